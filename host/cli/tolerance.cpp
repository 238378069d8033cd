#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_tolerance(const Invocation& run) {
    ToleranceOptions options{.accuracy_m = run.length("accuracy")};
    if (run["trials"]) options.trials = run["trials"].integer(1, 10'000);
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
            {{"trials", "4", "Monte Carlo trials for each value; 4 by default"},
             {"accuracy", "10mm", "The position error that still holds; half the resolution by default"},
             {"points", "FILE.csv", "Probe positions, such as those of `plan`, in place of the scene's"}},
            run_tolerance};
}

}  // namespace emilens::cli
