#include "emilens/plan.hpp"

#include "host/jobs/drawings.hpp"
#include "host/jobs/fitting.hpp"
#include "host/jobs/job.hpp"
#include "host/phase/planes.hpp"
#include "host/planning/tour.hpp"

namespace emilens {
namespace {

bool suits_exchanges(const PlanOptions& options) {
    return options.shape == LayoutShape::free && options.objective == LayoutObjective::side_lobes;
}

void time_full_grid(const PlanOptions& options, Plan& plan) {
    plan.grid_points = plan.advised_points = std::ssize(plan.points);
    plan.scan_time_s = plan.full_scan_time_s =
        plan.path_m / options.speed + options.dwell_s * static_cast<double>(plan.points.size());
}

Plan plan_faces(const PlanOptions& options, const jobs::Job& job) {
    const auto drawing = std::make_shared<detail::PlanDrawing>();
    drawing->model =
        geometry::box_round(jobs::read_model({.surface = options.surface, .surface_unit = options.surface_unit}));
    const double highest = std::ranges::max(options.frequency_hz);
    Plan plan{.pitch_m = options.pitch_m.value_or(planning::usual_pitch(highest, options.distance_m)),
              .resolution_m = std::min(wavelength(highest) / 2, options.distance_m),
              .distance_m = options.distance_m,
              .record = job.record(),
              .drawing = drawing};
    for (const std::string& name :
         options.faces.empty() ? std::vector<std::string>{"+z", "+x", "-x", "+y", "-y"} : options.faces) {
        const planning::FaceScan& face =
            drawing->faces.emplace_back(planning::scan_of_face(drawing->model, name, options.distance_m, plan.pitch_m));
        plan.points.insert(plan.points.end(), face.points.begin(), face.points.end());
        plan.path_m += planning::path_length(face.points);
    }
    time_full_grid(options, plan);
    const double coarsest = std::min(wavelength(std::ranges::min(options.frequency_hz)) / 2, options.distance_m);
    plan.resolution_at_lowest_m = {coarsest, coarsest, 0};
    plan.resolution_at_highest_m = {plan.resolution_m, plan.resolution_m, 0};
    return plan;
}

/// Fringes between leaks are twice as fine as their field, so no point of the grid can be spared.
Plan plan_two_planes(const PlanOptions& options, const jobs::Job& job) {
    const auto drawing = std::make_shared<detail::PlanDrawing>();
    const double second = options.second_distance_m.value_or(phase::second_distance(options.distance_m));
    const auto [lowest, highest] = std::ranges::minmax(options.frequency_hz);
    Plan plan{.pitch_m = options.pitch_m.value_or(planning::usual_pitch(highest, options.distance_m)),
              .distance_m = options.distance_m,
              .record = job.record(),
              .drawing = drawing,
              .second_distance_m = second};
    const Point half{options.size_m / 2, options.height_m.value_or(options.size_m) / 2, 0};
    for (const auto& [name, height] : {std::pair("-near", options.distance_m), {"-far", second}}) {
        planning::FaceScan& plane = drawing->faces.emplace_back(
            planning::scan_of_face({Point{0, 0, height} - half, Point{0, 0, height} + half}, "+z", 0, plan.pitch_m));
        plane.name = name;
        if (!plan.points.empty()) std::ranges::reverse(plane.points);
        plan.points.insert(plan.points.end(), plane.points.begin(), plane.points.end());
    }
    plan.path_m = planning::path_length(plan.points);
    time_full_grid(options, plan);
    const Sampling sampling = describe_sampling(drawing->faces[0].points);
    const auto resolution = [&](double hertz) { return std::min(sampling.resolution(hertz), 2 * options.distance_m); };
    plan.resolution_m = resolution(highest);
    plan.resolution_at_lowest_m = {resolution(lowest), resolution(lowest), 0};
    plan.resolution_at_highest_m = {plan.resolution_m, plan.resolution_m, 0};
    return plan;
}

}  // namespace

void PlanOptions::check() const {
    using namespace jobs;
    require(size_m != 0 || !surface.empty(), "size_m",
            "this setting is missing. Give the scan's side, such as 1m, or a model as ‹surface›");
    if (surface.empty()) require_positive(size_m, "size_m");
    require(surface.empty() || (size_m == 0 && !points && !share && keep_out.empty()), "surface",
            "a model's sides are scanned on full grids. Leave out ‹size_m›, ‹points› and ‹keep_out›");
    for (const std::string& face : faces) {
        require(!surface.empty() && face.size() == 2 && (face[0] == '+' || face[0] == '-') && face[1] >= 'x' &&
                    face[1] <= 'z' && std::ranges::count(faces, face) == 1,
                "faces", "give a model as ‹surface›, and each of its sides once, from +x, -x, +y, -y, +z and -z");
    }
    require_positive(height_m, "height_m");
    require_positive(distance_m, "distance_m");
    require_positive(second_distance_m, "second_distance_m");
    require(!second_distance_m || (surface.empty() && *second_distance_m >= phase::least_second_distance(distance_m)),
            "second_distance_m",
            "the second plane must lie a fifth farther out than the first, or more. The sides of a model need none");
    require(!(magnitudes || second_distance_m) || (!points && !share && keep_out.empty()), "magnitudes",
            "without phase, each plane is a full grid. Leave out ‹points› and ‹keep_out›");
    require(!frequency_hz.empty(), "frequency_hz",
            "this setting is missing. Give the highest frequency, such as 20GHz");
    for (const double hertz : frequency_hz) require_positive(hertz, "frequency_hz");
    require_positive(region_size_m, "region_size_m");
    require_positive(pitch_m, "pitch_m");
    require_positive(speed, "speed");
    require(!share || (*share > 0 && *share <= 1), "points",
            "the grid is the limit: a layout cannot have more than 100% of its points");
    require(spacing_m >= 0, "spacing_m", "this cannot be negative");
    require(dwell_s >= 0, "dwell_s", "this cannot be negative");
    for (const Region& area : keep_out) require_region(area, "keep_out");
    require(search != LayoutSearch::exchange || suits_exchanges(*this), "search",
            "exchanges only lower the side lobes of free layouts. Leave this out, or ‹shape› and ‹objective›");
    require_count(points, 1, 100'000'000, "points");
    require_count(leaks, 1, 10'000, "leaks");
    require_count(particles, 2, 10'000, "particles");
    require_count(steps, 1, 1'000'000, "steps");
    require_count(restarts, 1, 1000, "restarts");
    require_count(polish, 0, 1'000'000, "polish");
}

Plan plan(const PlanOptions& options, const Runtime& runtime) {
    options.check();
    jobs::Job job(runtime);
    if (!options.surface.empty()) return plan_faces(options, job);
    if (options.magnitudes || options.second_distance_m) return plan_two_planes(options, job);
    const auto drawing = std::make_shared<detail::PlanDrawing>();
    const double height = options.height_m.value_or(options.size_m);
    drawing->options = {
        .width = options.size_m,
        .height = height,
        .band_hz = options.frequency_hz,
        .view = {options.distance_m, std::ranges::max(options.frequency_hz),
                 options.region_size_m.value_or(options.size_m), options.region_size_m.value_or(height)},
        .pitch = options.pitch_m.value_or(0),
        .points = options.points,
        .share = options.share,
        .expected_leaks = options.leaks.value_or(drawing->options.expected_leaks),
        .shape = static_cast<planning::Shape>(options.shape),
        .objective = static_cast<planning::Objective>(options.objective),
        .spacing = options.spacing_m,
        .keep_out = options.keep_out,
        .particles = options.particles,
        .steps = options.steps,
        .restarts = options.restarts,
        .polish_moves = options.polish,
        .speed = options.speed,
        .dwell_s = options.dwell_s,
        .by_exchanges = options.search != LayoutSearch::swarm && suits_exchanges(options)};
    const planning::Plan& found = drawing->plan = planning::plan_scan(drawing->options, job.context);
    if (options.leaks && std::ssize(found.points) < found.advised_points)
        job.context.warn("too_few_points",
                         "{} points are fewer than the {} advised for {} leaks, so some may be missed.",
                         found.points.size(), found.advised_points, *options.leaks);
    if (!options.keep_out.empty())
        job.context.warn("keep_out_crossed",
                         "The points avoid the keep-out areas, but the moves between them may cross one. `emilens "
                         "acquire` checks each move.");
    return {
        .points = found.points,
        .grid_points = found.columns * found.rows,
        .expected_leaks = drawing->options.expected_leaks,
        .advised_points = found.advised_points,
        .pitch_m = found.grid.step,
        .resolution_m = found.resolution,
        .distance_m = options.distance_m,
        .path_m = found.path_m,
        .scan_time_s = found.time_s,
        .full_scan_time_s = found.full_time_s,
        .time_saved_fraction = 1 - found.time_s / found.full_time_s,
        .objective = found.cost,
        .side_lobe_db = found.lobes.near_field_db,
        .random_side_lobe_db = found.random_near_field_db,
        .far_field_side_lobe_db = found.lobes.far_field_db,
        .random_far_field_side_lobe_db = found.random_far_field_db,
        .record = job.record(),
        .drawing = drawing,
        .resolution_at_lowest_m = planning::resolution_of(drawing->options, std::ranges::min(options.frequency_hz)),
        .resolution_at_highest_m = planning::resolution_of(drawing->options, std::ranges::max(options.frequency_hz)),
        .independent_frequencies = found.independent_frequencies};
}

}  // namespace emilens
