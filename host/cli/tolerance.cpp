#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_tolerance(const Invocation& run) {
    const auto options = run.read<ToleranceOptions>();
    run.work_in(run.output(), {"tolerance.csv"}, [&] { return tolerance(run.scene_file(), options, run.runtime()); });
}

}  // namespace

Command tolerance_command() {
    return {"tolerance",
            "Find how much tilt and position error a scan can bear",
            "emilens tolerance configs/panel-4x4.yaml -o tolerance",
            "SCENE",
            1,
            1,
            "The result folder",
            joined({flags_of<ToleranceOptions>(), flags_of<SceneFile>({"points"})}),
            run_tolerance};
}

}  // namespace emilens::cli
