#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_convert(const Invocation& run) {
    const Conversion conversion = convert(run.scan_files(), run.read<ConvertOptions>(), run.runtime());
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
            joined({flags_of<ConvertOptions>(), flags_of<ScanFiles>({"calibration", "background"}),
                    flags_of<ReadOptions>()}),
            run_convert};
}

}  // namespace emilens::cli
