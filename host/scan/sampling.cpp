#include "host/scan/sampling.hpp"

#include <numeric>

#include "host/scan/scans.hpp"

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

/// Groups sorted coordinates into lines at gaps over `threshold`, and fits a comb to the lines.
std::optional<PixelAxis> fit_comb(const std::vector<double>& sorted, double threshold) {
    std::vector<double> lines;
    for (std::size_t first = 0, i = 1; i <= sorted.size(); ++i) {
        if (i < sorted.size() && sorted[i] - sorted[i - 1] <= threshold) continue;
        lines.push_back((sorted[first] + sorted[i - 1]) / 2);
        first = i;
    }
    std::vector<double> gaps(lines.size());
    std::adjacent_difference(lines.begin(), lines.end(), gaps.begin());
    gaps.erase(gaps.begin());
    const double rough_pitch = quantile(gaps, 0.3);
    std::vector<double> index{0};
    for (const double gap : gaps) index.push_back(index.back() + std::max(1.0, std::round(gap / rough_pitch)));
    if (index.back() > limits::pixels_on_axis) return std::nullopt;

    const auto mean = [](const std::vector<double>& v) {
        return std::reduce(v.begin(), v.end()) / static_cast<double>(v.size());
    };
    const double mean_index = mean(index);
    const double mean_line = mean(lines);
    double covariance = 0;
    double variance = 0;
    for (std::size_t i = 0; i < lines.size(); ++i) {
        covariance += (index[i] - mean_index) * (lines[i] - mean_line);
        variance += square(index[i] - mean_index);
    }
    const double step = covariance / variance;
    const PixelAxis axis{mean_line - step * mean_index, step, static_cast<Index>(index.back()) + 1};
    for (const double value : sorted) {
        const double node = (value - axis.first) / step;
        if (std::abs(node - std::clamp(std::round(node), 0.0, index.back())) > 0.35) return std::nullopt;
    }
    return axis;
}

std::optional<PixelAxis> find_axis(std::span<const Point> positions, double Point::*coordinate, double negligible) {
    std::vector<double> sorted;
    for (const Point& p : positions) sorted.push_back(p.*coordinate);
    std::ranges::sort(sorted);
    sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
    const double span = sorted.back() - sorted.front();
    if (span <= negligible) return PixelAxis{(sorted.front() + sorted.back()) / 2, 0, 1};
    std::vector<double> gaps;
    for (std::size_t i = 1; i < sorted.size(); ++i) gaps.push_back(sorted[i] - sorted[i - 1]);
    std::ranges::sort(gaps);
    // Gaps between lines make up most of the span, unless a void between patches does; so try small shares too.
    std::optional<PixelAxis> best;
    for (const double share : {0.8, 0.5, 0.25, 0.1}) {
        double covered = 0;
        const double typical =
            *std::ranges::find_if(gaps, [&](double gap) { return (covered += gap) >= share * span; });
        if (best && typical > best->step / 2) continue;
        const auto axis = fit_comb(sorted, typical / 2);
        if (axis && (!best || axis->count <= std::ssize(sorted) * 4)) best = axis;
        if (best && best->count > 3) break;
    }
    return best;
}

std::optional<SampleGrid> find_grid(std::span<const Point> positions, double size) {
    const double negligible = std::max(1e-12, 0.05 * size / static_cast<double>(positions.size()));
    const auto x = find_axis(positions, &Point::x, negligible);
    const auto y = find_axis(positions, &Point::y, negligible);
    if (!x || !y || x->count * y->count > 200 * std::ssize(positions)) return std::nullopt;
    SampleGrid grid{*x, *y, {}, 0};
    std::vector<bool> taken(grid.nodes());
    const auto nearest = [](const PixelAxis& axis, double value) {
        return axis.count == 1 ? 0 : std::lround((value - axis.first) / axis.step);
    };
    for (const Point& p : positions) {
        const Index i = nearest(*x, p.x);
        const Index j = nearest(*y, p.y);
        if (taken[j * x->count + i]) return std::nullopt;
        taken[j * x->count + i] = true;
        grid.cell.push_back(j * x->count + i);
        grid.jitter_m = std::max({grid.jitter_m, std::abs(p.x - x->at(i)), std::abs(p.y - y->at(j))});
    }
    return grid;
}

