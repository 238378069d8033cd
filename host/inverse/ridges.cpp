#include "host/inverse/ridges.hpp"

#include <queue>

namespace emilens::inverse {
namespace {

/// For each pixel, the one before it on the brightest way from `start`, or −1.
std::vector<Index> ways_from(const Raster& map, Point start, const std::vector<bool>& barred) {
    // Dijkstra's search, where a step costs its length over the power there.
    const double floor = form_error * std::ranges::max(map.values) + std::numeric_limits<float>::min();
    std::vector<Index> before(map.values.size(), -1);
    std::priority_queue<std::tuple<double, Index, Index>> open;
    open.emplace(0, map.pixel_at(start), map.pixel_at(start));
    while (!open.empty()) {
        const auto [merit, pixel, from] = open.top();
        open.pop();
        if (before[pixel] >= 0) continue;
        before[pixel] = from;
        map.for_each_neighbour(pixel, [&, so_far = merit, here = pixel](Index next, double step) {
            if (before[next] < 0 && (barred.empty() || !barred[next]))
                open.emplace(so_far - step / (map.values[next] + floor), next, here);
        });
    }
    return before;
}

std::vector<Point> way_to(const Raster& map, Point place, const std::vector<Index>& ways) {
    Index end = map.pixel_at(place);
    if (ways[end] < 0) return {};
    std::vector<Point> way{map.place_of(end)};
    for (; ways[end] != end; end = ways[end]) way.push_back(map.place_of(ways[end]));
    return way;
}

}  // namespace

std::vector<Point> longest_ridge(const CurrentMap& map) {
    std::vector<Point> ridge{map.seeds()[0]};
    // The place that is farthest from any start is an end, and the one that is farthest from that is the other.
    for (int sweep = 0; sweep < 2; ++sweep) {
        const std::vector<Index> ways = ways_from(map.smoothed(), ridge[0], {});
        ridge.resize(1);
        for (const Point& place : map.seeds()) {
            if (std::vector<Point> way = way_to(map.smoothed(), place, ways); way.size() > ridge.size())
                ridge = std::move(way);
        }
    }
    return ridge;
}

std::vector<Point> unbroken(const CurrentMap& map, const std::vector<Point>& way) {
    std::vector<double> power;
    for (const Point& p : way) power.push_back(map.smoothed().values[map.smoothed().pixel_at(p)]);
    // A place is dark against what lies within a few cells on both of its sides. The nodes of a standing wave are too
    // narrow to make a gap.
    const auto reach = static_cast<Index>(2 / line_width);
    const auto is_dark = [&](Index i) {
        const auto here = power.begin() + i;
        return *here <= dark_share * std::min(*std::max_element(here - std::min(i, reach), here + 1),
                                              *std::max_element(here, here + std::min(std::ssize(power) - i, reach)));
    };
    const auto is_gap = [&](Index i) { return i + 1 < std::ssize(power) && is_dark(i) && is_dark(i + 1); };
    Index first = std::ranges::max_element(power) - power.begin();
    Index end = first + 1;
    while (first > 0 && !is_gap(first - 1)) --first;
    while (end < std::ssize(power) && !is_gap(end)) ++end;
    return {way.begin() + first, way.begin() + end};
}

std::vector<Point> way_back(const CurrentMap& map, std::span<const Point> ridge) {
    const Raster& power = map.smoothed();
    std::vector<bool> barred(power.values.size());
    // The middle half of the ridge is barred, as wide as a point looks.
    for (Index pixel = 0; pixel < std::ssize(barred); ++pixel) {
        barred[pixel] = std::ranges::any_of(ridge.subspan(ridge.size() / 4, ridge.size() / 2), [&](Point p) {
            return lateral_distance(p, power.place_of(pixel)) < map.cell();
        });
    }
    const std::vector<Point> way = way_to(power, ridge.back(), ways_from(power, ridge.front(), barred));
    const auto is_seed = [&](Point p) {
        return std::ranges::any_of(map.seeds(), [&](Point seed) { return lateral_distance(p, seed) < 2 * map.cell(); });
    };
    const auto is_lit = [&](Point p) { return map.power().values[power.pixel_at(p)] > 0; };
    // A way that is mostly dark would only wrap a loop round one line.
    const bool is_seam = 2 * std::ranges::count_if(way, is_lit) > std::ssize(way) && std::ranges::all_of(way, is_seed);
    return is_seam ? way : std::vector<Point>();
}

}  // namespace emilens::inverse
