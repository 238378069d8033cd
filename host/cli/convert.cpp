#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_convert(const Invocation& run) {
    const Conversion conversion = convert(run.scan_files(), {run.length("distance")}, run.runtime());
    run.report(conversion.record, save(conversion, run.output()));
}

}  // namespace

Command convert_command() {
    return {"convert",
            "Write any scan that emilens reads as a table, HDF5 or near-field XML",
            "emilens convert touchstone-folder --length-unit mm --distance 50mm -o scan.h5",
            "INPUT",
            1,
            1,
            "The file to write: .h5, .csv or .xml",
            with_reading_options(
                {{"distance", "150mm", "The scan plane's height, over the file's own"},
                 {"calibration", "FILE.csv", "Probe factor, cable loss and gain against frequency, to apply"},
                 {"background", "FILE", "A scan with the device off, to subtract"}}),
            run_convert};
}

}  // namespace emilens::cli
