#include "host/inverse/current_map.hpp"

#include <numeric>
#include <queue>

#include "host/imaging/geometry.hpp"
#include "host/imaging/imager.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// A full grid over the part of the scan that sees the box. It is just fine enough that no ghost falls within the box.
std::vector<Point> ideal_grid(const Problem& problem, const Region& box, double z) {
    const Sampling& sampling = problem.geometry->sampling;
    const double height = std::max(sampling.distance - z, sampling.distance / 2);
    const double wave = wavelength(problem.highest_hz());
    const double size = std::max(box.x_max - box.x_min, box.y_max - box.y_min);
    const double pitch = std::min(wave * std::hypot(height / size, 0.5), height / 2) / std::numbers::sqrt2;
    const auto axis = [&](double low, double high, double scan_low, double scan_high) {
        const double first = std::clamp(low - 2 * height, scan_low, scan_high);
        const double span = std::max(pitch, std::clamp(high + 2 * height, scan_low, scan_high) - first);
        const auto count = static_cast<Index>(std::ceil(span / pitch));
        const double step = span / static_cast<double>(count);
        return PixelAxis{first + step / 2, step, count};
    };
    return grid_points(axis(box.x_min, box.x_max, sampling.extent.x_min, sampling.extent.x_max),
                       axis(box.y_min, box.y_max, sampling.extent.y_min, sampling.extent.y_max), z + height);
}

std::vector<model::Channel> tangential_channels(const Slice& slice) {
    std::vector<model::Channel> channels = slice.channels;
    std::erase_if(channels, [](const model::Channel& channel) { return channel.is_normal(); });
    if (channels.empty()) return {{slice.channels[0].magnetic, 0}, {slice.channels[0].magnetic, 1}};
    return channels;
}

template <class Use>
void for_each_neighbour(const Raster& map, Index pixel, const Use& use) {
    const Index column = pixel % map.x.count;
    const Index row = pixel / map.x.count;
    for (Index j = std::max<Index>(0, row - 1); j < std::min(map.y.count, row + 2); ++j) {
        for (Index i = std::max<Index>(0, column - 1); i < std::min(map.x.count, column + 2); ++i)
            use(j * map.x.count + i, i != column && j != row ? std::numbers::sqrt2 : 1);
    }
}

}  // namespace

std::vector<Point> lit_places(const Source& source, const Problem& problem) {
    if (source.is_point()) return source.primitive.vertices;
    const std::vector<double> power = power_along(source, problem);
    const std::vector<Point> outline = source.primitive.outline();
    const double least = 2 * dark_share * std::reduce(power.begin(), power.end()) / static_cast<double>(power.size());
    std::vector<Point> places;
    // A path's outline holds the ends of its pieces, and a trace's vias follow those.
    const bool path = source.primitive.is_path();
    for (std::size_t i = 0; i + (path ? 1 : 0) < outline.size(); ++i) {
        if (power[i] >= least) places.push_back(path ? 0.5 * (outline[i] + outline[i + 1]) : outline[i]);
    }
    return places.empty() ? outline : places;
}

std::vector<std::vector<Point>> lit_stretches(const Source& path, const Problem& problem) {
    const double piece = path.primitive.path_length() / static_cast<double>(path.primitive.pieces[0]);
    const double gap = piece + std::max(wavelength(problem.middle_hz()), problem.cell()) / 2;
    std::vector<std::vector<Point>> stretches;
    for (const Point& p : lit_places(path, problem)) {
        if (stretches.empty() || lateral_distance(stretches.back().back(), p) > gap) stretches.emplace_back();
        stretches.back().push_back(p);
    }
    return stretches;
}

double patch_fill(const Problem& problem, const std::vector<Source>& sources, double z, kernels::Backend& backend) {
    // Several frequencies together would fill in the nulls.
    std::vector<double> fills;
    for (const Index slice : spread_indices(std::ssize(problem.slices), most_passes / 2)) {
        const CurrentMap map(problem, sources, z, backend, slice);
        const Spread spread = spread_of(map.lit_pixels(dark_share));
        const double cell = imaging::finest_detail(problem.geometry->sampling, problem.slices[slice].frequency_hz);
        // A point's own spread is under half a cell, and a slot that is out of focus is long.
        const bool wide = spread.along * spread.across > square(cell / 2) && 2 * spread.across > spread.along;
        fills.push_back(wide ? map.fill() : 0);
    }
    return median(fills);
}

