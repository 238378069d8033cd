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
    auto options = run.read<AcquireOptions>();
    options.keyboard = &std::cin;
    options.prompts = &std::cerr;
    options.asks = isatty(STDIN_FILENO) != 0;
    options.spell = spell_as_flags;
    options.on_batch = show_batch;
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
    return {"acquire",
            "Drive a scanner and an instrument, and save the scan",
            "emilens acquire configs/acquire-vna.yaml --virtual -o scan",
            "BENCH",
            1,
            1,
            "The folder for the journal and the scan",
            flags_of<AcquireOptions>(),
            run_acquire};
}

}  // namespace emilens::cli
