#include <unistd.h>

#include <iostream>

#include "host/cli/command.hpp"
#include "host/cli/signals.hpp"

namespace emilens::cli {
namespace {

std::string save_in_output(const Invocation& run, const Acquisition& result) {
    Folder folder(run.output(), run.command);
    run.describe_to(folder, {"scanner-script", "instrument-script"});
    return save(result, folder);
}

void claim_output(const Invocation& run) {
    Folder folder(run.output(), run.command);
    run.describe_settings_to(folder);
    folder.claim({"scan.h5", "scan.png", "path.png"});
}

void run_acquire(const Invocation& run) {
    const auto show_batch = [&](const Acquisition& so_far) {
        run.report({}, save_in_output(run, so_far) + "\n");
        std::fflush(stdout);
    };
    const AcquireOptions options{.simulated = run["virtual"].flag(),
                                 .resume = run["resume"].flag(),
                                 .dry_run = run["dry-run"].flag(),
                                 .homed = run["homed"].flag(),
                                 .length_unit = run["length-unit"].text(""),
                                 .keyboard = &std::cin,
                                 .prompts = &std::cerr,
                                 .asks = isatty(STDIN_FILENO) != 0,
                                 .spell = spell_as_flags,
                                 .scanner_script = {run["scanner-script"].text("")},
                                 .instrument_script = {run["instrument-script"].text("")},
                                 .on_batch = show_batch,
                                 .zero_restored = run["zero-restored"].flag()};
    if (options.dry_run) {
        return run.save_to(holds_acquisition(run.output()) ? run.output() / "dry-run" : run.output(),
                           acquire(run.inputs[0], run.output(), options, run.runtime()));
    }
    claim_output(run);
    Runtime runtime = run.runtime();
    runtime.cancel = flag_on_interrupt();
    const Acquisition result = acquire(run.inputs[0], run.output(), options, runtime);
    try {
        run.report(result.record, result.scan ? save_in_output(run, result) : "");
    } catch (const std::exception&) {
        // A full disk stops this too, and the first cause is the one to tell.
        if (result.failure.empty()) throw;
    }
    if (!result.failure.empty()) throw std::runtime_error(result.failure);
}

}  // namespace

Command acquire_command() {
    return {
        "acquire",
        "Drive a scanner and an instrument, and save the scan",
        "emilens acquire configs/acquire-vna.yaml --virtual -o scan",
        "BENCH",
        1,
        1,
        "The folder for the journal and the scan",
        {{"virtual", "", "Measure the file's simulated scene on a virtual bench"},
         {"resume", "", "Go on from the journal"},
         {"dry-run", "", "Check and show the path and the time, and connect to nothing"},
         {"homed", "", "You have homed the scanner yourself, or it stands at its zero. A later reset overrules this"},
         {"zero-restored", "",
          "You have put the zero right since a reset, so the scan may go on. Its first move is slow"},
         {"scanner-script", "FILE", "The program that drives a scanner of 'kind: script'"},
         {"instrument-script", "FILE", "The program that drives an instrument of 'kind: script'"}},
        run_acquire};
}

}  // namespace emilens::cli
