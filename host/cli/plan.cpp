#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_plan(const Invocation& run) {
    const auto options = run.read<PlanOptions>();
    options.check();
    run.work_in(run.output(), {"points.csv"}, [&] { return plan(options, run.runtime()); });
}

}  // namespace

Command plan_command() {
    return {"plan",
            "Choose few probe positions that still image well",
            "emilens plan -o plan --size 1m --distance 1m --frequency 20GHz --points 2%",
            "",
            0,
            0,
            "The result folder",
            flags_of<PlanOptions>(),
            run_plan};
}

}  // namespace emilens::cli
