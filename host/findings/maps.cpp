#include "host/findings/maps.hpp"

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// Heights are rounded to this share of the focal depth, which blurs nothing that the eye can see.
constexpr double height_step = 0.1;
/// In resolution cells: the width of a leak's spot.
constexpr double spot_width = 0.3;
/// The height is looked up on a grid of at most this many cells a side.
constexpr Index height_cells = 128;

/// The residual, with the sources' field added as an ideal bench would have read it.
inverse::Readings corrected_readings(const Fitted& fitted, kernels::Backend& backend) {
    inverse::Readings readings =
        inverse::Solver(fitted.problem, backend).field({.sources = fitted.model.sources}, false);
    inverse::add_to(readings, fitted.residual, 1);
    return readings;
}

double height_at(const LeakList& list, Point p) {
    const Fitted& fitted = *list.fitted;
    const geometry::Surface& surface = fitted.problem.geometry->surface;
    double height = surface.at(p.x, p.y).z + fitted.model.plane_at(p);
    double nearest = INFINITY;
    for (std::size_t i = 0; i < list.sources.position.size() && !surface.is_mesh() && fitted.model.unused_layer() > 1;
         ++i) {
        const Point way = list.sources.position[i] - p;
        if (list.sources.owner[i] == 0 || square(way.x) + square(way.y) >= nearest) continue;
        nearest = square(way.x) + square(way.y);
        height = list.sources.position[i].z;
    }
    return height;
}

/// The highest amplitude of the total field at each pixel of one plane.
std::vector<float> focus_at(const inverse::Problem& problem, const inverse::Readings& readings, double height,
                            const PixelAxis& x, const PixelAxis& y, kernels::Backend& backend) {
    std::vector<Point> positions = problem.geometry->positions();
    Sampling sampling = problem.geometry->sampling;
    for (Point& p : positions) p.z -= height;
    sampling.distance -= height;
    imaging::Imager imager({positions, &sampling, x, y, problem.highest_hz(), std::ssize(problem.slices),
                            std::ssize(problem.slices[0].channels), Method::focus, inverse::map_tolerance});
    const Index pixels = x.count * y.count;
    std::vector<float> held(pixels);
    std::vector<float> power(pixels);
    for (std::size_t s = 0; s < problem.slices.size(); ++s) {
        const inverse::Slice& slice = problem.slices[s];
        std::vector<cfloat> image(slice.channels.size() * pixels);
        imager.run(backend, std::array{wavenumber(slice.frequency_hz)}, std::ssize(slice.channels), readings[s], image);
        if (slice.part == 0) std::ranges::fill(power, 0.0F);
        for (Index i = 0; i < std::ssize(image); ++i) power[i % pixels] += std::norm(image[i]);
        for (Index i = 0; i < pixels; ++i)
            held[i] = std::max(held[i], static_cast<float>(slice.scale) * std::sqrt(power[i]));
    }
    return held;
}

/// Each spot has its place and its power.
Raster map_of_spots(std::span<const std::pair<Point, double>> spots, double resolution, const PixelAxis& x,
                    const PixelAxis& y, float peak) {
    const double width = std::max({spot_width * resolution, x.step / 2, y.step / 2});
    // Beyond so many widths, a spot is lost in the rounding of its peak.
    const double spot_reach = std::sqrt(-std::log(std::numeric_limits<float>::epsilon()));
    Raster map{x, y, std::vector<float>(x.count * y.count)};
    for (const auto& [p, power] : spots) {
        for (Index row = nearest_pixel(y, p.y - spot_reach * width); row <= nearest_pixel(y, p.y + spot_reach * width);
             ++row) {
            for (Index column = nearest_pixel(x, p.x - spot_reach * width);
                 column <= nearest_pixel(x, p.x + spot_reach * width); ++column) {
                map.values[row * x.count + column] += static_cast<float>(
                    power * std::exp(-(square(x.at(column) - p.x) + square(y.at(row) - p.y)) / square(width)));
            }
        }
    }
    const float highest = std::ranges::max(map.values);
    for (float& value : map.values) value = highest > 0 ? peak * std::sqrt(value / highest) : 0;
    return map;
}

}  // namespace

