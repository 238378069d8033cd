#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_place(const Invocation& run) {
    PlaceOptions options{.evaluate = run["evaluate"].flag(),
                         .induction = !run["no-induction"].flag(),
                         .effort = run["effort"].number(1)};
    if (run["objective"])
        options.objective = static_cast<PlaceObjective>(run["objective"].choice({"volume", "centre", "as-built"}));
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
            {{"objective", "as-built|volume|centre",
              "The worst field as built, with the stated errors; or as designed, over each sensor's volume or at its "
              "centre"},
             {"evaluate", "", "Score the positions and rotations in the file, and search nothing"},
             {"no-induction", "", "Search without induced dipoles, to see what that costs"},
             {"effort", "1", "Scales the length of the search; 1 by default"}},
            run_place};
}

}  // namespace emilens::cli
