#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_correlate(const Invocation& run) {
    CorrelateOptions options{run["frequency"].frequencies()};
    if (run["band"]) options.band_hz = run["band"].range(Dimension::frequency);
    options.window = static_cast<Window>(run["window"].choice({"hann", "blackman-harris", "flat-top", "rectangular"}));
    options.segment = run["segment"].integer(8, Index{1} << 28, 0);
    options.skew_s = run["skew"].quantity(Dimension::time, 0);
    options.components = run["component"].texts();
    options.distance_m = run.length("distance");
    options.length_unit = run.read_options().length_unit;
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
            {{"frequency", "400MHz,1.2GHz", "The frequencies; by default the clock lines that the reference hears"},
             {"band", "100MHz:1GHz", "Every bin of this band instead"},
             {"window", "hann|blackman-harris|flat-top|rectangular", "Applied to each segment"},
             {"segment", "N", "Samples in each transform; a whole record by default"},
             {"skew", "120ps", "How much later the scanning channel sees a signal than the references; 0 by default"},
             {"component", "Hx,Hy", "The component of each input, in place of its own"},
             {"distance", "2mm", "The probe's height, in place of the inputs' own"}},
            run_correlate};
}

}  // namespace emilens::cli
