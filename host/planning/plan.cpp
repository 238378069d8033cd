#include "host/planning/plan.hpp"

#include "host/base/units.hpp"
#include "host/planning/faces.hpp"
#include "host/planning/tour.hpp"
#include "kernels/common/fftw.hpp"

namespace emilens::planning {
namespace {

constexpr Index largest_side = 2048;
constexpr Index random_layouts = 100;

/// Two frequencies give unlike views once their phases part by a turn over the paths from a leak to the scan.
double count_independent(const PlanOptions& options) {
    const double distance = options.view.distance;
    const double path_spread = std::hypot(std::hypot(options.width, options.height) / 2, distance) - distance;
    std::vector<double> band = options.band_hz;
    std::ranges::sort(band);
    double count = 1;
    for (std::size_t f = 1; f < band.size(); ++f)
        count += std::min(1.0, path_spread / wavelength(band[f] - band[f - 1]));
    return count;
}

/// L sources take about 2L points for their amplitudes, at any number of frequencies. Their places take a small
/// multiple of L·ln(cells/L) readings in all, to which each independent frequency adds its own.
Index advise_points(Index leaks, double cells, double frequencies, Index grid_points) {
    constexpr double least_points = 60;
    constexpr double spare_points = 30;
    constexpr double for_amplitudes = 2;
    const auto count = static_cast<double>(leaks);
    const double at_one_frequency = 1.5 * std::max(3.0, std::log(cells / count));
    const double for_a_leak = for_amplitudes + (at_one_frequency - for_amplitudes) / frequencies;
    return std::min(grid_points,
                    static_cast<Index>(std::ceil(std::max(least_points, spare_points + count * for_a_leak))));
}

Raster count_baselines(const LayoutSpace& space, const Layout& layout) {
    const Index side = space.side();
    const Index padded = kernels::fast_fft_length(2 * side);
    std::vector<cdouble> counts(padded * padded);
    for (const int cell : layout) counts[cell / side * padded + cell % side] = 1;
    kernels::fft_2d(counts, padded, padded, -1);
    for (cdouble& value : counts) value = std::norm(value) / static_cast<double>(padded * padded);
    kernels::fft_2d(counts, padded, padded, +1);
    const PixelAxis axis{space.axis().first - space.axis().last(), space.axis().step, 2 * side - 1};
    Raster raster{axis, axis};
    for (Index j = 1 - side; j < side; ++j) {
        for (Index i = 1 - side; i < side; ++i)
            raster.values.push_back(static_cast<float>(
                std::round(counts[kernels::wrap(j, padded) * padded + kernels::wrap(i, padded)].real())));
    }
    return raster;
}

Layout swarm_layouts(const LayoutSpace& space, const LayoutScorer& scorer, const PlanOptions& options, Plan& plan,
                     Context& context) {
    const Stage stage(context, "swarm");
    SwarmResult best;
    Index steps_done = 0;
    for (Index restart = 0; restart < options.restarts; ++restart) {
        Random random(context.seed, restart);
        std::vector<Particle> particles;
        for (Index p = 0; p < options.particles; ++p) particles.push_back(space.random_particle(options.shape, random));
        const SwarmResult result = fly_swarm(particles, options.steps, random, [&](const std::vector<Particle>& swarm) {
            std::vector<Layout> layouts(swarm.size());
            kernels::parallel_for(std::ssize(swarm),
                                  [&](Index p, Index) { layouts[p] = space.decode(options.shape, swarm[p]); });
            context.progress("Searching layouts",
                             static_cast<double>(++steps_done) / static_cast<double>(options.restarts * options.steps));
            return scorer(layouts, *context.backend);
        });
        plan.histories.push_back(result.history);
        if (restart == 0 || result.cost < best.cost) best = result;
    }
    return space.decode(options.shape, best.best);
}

Layout random_layout(const LayoutSpace& space, Random& random) {
    return space.decode(Shape::free, space.random_particle(Shape::free, random));
}

Layout exchange_points(const LayoutSpace& space, const SideLobes& lobes, const PlanOptions& options, Plan& plan,
                       Context& context) {
    const Stage stage(context, "exchange");
    std::vector<int> starts;
    // A pair of searches takes no longer than one, wherever there is a second core.
    const Index chains = kernels::round_up(options.restarts, 2);
    for (Index chain = 0; chain < chains; ++chain) {
        Random random(context.seed, chain);
        std::ranges::copy(random_layout(space, random), std::back_inserter(starts));
    }
    std::vector<int> open_cells;
    for (int cell = 0; cell < std::ssize(space.empty_map()); ++cell) {
        if (space.empty_map()[cell] == 0) open_cells.push_back(cell);
    }
    const double wave = wavelength(options.view.frequency_hz);
    const kernels::ExchangeSetup setup{static_cast<int>(space.side()),
                                       static_cast<int>(lobes.padded()),
                                       static_cast<int>(space.points()),
                                       static_cast<int>(options.steps),
                                       static_cast<float>(space.axis().step / wave),
                                       static_cast<float>(options.view.distance / wave),
                                       context.seed};
    const kernels::ExchangeResult result =
        context.backend->exchange_points({setup, lobes.is_side_lobe(), open_cells, space.too_near(), starts,
                                          [&](double done) { context.progress("Searching layouts", done); }});
    for (Index chain = 0; chain < chains; ++chain) {
        std::ranges::transform(std::span(result.highest).subspan(chain * (options.steps + 1) + 1, options.steps),
                               std::back_inserter(plan.histories.emplace_back()), power_db);
    }
    std::vector<Layout> layouts;
    for (auto first = result.layouts.begin(); first != result.layouts.end(); first += space.points())
        layouts.emplace_back(first, first + space.points());
    const std::vector<SideLobes::Measure> measures = lobes.highest_of(layouts, 2);
    return layouts[std::ranges::min_element(measures, {}, &SideLobes::Measure::weighted_db) - measures.begin()];
}

void compare_with_random(const LayoutSpace& space, const SideLobes& lobes, Plan& plan, const Context& context) {
    Random random(context.seed, 1'000'000);
    std::vector<Layout> layouts;
    for (Index i = 0; i < random_layouts; ++i) layouts.push_back(random_layout(space, random));
    std::vector<double> far;
    std::vector<double> near;
    for (const SideLobes::Measure& measure : lobes.highest_of(layouts, 1)) {
        far.push_back(measure.far_field_db);
        near.push_back(measure.near_field_db);
    }
    plan.random_far_field_db = median(far);
    plan.random_near_field_db = median(near);
}

}  // namespace

Point resolution_of(const PlanOptions& options, double frequency_hz) {
    const auto along = [&](double side) {
        // A close probe resolves about its own distance, however long the wave.
        const double of_wave = Sampling{{0, side, 0, side}, options.view.distance}.resolution(frequency_hz);
        return 2 * options.view.distance < wavelength(frequency_hz) ? std::min(of_wave, options.view.distance)
                                                                    : of_wave;
    };
    return {along(options.width), along(options.height), 0};
}

Plan plan_scan(const PlanOptions& options, Context& context) {
    const View& view = options.view;
    Plan plan{axis_over(0, std::max(options.width, options.height),
                        options.pitch > 0 ? options.pitch : usual_pitch(view.frequency_hz, view.distance))};
    plan.grid.first = -plan.grid.last() / 2;
    const Index side = plan.grid.count;
    // Both sides are centred on one axis, so the shorter one leaves out as many cells at each end.
    const auto cells_along = [&](double size) {
        return side - 2 * kernels::ceil_div(side - axis_over(0, size, plan.grid.step).count, Index{2});
    };
    plan.columns = cells_along(options.width);
    plan.rows = cells_along(options.height);
    const Index cells = plan.columns * plan.rows;
    if (std::min(plan.columns, plan.rows) < 4 || side > largest_side)
        refuse(
            "A pitch of {} gives a grid of {} × {} points, and the planner takes 4 to {} a side. Change ‹size_m› or "
            "‹pitch_m›.",
            show_length(plan.grid.step), plan.columns, plan.rows, largest_side);
    const Point resolution = resolution_of(options, view.frequency_hz);
    plan.resolution = std::min(resolution.x, resolution.y);
    plan.independent_frequencies = count_independent(options);
    plan.advised_points =
        advise_points(options.expected_leaks, view.region_width / resolution.x * view.region_height / resolution.y,
                      plan.independent_frequencies, cells);
    const Index points = options.points.value_or(
        options.share ? std::lround(*options.share * static_cast<double>(cells)) : plan.advised_points);
    if (points < 3) refuse("‹points› gives {}, and a layout needs at least 3.", counted(points, "point"));

    const LayoutSpace space(plan.grid, plan.columns, plan.rows, points, options.spacing, options.keep_out);
    const LayoutScorer scorer(options.objective, space, view);
    const kernels::Hold weights = scorer.hold(*context.backend);
    SideLobes lobes(space, view);
    Layout layout = options.by_exchanges ? exchange_points(space, lobes, options, plan, context)
                                         : swarm_layouts(space, scorer, options, plan, context);
    const Stage stage(context, "polish");
    if (!options.by_exchanges && options.shape == Shape::free && options.objective == Objective::side_lobes) {
        Random random(context.seed, options.restarts);
        layout = lobes.polish(layout, options.polish_moves, random,
                              [&](double done) { context.progress("Polishing", done); });
    }
    plan.cost = scorer({layout}, *kernels::make_cpu_backend())[0];
    plan.lobes = lobes.highest_of(std::span(&layout, 1), 2)[0];
    plan.lobes.image = lobes.measure(layout, false).image;
    compare_with_random(space, lobes, plan, context);
    plan.baselines = count_baselines(space, layout);

    for (const int cell : layout) plan.points.push_back(space.position(cell, view.distance));
    plan.points = short_tour(plan.points);
    plan.path_m = path_length(plan.points);
    plan.time_s = plan.path_m / options.speed + options.dwell_s * static_cast<double>(points);
    plan.full_time_s =
        static_cast<double>(cells - 1) * plan.grid.step / options.speed + options.dwell_s * static_cast<double>(cells);
    return plan;
}

}  // namespace emilens::planning
