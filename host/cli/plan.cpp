#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

PlanOptions plan_options(const Invocation& run) {
    PlanOptions options;
    std::tie(options.size_m, options.height_m) = run["size"].extent();
    options.frequency_hz = run["frequency"].frequencies();
    options.distance_m = run["distance"].positive(Dimension::length);
    options.region_size_m = run.length("region-size");
    options.pitch_m = run.length("pitch");
    if (run["points"].text("").ends_with('%')) {
        options.share = run["points"].positive(Dimension::fraction);
    } else if (run["points"]) {
        options.points = run["points"].integer(1, 100'000'000);
    }
    if (run["leaks"]) options.leaks = run["leaks"].integer(1, 10'000);
    options.shape = static_cast<LayoutShape>(run["shape"].choice({"free", "plus", "y", "hash"}));
    options.objective = static_cast<LayoutObjective>(run["objective"].choice({"side-lobes", "baselines"}));
    options.spacing_m = run["spacing"].non_negative(Dimension::length, 0);
    const std::vector<Config> ranges = run["keep-out"].items();
    if (ranges.size() % 2 != 0)
        run["keep-out"].fail("each area takes an x range and a y range, as in --keep-out=-50mm:50mm,0mm:100mm");
    for (std::size_t i = 0; i < ranges.size(); i += 2) {
        const auto [x_min, x_max] = ranges[i].range(Dimension::length);
        const auto [y_min, y_max] = ranges[i + 1].range(Dimension::length);
        options.keep_out.push_back({x_min, x_max, y_min, y_max});
    }
    options.particles = run["particles"].integer(2, 10'000, options.particles);
    options.steps = run["steps"].integer(1, 1'000'000, options.steps);
    options.restarts = run["restarts"].integer(1, 1000, options.restarts);
    options.polish = run["polish"].integer(0, 1'000'000, options.polish);
    options.speed = run["speed"].positive(Dimension::speed, options.speed);
    options.dwell_s = run["dwell"].non_negative(Dimension::time, options.dwell_s);
    return options;
}

void run_plan(const Invocation& run) {
    const PlanOptions options = plan_options(run);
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
            {{"size", "1m[,0.5m]", "The side of a square scan, or a width and a height"},
             {"distance", "1m", "From the surface to the scan plane"},
             {"frequency", "20GHz", "The frequency, or a band such as 18GHz:26GHz:41, which needs fewer points"},
             {"points", "2%|N", "How many positions, as a share of the grid or a count. The advised number by default"},
             {"leaks", "50", "How many leaks to expect, for the advice; 50 by default"},
             {"shape", "free|plus|y|hash", "The family of layouts"},
             {"objective", "side-lobes|baselines", "What the search lowers"},
             {"region-size", "1m", "The side of the square to be imaged; that of the scan by default"},
             {"pitch", "7.5mm", "Of the grid that points are chosen from; half a wavelength by default"},
             {"spacing", "20mm", "The least distance between points; 0 by default"},
             {"keep-out", "X0:X1,Y0:Y1,...", "Areas without points, each as an x range and a y range"},
             {"speed", "100mm/s", "The scanner's speed; 100 mm/s by default"},
             {"dwell", "0.25s", "The time at each point; 0.25 s by default"},
             {"particles", "64", "The size of the swarm; 64 by default"},
             {"steps", "200", "Steps in each restart; 200 by default"},
             {"restarts", "3", "Independent searches; 3 by default"},
             {"polish", "600", "Moves of single points after the search, for free layouts; 600 by default"}},
            run_plan};
}

}  // namespace emilens::cli
