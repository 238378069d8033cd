#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_predict(const Invocation& run) {
    const auto options = run.read<PredictOptions>();
    run.save_to(run["output"] ? run.output() : run.inputs[0] / "prediction",
                predict(read_found_sources(run.inputs[0]), options, run.runtime()));
}

}  // namespace

Command predict_command() {
    return {"predict",
            "Give the field of the found sources on another plane and far away",
            "emilens predict out --range 3m --limit limit.csv --without 1",
            "DIR",
            1,
            1,
            "The result folder; DIR/prediction by default",
            flags_of<PredictOptions>(),
            run_predict,
            false};
}

}  // namespace emilens::cli
