#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_aperture(const Invocation& run) {
    ApertureOptions options{
        .reading = run.read_options(), .pixel_m = run.length("pixel"), .outline = run["outline"].text("")};
    if (run["region"]) options.region_m = run["region"].region();
    run.work_in(run.output(), {"couplings.csv"}, [&] { return aperture(run.inputs[0], options, run.runtime()); });
}

}  // namespace

Command aperture_command() {
    return {"aperture",
            "Find holes in a closed shield from plane-wave tests",
            "emilens aperture box.csv -o holes",
            "COUPLING",
            1,
            1,
            "The result folder",
            with_reading_options({{"region", "X0:X1,Y0:Y1",
                                   "Where to look; by default around the outline, or as far as the azimuths allow"},
                                  {"pixel", "2mm", "The pixel size of the images"},
                                  {"outline", "FILE.csv", "The shield's corners in order, as x_mm,y_mm"}}),
            run_aperture};
}

}  // namespace emilens::cli
