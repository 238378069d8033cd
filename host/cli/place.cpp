#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_place(const Invocation& run) {
    const auto options = run.read<PlaceOptions>();
    run.work_in(run.output(), {"units.csv"}, [&] { return place(run.inputs[0], options, run.runtime()); });
}

}  // namespace

Command place_command() {
    return {"place",
            "Place spacecraft units so that the sensors see the least field",
            "emilens place configs/place-four-units.yaml -o layout",
            "SPACECRAFT",
            1,
            1,
            "The result folder",
            flags_of<PlaceOptions>(),
            run_place};
}

}  // namespace emilens::cli