bool needs_correction(const LeakList& list) {
    const Fitted& fitted = *list.fitted;
    const model::Setup& setup = fitted.model.setup;
    const model::Probe& probe = setup.probe;
    const double blurring = height_step * fitted.problem.focal_depth() / 2;
    return !fitted.model.terms.empty() || fitted.outliers > 0 || !setup.environment.empty() ||
           fitted.problem.geometry->surface.is_mesh() || probe.obliquity != 0 || probe.loop_diameter_m > 0 ||
           !probe.measured.empty() ||
           std::ranges::any_of(list.leaks, [&](const Leak& leak) { return std::abs(leak.z_m) > blurring; });
}

Raster corrected_map(const LeakList& list, const PixelAxis& x, const PixelAxis& y, Context& context) {
    const inverse::Problem& problem = list.fitted->problem;
    const Sampling& sampling = problem.geometry->sampling;
    const double step = height_step * problem.focal_depth();
    const auto top = static_cast<Index>((sampling.distance - sampling.height_spread) / step) - 1;
    const Index pool = kernels::ceil_div(std::max(x.count, y.count), height_cells);
    std::vector<Index> layers;
    for (const Point& p : grid_points(pooled(x, pool), pooled(y, pool), 0))
        layers.push_back(std::min<Index>(std::lround(height_at(list, p) / step), std::max<Index>(top, 0)));
    const inverse::Readings readings = corrected_readings(*list.fitted, *context.backend);
    Raster map{x, y, std::vector<float>(x.count * y.count)};
    const Index columns = pooled(x, pool).count;
    for (const Index layer : std::set<Index>(layers.begin(), layers.end())) {
        const std::vector<float> held =
            focus_at(problem, readings, static_cast<double>(layer) * step, x, y, *context.backend);
        for (Index i = 0; i < std::ssize(held); ++i) {
            if (layers[i / x.count / pool * columns + i % x.count / pool] == layer) map.values[i] = held[i];
        }
    }
    return map;
}

Raster clean_map(const LeakList& list, const PixelAxis& x, const PixelAxis& y, float peak) {
    const Sources& sources = list.sources;
    // Each leak's level is shared out among its dipoles by their strength over the sweep.
    std::vector<double> strength(sources.position.size());
    std::vector<double> whole(list.leaks.size() + 1);
    for (Index i = 0; i < std::ssize(sources.dipole); ++i)
        strength[i / Sources::values_in_a_dipole % std::ssize(strength)] += std::norm(cdouble(sources.dipole[i]));
    for (std::size_t i = 0; i < strength.size(); ++i) whole[static_cast<std::size_t>(sources.owner[i])] += strength[i];
    std::vector<std::pair<Point, double>> spots;
    for (std::size_t i = 0; i < strength.size(); ++i) {
        const auto owner = static_cast<std::size_t>(sources.owner[i]);
        if (owner > 0 && strength[i] > 0)
            spots.emplace_back(sources.position[i],
                               power_from_db(list.leaks[owner - 1].level_db) * strength[i] / whole[owner]);
    }
    return map_of_spots(spots, list.fitted->problem.resolution(), x, y, peak);
}

Raster clean_map(std::span<const Leak> leaks, double resolution, const PixelAxis& x, const PixelAxis& y, float peak) {
    std::vector<std::pair<Point, double>> spots;
    for (const Leak& leak : leaks) {
        const std::vector<Point> places =
            leak.shape == LeakShape::slot ? leak.path_m : std::vector{Point{leak.x_m, leak.y_m, 0}};
        for (const Point& place : places)
            spots.emplace_back(place, power_from_db(leak.level_db) / static_cast<double>(places.size()));
    }
    return map_of_spots(spots, resolution, x, y, peak);
}

}  // namespace emilens::findings
