#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_aperture(const Invocation& run) {
    auto options = run.read<ApertureOptions>();
    options.reading = run.read<ReadOptions>();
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
            joined({flags_of<ApertureOptions>(), flags_of<ReadOptions>()}),
            run_aperture};
}

}  // namespace emilens::cli