bool focuses_in_front(const Problem& problem, const std::vector<Source>& sources, double z, kernels::Backend& backend) {
    const auto blur_at = [&](double height) { return CurrentMap(problem, sources, height, backend).blur(); };
    const double step = line_width * problem.focal_depth();
    return std::min(blur_at(z + step), blur_at(z + 2 * step)) < (1 - dark_share) * blur_at(z);
}

CurrentMap::CurrentMap(const Problem& problem, const std::vector<Source>& sources, double z, kernels::Backend& backend,
                       std::optional<std::size_t> only_slice)
    : cell_(problem.cell()) {
    const Sampling& scanned = problem.geometry->sampling;
    double spread = 0;
    for (const Source& source : sources) {
        std::ranges::copy(lit_places(source, problem), std::back_inserter(seeds_));
        spread = std::max(spread, std::abs(source.primitive.vertices[0].z - z));
    }
    // A source off the plane lights a cone, as far as the scan can see.
    const double margin = 2 * cell_ + std::min(spread, scanned.distance / 2) * wavelength(problem.middle_hz()) /
                                          (2 * cell_) * (cell_ < scanned.distance ? 1 : 0);
    const Region own = bounds(seeds_);
    const Region box{own.x_min - margin, own.x_max + margin, own.y_min - margin, own.y_max + margin};
    power_.x = axis_over(box.x_min, box.x_max, line_width * cell_);
    power_.y = axis_over(box.y_min, box.y_max, line_width * cell_);
    power_.values.resize(power_.x.count * power_.y.count);

    const auto grid = model::stations_at(ideal_grid(problem, box, z));
    std::vector<Point> positions = grid->positions();
    for (Point& p : positions) p.z -= z;
    const Sampling sampling = describe_sampling(positions);
    const std::vector<model::Channel> channels = tangential_channels(problem.slices[0]);
    imaging::Imager imager({positions, &sampling, power_.x, power_.y, problem.highest_hz(), 1, std::ssize(channels),
                            Method::focus, map_tolerance});
    std::vector<cfloat> image(channels.size() * power_.values.size());
    // A few slices fill in each other's nulls, and more add nothing.
    for (const Index s : only_slice ? std::vector{static_cast<Index>(*only_slice)}
                                    : spread_indices(std::ssize(problem.slices), 2 * most_passes)) {
        const Slice& slice = problem.slices[s];
        const model::GreensFunction green(grid, channels, slice.frequency_hz, {}, {}, slice.scale);
        std::vector<Radiator> radiators;
        for (const Source& source : sources)
            std::ranges::copy(source.primitive.radiators(green.k(), source.shares[s].amplitude),
                              std::back_inserter(radiators));
        imager.run(backend, std::array{green.k()}, std::ssize(channels), green.forward(radiators, backend), image);
        for (std::size_t i = 0; i < image.size(); ++i) power_.values[i % power_.values.size()] += std::norm(image[i]);
    }
}

Index CurrentMap::pixel_at(Point p) const {
    return nearest_pixel(power_.y, p.y) * power_.x.count + nearest_pixel(power_.x, p.x);
}

Point CurrentMap::place_of(Index pixel) const {
    return {power_.x.at(pixel % power_.x.count), power_.y.at(pixel / power_.x.count), 0};
}

std::vector<Point> CurrentMap::lit_pixels(double share) const {
    const double least = share * std::ranges::max(power_.values);
    std::vector<bool> seen(power_.values.size());
    std::vector<Index> pixels;
    const auto reach = [&](Index pixel, double /*step*/) {
        if (seen[pixel] || power_.values[pixel] < least) return;
        seen[pixel] = true;
        pixels.push_back(pixel);
    };
    reach(std::ranges::max_element(power_.values) - power_.values.begin(), 0);
    for (const Point& seed : seeds_) reach(pixel_at(seed), 0);
    std::vector<Point> lit;
    for (std::size_t n = 0; n < pixels.size(); ++n) {  // NOLINT(modernize-loop-convert): it grows
        lit.push_back(place_of(pixels[n]));
        for_each_neighbour(power_, pixels[n], reach);
    }
    return lit;
}