/// Each sample stands for its share of a bucket. Where the counts vary no more than chance would make
/// them, all areas are equal, which gives a sparse layout its lowest side lobes.
std::vector<double> areas_by_density(std::span<const Point> positions, const Sampling& sampling) {
    constexpr double samples_in_bucket = 25;
    const double width = sampling.width() + sampling.pitch;
    const double height = sampling.height() + sampling.pitch;
    const auto buckets = [&](double side) {
        return std::max<Index>(1, std::lround(side / (sampling.pitch * std::sqrt(samples_in_bucket))));
    };
    const Index columns = buckets(width);
    const Index rows = buckets(height);
    std::vector<Index> bucket;
    std::vector<double> counts(columns * rows);
    for (const Point& p : positions) {
        const auto i = static_cast<Index>((p.x - sampling.extent.x_min + sampling.pitch / 2) / width *
                                          static_cast<double>(columns));
        const auto j =
            static_cast<Index>((p.y - sampling.extent.y_min + sampling.pitch / 2) / height * static_cast<double>(rows));
        bucket.push_back(std::min(j, rows - 1) * columns + std::min(i, columns - 1));
        ++counts[bucket.back()];
    }
    const double mean = static_cast<double>(positions.size()) / static_cast<double>(counts.size());
    double variance = 0;
    for (const double count : counts) variance += square(count - mean) / static_cast<double>(counts.size());
    const double bucket_area = width * height / static_cast<double>(counts.size());
    std::vector<double> area;
    for (const Index b : bucket)
        area.push_back(bucket_area / (variance < 2 * mean ? mean : std::max(counts[b], mean / 2)));
    return area;
}

/// Exact areas for a full grid of uneven lines, such as a solver's mesh; empty for anything else.
std::vector<double> areas_of_mesh(std::span<const Point> positions) {
    std::vector<double> area(positions.size(), 1);
    std::size_t nodes = 1;
    for (const auto coordinate : {&Point::x, &Point::y}) {
        std::vector<double> lines;
        for (const Point& p : positions) lines.push_back(p.*coordinate);
        std::ranges::sort(lines);
        lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
        if (lines.size() < 2) return {};
        nodes *= lines.size();
        for (std::size_t n = 0; n < positions.size(); ++n) {
            const auto at = std::ranges::lower_bound(lines, positions[n].*coordinate);
            const auto before = at == lines.begin() ? at : at - 1;
            const auto after = at + 1 == lines.end() ? at : at + 1;
            // Beside a void between patches, the nearer line sets the width.
            const double nearer =
                std::min(before == at ? INFINITY : *at - *before, after == at ? INFINITY : *after - *at);
            area[n] *= std::min((*after - *before) / static_cast<double>(after - before), 2 * nearer);
        }
    }
    return nodes == positions.size() ? area : std::vector<double>();
}

}  // namespace

double Sampling::resolution(double frequency_hz) const {
    const double size = std::max({width(), height(), 1e-9});
    return wavelength(frequency_hz) * std::sqrt(square(size / 2) + square(distance)) / size;
}

Sampling describe_sampling(std::span<const Point> positions) {
    Sampling sampling{bounds(positions), centroid(positions).z};
    for (const Point& p : positions)
        sampling.height_spread = std::max(sampling.height_spread, std::abs(p.z - sampling.distance));
    const double width = sampling.width();
    const double height = sampling.height();
    sampling.grid = find_grid(positions, std::max(width, height));
    if (sampling.fills_grid()) {
        const SampleGrid& grid = *sampling.grid;
        sampling.pitch = std::max({grid.x.step, grid.y.step, 1e-9});
        const auto side = [&](const PixelAxis& axis) { return axis.count > 1 ? axis.step : sampling.pitch; };
        if (grid.jitter_m > 1e-3 * sampling.pitch) sampling.area = areas_of_mesh(positions);
        if (sampling.area.empty()) sampling.area.assign(positions.size(), side(grid.x) * side(grid.y));
        return sampling;
    }
    // The pitch p of a grid with as many points: (width + p)(height + p) = N·p².
    const double n = std::max(1.0, static_cast<double>(positions.size()) - 1);
    sampling.pitch =
        std::max(1e-9, (width + height + std::sqrt(square(width + height) + 4 * n * width * height)) / (2 * n));
    sampling.area = areas_of_mesh(positions);
    if (sampling.area.empty()) sampling.area = areas_by_density(positions, sampling);
    return sampling;
}

