#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_dipoles(const Invocation& run) {
    const auto options = run.read<DipoleOptions>();
    run.work_in(run.output(), {}, [&] { return dipoles_of_files(run.scan_files(), options, run.runtime()); },
                {"sensors", "background"});
}

}  // namespace

Command dipoles_command() {
    return {"dipoles",
            "Reduce a scan of a board, or a unit's magnetic test, to a few dipoles",
            "emilens dipoles scan.h5 -o dipoles --source-height 1mm",
            "SCAN",
            1,
            1,
            "The result folder",
            joined({flags_of<DipoleOptions>(), flags_of<ScanFiles>({"calibration", "background"}),
                    flags_of<ReadOptions>()}),
            run_dipoles};
}

}  // namespace emilens::cli