double CurrentMap::fill() const {
    const std::vector<Point> lit = lit_pixels(dark_share);
    const Spread spread = spread_of(lit);
    // A disc's radius is twice its standard deviation.
    return static_cast<double>(lit.size()) * power_.x.step * power_.y.step /
           (pi * 2 * spread.along * 2 * spread.across);
}

double CurrentMap::blur() const {
    double sum = 0;
    double squares = 0;
    for (const double value : power_.values) {
        sum += value;
        squares += square(value);
    }
    return square(sum) / squares;
}

std::vector<Point> CurrentMap::unbroken(const std::vector<Point>& way) const {
    std::vector<double> power;
    for (const Point& p : way) power.push_back(power_.values[pixel_at(p)]);
    // A place is dark against what lies within a few cells on both of its sides. The nodes of a standing wave are too
    // narrow to make a gap.
    const auto reach = static_cast<Index>(2 / line_width);
    const auto is_dark = [&](Index i) {
        const auto here = power.begin() + i;
        return *here < dark_share * std::min(*std::max_element(here - std::min(i, reach), here + 1),
                                             *std::max_element(here, here + std::min(std::ssize(power) - i, reach)));
    };
    const auto is_gap = [&](Index i) { return i + 1 < std::ssize(power) && is_dark(i) && is_dark(i + 1); };
    Index first = std::ranges::max_element(power) - power.begin();
    Index end = first + 1;
    while (first > 0 && !is_gap(first - 1)) --first;
    while (end < std::ssize(power) && !is_gap(end)) ++end;
    return {way.begin() + first, way.begin() + end};
}

std::vector<Index> CurrentMap::ways_from(Index start, const std::vector<bool>& barred) const {
    // Dijkstra's search, where a step costs its length over the power there.
    const double floor = form_error * std::ranges::max(power_.values);
    std::vector<Index> before(power_.values.size(), -1);
    std::priority_queue<std::tuple<double, Index, Index>> open;
    open.emplace(0, start, start);
    while (!open.empty()) {
        const auto [merit, pixel, from] = open.top();
        open.pop();
        if (before[pixel] >= 0) continue;
        before[pixel] = from;
        for_each_neighbour(power_, pixel, [&, so_far = merit, here = pixel](Index next, double step) {
            if (before[next] < 0 && (barred.empty() || !barred[next]))
                open.emplace(so_far - step / (power_.values[next] + floor), next, here);
        });
    }
    return before;
}

std::vector<Point> CurrentMap::way_to(Index end, const std::vector<Index>& ways) const {
    if (ways[end] < 0) return {};
    std::vector<Point> way{place_of(end)};
    for (; ways[end] != end; end = ways[end]) way.push_back(place_of(ways[end]));
    return way;
}

std::vector<Point> CurrentMap::longest_ridge(std::span<const Point> places, bool over_gaps) const {
    std::vector<Point> ridge{places[0]};
    // The place that is farthest from any start is an end, and the one that is farthest from that is the other.
    for (int sweep = 0; sweep < 2; ++sweep) {
        const std::vector<Index> ways = ways_from(pixel_at(ridge[0]), {});
        ridge.resize(1);
        for (const Point& place : places) {
            if (std::vector<Point> way = way_to(pixel_at(place), ways); way.size() > ridge.size())
                ridge = std::move(way);
        }
    }
    return over_gaps ? ridge : unbroken(ridge);
}

std::vector<Point> CurrentMap::way_back(std::span<const Point> ridge, bool over_gaps) const {
    std::vector<bool> barred(power_.values.size());
    // The middle half of the ridge is barred, as wide as a point looks.
    for (Index pixel = 0; pixel < std::ssize(barred); ++pixel) {
        barred[pixel] = std::ranges::any_of(ridge.subspan(ridge.size() / 4, ridge.size() / 2),
                                            [&](Point p) { return lateral_distance(p, place_of(pixel)) < cell_; });
    }
    const std::vector<Point> way = way_to(pixel_at(ridge.back()), ways_from(pixel_at(ridge.front()), barred));
    const auto is_seed = [&](Point p) {
        return std::ranges::any_of(seeds_,
                                   [&](Point seed) { return lateral_distance(p, seed) < (over_gaps ? 2 : 1) * cell_; });
    };
    const bool follows_sources = !way.empty() && std::ranges::all_of(way, is_seed);
    return follows_sources && (over_gaps || unbroken(way).size() == way.size()) ? way : std::vector<Point>();
}

}  // namespace emilens::inverse
