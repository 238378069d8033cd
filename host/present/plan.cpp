#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"

namespace emilens {
namespace {

using namespace present;

void draw_plan(const planning::Plan& plan, const planning::PlanOptions& options, Results& results) {
    report::Series tour{{}, {}, "", report::Series::Style::faint, 7};
    for (const Point& p : plan.points) {
        tour.x.push_back(1e3 * p.x);
        tour.y.push_back(1e3 * p.y);
    }
    const auto edge = [&](Index cells) { return 1e3 * plan.grid.step * static_cast<double>(cells - 1) / 2; };
    report::Plot layout{
        "Layout and tour",
        "x (mm)",
        "y (mm)",
        {report::rectangle({-edge(plan.columns), edge(plan.columns), -edge(plan.rows), edge(plan.rows)}, 7),
         tour,
         {tour.x, tour.y, "", report::Series::Style::dots, 0}}};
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

    const bool of_baselines = options.objective == planning::Objective::baselines;
    report::Plot convergence{options.by_exchanges ? "Convergence of the exchanges" : "Convergence of the swarm", "Step",
                             options.by_exchanges ? "Highest side lobe (dB)"
                             : of_baselines       ? "Baseline objective"
                                                  : "Side-lobe objective (dB)"};
    for (const auto& history : plan.histories) {
        convergence.series.push_back(
            {evenly_spaced(1, static_cast<double>(history.size()), std::ssize(history)), history,
             convergence.series.size() < 8 ? fmt::format("Restart {}", convergence.series.size() + 1) : ""});
    }
    const double kept = options.by_exchanges ? plan.lobes.weighted_db() : plan.cost;
    convergence.series.push_back(
        {{1, static_cast<double>(options.steps)}, {kept, kept}, "Final layout", report::Series::Style::dashed, 6});
    results.draw("convergence.png", "The best layout of each restart, and the one that was kept.", {convergence});
}

/// Each side has a file of its own, since the probe must be turned between them, and a straight move from one to the
/// next could cross the device.
void present_faces(const Plan& plan, Results& results) {
    report::Table table{"Sides", {"Side", "Points", "File"}};
    for (const planning::FaceScan& face : plan.drawing->faces) {
        const std::string name = "points" + face.name + ".csv";
        io::write_points(face.points, results.file(name));
        table.rows.push_back({face.name, std::to_string(face.points.size()), name});
        results.json["faces"].push_back({{"side", face.name}, {"points", face.points.size()}, {"file", name}});
    }
    const auto [low, high] = plan.drawing->model;
    results.json["model_box_m"] = {point_json(low), point_json(high)};
    results.say("{} points on {} take {}", plan.points.size(), counted(std::ssize(table.rows), "side"),
                show_time(plan.scan_time_s));
    results.say("Pitch: {}, at {} from the model. Resolution: {}", show_length(plan.pitch_m),
                show_length(plan.distance_m), show_length(plan.resolution_m));
    results.say(
        "Scan one file at a time, and give the scanner a keep-out box round the model: x from {} to {}, y from {} to "
        "{} and z from {} to {} mm",
        millimetres(low.x), millimetres(high.x), millimetres(low.y), millimetres(high.y), millimetres(low.z),
        millimetres(high.z));
    results.show(table);
}

/// A scanner without a z axis takes them one at a time.
void present_two_planes(const Plan& plan, Results& results) {
    io::write_points(plan.points, results.file("points.csv"));
    report::Table table{"Planes", {"Distance", "Points", "File"}};
    for (const planning::FaceScan& plane : plan.drawing->faces) {
        const std::string name = "points" + plane.name + ".csv";
        io::write_points(plane.points, results.file(name));
        table.rows.push_back({show_length(plane.points[0].z), std::to_string(plane.points.size()), name});
    }
    put_optional(results.json, "second_distance_m", plan.second_distance_m);
    results.say("{} points on two planes take {}", plan.points.size(), show_time(plan.scan_time_s));
    results.say("Pitch: {}. Resolution: {}", show_length(plan.pitch_m), show_length(plan.resolution_m));
    results.say(
        "Scan points.csv, or each plane's file in turn, with the same settings of the analyser. Then image both planes "
        "together");
    results.show(table);
}

}  // namespace

std::string save(const Plan& plan, Folder& folder) {
    Results& results = results_of(folder, "Scan plan", plan.drawing);
    const planning::PlanOptions& options = plan.drawing->options;
    if (plan.drawing->faces.empty()) io::write_points(plan.points, results.file("points.csv"));
    results.json.update({{"points", plan.points.size()},
                         {"grid_points", plan.grid_points},
                         {"pitch_m", plan.pitch_m},
                         {"resolution_m", plan.resolution_m},
                         {"resolution_at_lowest_m", {plan.resolution_at_lowest_m.x, plan.resolution_at_lowest_m.y}},
                         {"resolution_at_highest_m", {plan.resolution_at_highest_m.x, plan.resolution_at_highest_m.y}},
                         {"independent_frequencies", plan.independent_frequencies},
                         {"distance_m", plan.distance_m},
                         {"expected_leaks", plan.expected_leaks},
                         {"advised_points", plan.advised_points},
                         {"path_m", plan.path_m},
                         {"scan_time_s", plan.scan_time_s},
                         {"full_scan_time_s", plan.full_scan_time_s},
                         {"time_saved_fraction", plan.time_saved_fraction},
                         {"objective", plan.objective},
                         {"side_lobe_db", plan.side_lobe_db},
                         {"random_side_lobe_db", plan.random_side_lobe_db},
                         {"far_field_side_lobe_db", plan.far_field_side_lobe_db},
                         {"random_far_field_side_lobe_db", plan.random_far_field_side_lobe_db}});
    if (!plan.drawing->faces.empty()) {
        for (const char* key : {"objective", "side_lobe_db", "random_side_lobe_db", "far_field_side_lobe_db",
                                "random_far_field_side_lobe_db"})
            results.json.erase(key);
        (plan.second_distance_m ? present_two_planes : present_faces)(plan, results);
        return results.finish(plan.record);
    }
    results.say("{} points take {}, which saves {:.1f}% of the full scan's {}", plan.points.size(),
                show_time(plan.scan_time_s), 100 * plan.time_saved_fraction, show_time(plan.full_scan_time_s));
    results.say("Full grid: {} × {} points at a pitch of {}", plan.drawing->plan.columns, plan.drawing->plan.rows,
                show_length(plan.pitch_m));
    const auto [lowest, highest] = std::ranges::minmax(options.band_hz);
    const auto resolution = [](Point p, double hertz) {
        return fmt::format("{}{} mm at {}", millimetres(p.x), p.x == p.y ? "" : " × " + millimetres(p.y),
                           show_frequency(hertz));
    };
    results.say("Resolution: {}{}", lowest < highest ? resolution(plan.resolution_at_lowest_m, lowest) + ", and " : "",
                resolution(plan.resolution_at_highest_m, highest));
    results.say("Advice: {} need about {} free points ({:.1f}% of the grid){}", counted(options.expected_leaks, "leak"),
                plan.advised_points,
                100.0 * static_cast<double>(plan.advised_points) / static_cast<double>(plan.grid_points),
                lowest < highest ? ", if each radiates across the band" : "");
    results.say("Highest side lobe: {:.1f} dB, against {:.1f} dB for the median random layout", plan.side_lobe_db,
                plan.random_side_lobe_db);
    results.say("Tour: {} at {}/s, and {} at each point", show_length(plan.path_m), show_length(options.speed),
                show_time(options.dwell_s));
    draw_plan(plan.drawing->plan, options, results);
    return results.finish(plan.record);
}

}  // namespace emilens
