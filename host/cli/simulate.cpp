#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_simulate(const Invocation& run) {
    run.report({}, save(simulate(run.scene_file(), run.runtime()), run.output(), run["truth"].text("")));
}

}  // namespace

Command simulate_command() {
    return {"simulate",
            "Make a scan, hologram, covariance, records or couplings from a YAML scene",
            "emilens simulate configs/panel-4x4.yaml -o scan.h5",
            "SCENE",
            1,
            1,
            "The file to write: .h5, .csv or .xml",
            joined({flags_of<SceneFile>(), {{"FILE.json", "Also write the true sources", "truth"}}}),
            run_simulate};
}

}  // namespace emilens::cli
