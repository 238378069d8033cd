#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_correlate(const Invocation& run) {
    const auto options = run.read<CorrelateOptions>();
    Folder folder(run.output().replace_extension(".report"), run.command);
    run.describe_settings_to(folder);
    claim_scan_file(run.output(), folder);
    const Correlation correlation = correlate(run.inputs, options, run.runtime());
    for (std::size_t i = 0; i < run.inputs.size(); ++i) folder.add_input(run.inputs[i], correlation.checksums[i]);
    run.report(correlation.record, save(correlation, run.output(), folder));
}

}  // namespace

Command correlate_command() {
    return {"correlate",
            "Turn oscilloscope records into a scan with a stable phase",
            "emilens correlate hx.h5 hy.h5 --frequency 400MHz,1.2GHz -o scan.h5",
            "RECORDS",
            1,
            100'000,
            "The scan to write. Pictures go to a folder of the same name that ends in .report",
            flags_of<CorrelateOptions>(),
            run_correlate};
}

}  // namespace emilens::cli