std::string describe(const Sampling& sampling) {
    std::string text = fmt::format("scattered over {} × {}, about {} apart", show_length(sampling.width()),
                                   show_length(sampling.height()), show_length(sampling.pitch));
    if (sampling.fills_grid()) {
        const SampleGrid& grid = *sampling.grid;
        text = fmt::format("{} × {} grid, {} × {} pitch", grid.x.count, grid.y.count, show_length(grid.x.step),
                           show_length(grid.y.step));
        Index neighbours = 0;
        for (std::size_t n = 1; n < grid.cell.size(); ++n) {
            const Index move = std::abs(grid.cell[n] - grid.cell[n - 1]);
            neighbours += static_cast<Index>(move == 1 ? grid.cell[n] / grid.x.count == grid.cell[n - 1] / grid.x.count
                                                       : move == grid.x.count);
        }
        const Index lines = std::min(grid.x.count, grid.y.count);
        if (lines > 2 && std::ssize(grid.cell) - 1 - neighbours <= std::min(grid.missing(), lines / 2))
            text += ", serpentine order";
        if (grid.missing() > 0) text += ", " + counted(grid.missing(), "point") + " missing";
        if (grid.jitter_m > 1e-3 * sampling.pitch) text += ", jitter up to " + show_length(grid.jitter_m);
    }
    if (sampling.height_spread > 1e-3 * sampling.pitch)
        text += ", heights vary by ±" + show_length(sampling.height_spread);
    return text;
}

bool surround(std::span<const Point> positions) {
    constexpr std::size_t least_of_a_ring = 6;
    if (positions.size() < least_of_a_ring) return false;
    const Point middle = centroid(positions);
    const auto [lowest, highest] = std::ranges::minmax(positions, {}, &Point::z);
    const double rise = highest.z - lowest.z;
    double nearest = INFINITY;
    double nearest_across = INFINITY;
    double farthest = 0;
    bool has_waist = false;
    for (const Point& p : positions) {
        nearest = std::min(nearest, length(p - middle));
        nearest_across = std::min(nearest_across, lateral_distance(p, middle));
        farthest = std::max(farthest, length(p - middle));
        has_waist |= std::abs(p.z - (lowest.z + highest.z) / 2) < rise / 6;
    }
    if (nearest <= farthest / 4) return false;
    // Planes in front of a board have a gap between them too, and a sparse one has gaps of its own.
    return lowest.z <= 0 ? rise > 0 || nearest > farthest / 2
                         : rise > farthest / 3 && (has_waist || nearest_across > farthest / 4);
}

PixelAxis axis_over(double low, double high, double step) {
    const double count = std::floor((high - low) / step + 1e-3) + 1;
    if (!(count <= limits::pixels_on_axis)) {
        refuse(
            "A step of {} over {} gives {:.3g} points along one axis. That is too large for memory: the limit is {}. "
            "Choose a coarser step or a smaller region.",
            show_length(step), show_length(high - low), count, limits::pixels_on_axis);
    }
    return {low, step, static_cast<Index>(count)};
}

std::vector<double> coordinates(const PixelAxis& axis) { return evenly_spaced(axis.first, axis.last(), axis.count); }

std::vector<Point> grid_points(const PixelAxis& x, const PixelAxis& y, double z) {
    if (x.count * y.count > limits::positions)
        refuse("A grid of {} × {} points is over the limit of {}. Choose a coarser pitch.", x.count, y.count,
               limits::positions);
    std::vector<Point> points;
    for (Index j = 0; j < y.count; ++j) {
        for (Index i = 0; i < x.count; ++i) points.push_back({x.at(i), y.at(j), z});
    }
    return points;
}

}  // namespace emilens
