#include "host/planning/plan.hpp"

#include "host/cli/results.hpp"

namespace emilens::cli {
namespace {

planning::PlanOptions plan_options(const Invocation& run) {
    planning::PlanOptions options;
    options.size = run["size"].positive(Dimension::length);
    const std::vector<double> band = run["frequency"].frequencies();
    if (band.empty()) run["frequency"].fail("this setting is missing. Give the highest frequency, such as 20GHz");
    options.view = {run["distance"].positive(Dimension::length), std::ranges::max(band),
                    run["region-size"].positive(Dimension::length, options.size)};
    options.pitch = run["pitch"].positive(Dimension::length, 0);
    if (run["points"].text("").ends_with('%')) {
        options.share = run["points"].positive(Dimension::fraction);
        if (options.share > 1)
            run["points"].fail("the grid is the limit: a layout cannot have more than 100% of its points");
    } else if (run["points"]) {
        options.points = run["points"].integer(1, 100'000'000);
    }
    options.expected_leaks = run["leaks"].integer(1, 10'000, options.expected_leaks);
    options.shape = static_cast<planning::Shape>(run["shape"].choice({"free", "plus", "y", "hash"}));
    options.objective = static_cast<planning::Objective>(run["objective"].choice({"side-lobes", "baselines"}));
    options.spacing = run["spacing"].non_negative(Dimension::length, 0);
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
    options.polish_moves = run["polish"].integer(0, 1'000'000, options.polish_moves);
    options.speed = run["speed"].positive(Dimension::speed, options.speed);
    options.dwell_s = run["dwell"].non_negative(Dimension::time, options.dwell_s);
    return options;
}

void draw_plan(const planning::Plan& plan, const planning::PlanOptions& options, Results& results) {
    report::Series tour{{}, {}, "", report::Series::Style::faint, 7};
    for (const Point& p : plan.points) {
        tour.x.push_back(1e3 * p.x);
        tour.y.push_back(1e3 * p.y);
    }
    const double edge = 1e3 * plan.grid.last();
    report::Plot layout{
        "Layout and tour",
        "x (mm)",
        "y (mm)",
        {report::rectangle({-edge, edge, -edge, edge}, 7), tour, {tour.x, tour.y, "", report::Series::Style::dots, 0}}};
    for (const Region& box : options.keep_out)
        layout.series.push_back(
            report::rectangle({1e3 * box.x_min, 1e3 * box.x_max, 1e3 * box.y_min, 1e3 * box.y_max}, 1));
    layout.equal_scales = true;
    results.draw("layout.png", "The probe positions, joined in visiting order.", {layout});

    report::Plot baselines = report::map_plot(
        "Baseline coverage",
        {plan.baselines, 0, std::max(2.0F, quantile(plan.baselines.values, 0.995)), "Pairs of points", false, false});
    results.draw("baselines.png", "How many pairs of points lie at each offset from each other.", {baselines});
    results.draw("point_spread.png", "The image of one hole in the middle of the region.",
                 {report::level_map("Point-spread function", plan.lobes.image, 0, "dB")});

    report::Plot convergence{
        "Convergence of the swarm", "Step",
        options.objective == planning::Objective::baselines ? "Baseline objective" : "Side-lobe objective (dB)"};
    for (const auto& history : plan.histories) {
        convergence.series.push_back(
            {evenly_spaced(1, static_cast<double>(history.size()), std::ssize(history)), history,
             convergence.series.size() < 8 ? fmt::format("Restart {}", convergence.series.size() + 1) : ""});
    }
    convergence.series.push_back({{1, static_cast<double>(options.steps)},
                                  {plan.cost, plan.cost},
                                  "Final layout",
                                  report::Series::Style::dashed,
                                  6});
    results.draw("convergence.png", "The best layout of each restart, and the one that was kept.", {convergence});
}

void run_plan(const Invocation& run) {
    const planning::PlanOptions options = plan_options(run);
    Context context = run.context();
    Results results(run, context, "Scan plan");
    results.claim("points.csv");
    const planning::Plan plan = planning::plan_scan(options, context);
    const Index count = std::ssize(plan.points);
    const Index full = plan.grid.count * plan.grid.count;
    const double saved = 1 - plan.time_s / plan.full_time_s;
    io::write_points(plan.points, results.file("points.csv"));
    results.json.update({{"points", count},
                         {"grid_points", full},
                         {"pitch_m", plan.grid.step},
                         {"resolution_m", plan.resolution},
                         {"distance_m", options.view.distance},
                         {"expected_leaks", options.expected_leaks},
                         {"advised_points", plan.advised_points},
                         {"path_m", plan.path_m},
                         {"scan_time_s", plan.time_s},
                         {"full_scan_time_s", plan.full_time_s},
                         {"time_saved_fraction", saved},
                         {"objective", plan.cost},
                         {"side_lobe_db", plan.lobes.near_field_db},
                         {"random_side_lobe_db", plan.random_near_field_db},
                         {"far_field_side_lobe_db", plan.lobes.far_field_db},
                         {"random_far_field_side_lobe_db", plan.random_far_field_db}});
    results.say("{} points take {}, which saves {:.1f}% of the full scan's {}", count, show_time(plan.time_s),
                100 * saved, show_time(plan.full_time_s));
    results.say("Full grid: {0} × {0} points at a pitch of {1}; resolution {2} mm at {3}", plan.grid.count,
                show_length(plan.grid.step), millimetres(plan.resolution), show_frequency(options.view.frequency_hz));
    results.say("Advice: {} need about {} free points ({:.1f}% of the grid)", counted(options.expected_leaks, "leak"),
                plan.advised_points, 100.0 * static_cast<double>(plan.advised_points) / static_cast<double>(full));
    results.say("Highest side lobe: {:.1f} dB, against {:.1f} dB for the median random layout",
                plan.lobes.near_field_db, plan.random_near_field_db);
    results.say("Tour: {} at {}/s, and {} at each point", show_length(plan.path_m), show_length(options.speed),
                show_time(options.dwell_s));
    if (run["leaks"] && count < plan.advised_points)
        context.warn("too_few_points", "{} points are fewer than the {} advised for {} leaks, so some may be missed.",
                     count, plan.advised_points, options.expected_leaks);
    if (!options.keep_out.empty())
        context.warn(
            "keep_out_crossed",
            "The points avoid the keep-out areas, but the moves between them may cross one. `emilens acquire` checks "
            "each move.");
    draw_plan(plan, options, results);
    results.finish();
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
            {{"size", "1m", "The side of the square scan"},
             {"distance", "1m", "From the surface to the scan plane"},
             {"frequency", "20GHz", "The frequency, or those of the band"},
             {"points", "2%|N", "How many positions, as a share of the grid or a count. The advised number by default"},
             {"leaks", "50", "How many leaks to expect, for the advice"},
             {"shape", "free|plus|y|hash", "The family of layouts"},
             {"objective", "side-lobes|baselines", "What the search lowers"},
             {"region-size", "1m", "The side of the square to be imaged; that of the scan by default"},
             {"pitch", "7.5mm", "Of the grid that points are chosen from; half a wavelength by default"},
             {"spacing", "20mm", "The least distance between points"},
             {"keep-out", "X0:X1,Y0:Y1,...", "Areas without points, each as an x range and a y range"},
             {"speed", "100mm/s", "The scanner's speed"},
             {"dwell", "0.25s", "The time at each point"},
             {"particles", "64", "The size of the swarm"},
             {"steps", "200", "Steps in each restart"},
             {"restarts", "3", "Independent searches"},
             {"polish", "600", "Moves of single points after the search, for free layouts"}},
            run_plan};
}

}  // namespace emilens::cli
