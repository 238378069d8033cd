#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_dipoles(const Invocation& run) {
    DipoleOptions options{.distance_m = run.length("distance"),
                          .source_height_m = run["source-height"].quantity(Dimension::length, 0)};
    if (run["lambda"]) options.lambda = run["lambda"].number();
    if (run["ground-plane"]) options.ground_plane_m = run["ground-plane"].quantity(Dimension::length);
    run.work_in(run.output(), {}, [&] { return dipoles_of_files(run.scan_files(), options, run.runtime()); });
}

}  // namespace

Command dipoles_command() {
    return {
        "dipoles",
        "Reduce a close scan of Hx, Hy or Hz to a map and a few dipoles",
        "emilens dipoles scan.h5 -o dipoles --source-height 1mm",
        "SCAN",
        1,
        1,
        "The result folder",
        with_reading_options(
            {{"source-height", "0mm", "The plane in which the dipoles lie; z = 0 by default"},
             {"distance", "2mm", "The scan plane's height, over the file's own"},
             {"ground-plane", "-1.6mm", "The z of a metal plane under the sources, as in --ground-plane=-1.6mm"},
             {"lambda", "NUMBER", "The map's regularisation, in place of the L-curve's"},
             {"calibration", "FILE.csv", "Probe factor, cable loss and gain against frequency, for absolute moments"}}),
        run_dipoles};
}

}  // namespace emilens::cli
