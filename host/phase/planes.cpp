#include "host/phase/planes.hpp"

#include <map>
#include <numeric>

#include "host/base/numerics/chance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::phase {
namespace {

/// Of the distance. Over a smaller step, a pattern changes less than an analyser's readings scatter.
constexpr double least_step = 0.1;
constexpr double second_over_first = 1.6;
constexpr std::size_t most_neighbours = 8;
/// Shares of the points, from the darkest: the floor is read on the first, and has been reached if it holds on the
/// next.
constexpr double darkest_share = 0.1;
constexpr double dark_share = 0.35;
constexpr double brightest_share = 0.01;
/// In standard deviations of a mean.
constexpr double beyond_chance = 5;
/// Readings from which a background was taken scatter more than a single power does, up to about this.
constexpr double least_averaged = 0.25;

void find_neighbours(std::span<const Point> positions, const std::vector<Index>& members, Neighbours& neighbours) {
    std::vector<Point> points;
    for (const Index n : members) points.push_back(positions[n]);
    const Region box = bounds(points);
    const auto count = static_cast<double>(points.size());
    const auto [narrow, wide] = std::minmax({box.x_max - box.x_min, box.y_max - box.y_min});
    const double side = 2 * std::max(std::sqrt(narrow * wide / count), wide / count);
    if (!(side > 0)) return;
    const auto cell_of = [&](Point p) {
        return std::pair(std::lround((p.x - box.x_min) / side), std::lround((p.y - box.y_min) / side));
    };
    std::map<std::pair<Index, Index>, std::vector<Index>> cells;
    for (const Index n : members) cells[cell_of(positions[n])].push_back(n);
    for (const Index n : members) {
        std::vector<Index>& near = neighbours[n];
        const auto [column, row] = cell_of(positions[n]);
        for (Index around = 0; around < 9; ++around) {
            if (const auto cell = cells.find({column + around % 3 - 1, row + around / 3 - 1}); cell != cells.end())
                std::ranges::copy_if(cell->second, std::back_inserter(near), [&](Index other) { return other != n; });
        }
        // Equal distances on a grid must not be told apart by their rounding.
        std::ranges::sort(near, {}, [&](Index other) {
            const Point way = (1e3 / side) * (positions[other] - positions[n]);
            return std::array{std::lround(length(way)), -std::lround(way.x), -std::lround(way.y)};
        });
        near.resize(std::min(near.size(), most_neighbours));
        near.shrink_to_fit();
    }
}

}  // namespace

std::vector<std::vector<Index>> planes_of(std::span<const Point> positions) {
    std::vector<Index> order(positions.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index n) { return positions[n].z; });
    std::vector<std::vector<Index>> planes;
    for (const Index n : order) {
        if (planes.empty() ||
            positions[n].z > positions[planes.back()[0]].z + least_step * std::abs(positions[planes.back()[0]].z))
            planes.emplace_back();
        planes.back().push_back(n);
    }
    // A tilted or a warped plane falls into strips, which do not lie over each other.
    const auto box_of = [&](const std::vector<Index>& plane) {
        std::vector<Point> points;
        for (const Index n : plane) points.push_back(positions[n]);
        return std::pair(bounds(points), centroid(points));
    };
    for (std::size_t p = 1; p < planes.size(); ++p) {
        const double gap = positions[planes[p][0]].z - positions[planes[p - 1].back()].z;
        if (2 * gap > least_step * std::abs(positions[planes[p][0]].z) &&
            contains(box_of(planes[p]).first, box_of(planes[p - 1]).second, gap))
            continue;
        planes[p - 1].insert(planes[p - 1].end(), planes[p].begin(), planes[p].end());
        planes.erase(planes.begin() + static_cast<Index>(p--));
    }
    return planes;
}

double second_distance(double first_m) { return std::max(1.0, std::round(1e3 * second_over_first * first_m)) / 1e3; }

double least_second_distance(double first_m) { return (1 + 2 * least_step) * first_m; }

Neighbours neighbours_of(std::span<const Point> positions) {
    Neighbours neighbours(positions.size());
    for (const std::vector<Index>& plane : planes_of(positions)) find_neighbours(positions, plane, neighbours);
    return neighbours;
}

Pairs pairs_of(std::span<const Point> positions, std::span<const Index> plane, const Neighbours& neighbours) {
    Pairs pairs;
    for (const Index n : plane) {
        for (const Index other : neighbours[n]) {
            const Point way = positions[other] - positions[n];
            const Index eighths = std::lround(std::atan2(way.y, way.x) / (pi / 4));
            if (eighths < 0 || eighths >= std::ssize(pairs)) continue;
            if (pairs[eighths].empty() || pairs[eighths].back().first != n) pairs[eighths].emplace_back(n, other);
        }
    }
    return pairs;
}

// A reading is the mean of some exponential powers, whose number its variance tells.
double Floor::ceiling(double probability) const {
    if (!(variance > 0)) return power;
    const double averaged = std::max(least_averaged, square(power) / variance);
    return power * numerics::chance_threshold(averaged, probability) / averaged;
}

Floor floor_of(std::span<const float> power, const Neighbours& neighbours) {
    std::vector<std::pair<double, double>> ranked;
    for (std::size_t n = 0; n < power.size(); ++n) {
        double around = 0;
        for (const Index other : neighbours[n]) around += power[other] / static_cast<double>(neighbours[n].size());
        ranked.emplace_back(neighbours[n].empty() ? power[n] : around, power[n]);
    }
    std::ranges::sort(ranked);
    // The mean of a share of the points, its variance, and how many they are.
    const auto over = [&](double from, double to) {
        const auto first = static_cast<std::size_t>(from * static_cast<double>(ranked.size()));
        const std::span some = std::span(ranked).subspan(
            first, std::max(first + 1, static_cast<std::size_t>(to * static_cast<double>(ranked.size()))) - first);
        const auto count = static_cast<double>(some.size());
        std::array<double, 3> found{0, 0, count};
        for (const auto& entry : some) found[0] += entry.second / count;
        for (const auto& entry : some) found[1] += square(entry.second - found[0]) / count;
        return found;
    };
    const auto darkest = over(0, darkest_share);
    const auto is_as_dark = [&](const std::array<double, 3>& other) {
        return other[0] - darkest[0] <= beyond_chance * std::sqrt(darkest[1] * (1 / darkest[2] + 1 / other[2]));
    };
    const bool is_reached = is_as_dark(over(darkest_share, dark_share));
    const auto dark = is_reached ? over(0, dark_share) : darkest;
    return {dark[0], dark[1], is_reached,
            is_reached && is_as_dark(over(1 - brightest_share, 1)) && is_as_dark(over(1 - dark_share, 1))};
}

}  // namespace emilens::phase
