#include "host/findings/matching.hpp"

#include "host/inverse/tuning.hpp"

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// Shifts are tried between so many of the strongest leaks of each list.
constexpr std::size_t tried_for_shift = 12;
/// One leak that meets another far away is taken for the same only if their levels agree within this.
constexpr double alike_db = 3;

Point place_of(const Leak& leak) { return {leak.x_m, leak.y_m, 0}; }

/// Points along a leak.
std::vector<Point> trace_of(const Leak& leak) {
    if (!leak.path_m.empty()) return leak.path_m;
    const Point half =
        leak.length_m / 2 * Point{std::cos(leak.angle_deg * degree), std::sin(leak.angle_deg * degree), 0};
    return {place_of(leak) - half, place_of(leak), place_of(leak) + half};
}

/// How far the one that lies better on the other is from it, in the median.
double distance_between(const Leak& before, const Leak& after, Point shift) {
    const auto lying_on = [](const Leak& leak, const Leak& other, Point way) {
        std::vector<double> distances;
        for (const Point& p : trace_of(leak)) distances.push_back(distance_to(other, p + way));
        return median(distances);
    };
    if (before.shape == LeakShape::hole && after.shape == LeakShape::hole)
        return lateral_distance(place_of(before) + shift, place_of(after));
    return std::min(lying_on(before, after, shift), lying_on(after, before, -1 * shift));
}

double slack_of(const Leak& leak) {
    return leak.shape == LeakShape::hole ? inverse::significant_deviations * std::hypot(leak.sigma_x_m, leak.sigma_y_m)
                                         : 0;
}

}  // namespace

double distance_to(const Leak& leak, Point point) {
    const std::vector<Point> trace = trace_of(leak);
    double least = INFINITY;
    for (std::size_t i = 1; i < trace.size(); ++i)
        least = std::min(least, lateral_distance(point, nearest_on_segment(point, trace[i - 1], trace[i])));
    return std::max(0.0, least - leak.width_m / 2);
}

std::vector<Overlap> overlaps(const std::vector<Leak>& before, const std::vector<Leak>& after, Point shift,
                              double reach) {
    std::vector<std::tuple<double, Index, Index>> pairs;
    for (Index a = 0; a < std::ssize(before); ++a) {
        for (Index b = 0; b < std::ssize(after); ++b) {
            const double apart = distance_between(before[a], after[b], shift);
            if (apart < reach + std::min(reach, slack_of(before[a]) + slack_of(after[b])))
                pairs.emplace_back(apart, a, b);
        }
    }
    std::ranges::sort(pairs);
    std::vector<Overlap> groups;
    std::array group_of{std::vector<Index>(before.size(), -1), std::vector<Index>(after.size(), -1)};
    const auto put = [&](std::size_t side, Index leak, Index group) {
        group_of[side][leak] = group;
        groups[group].members[side].push_back(leak);
    };
    // The nearest pairs come first. A leak that is left over then joins the pair that it lies on.
    for (const auto& [apart, a, b] : pairs) {
        if (group_of[0][a] >= 0 || group_of[1][b] >= 0) continue;
        groups.emplace_back();
        put(0, a, std::ssize(groups) - 1);
        put(1, b, std::ssize(groups) - 1);
    }
    for (const auto& [apart, a, b] : pairs) {
        if (apart >= reach) break;
        if (group_of[0][a] < 0) put(0, a, group_of[1][b]);
        if (group_of[1][b] < 0) put(1, b, group_of[0][a]);
    }
    for (const std::size_t side : {0U, 1U}) {
        for (Index leak = 0; leak < std::ssize(group_of[side]); ++leak) {
            if (group_of[side][leak] >= 0) continue;
            groups.emplace_back();
            put(side, leak, std::ssize(groups) - 1);
        }
    }
    return groups;
}

Point common_shift(const std::vector<Leak>& before, const std::vector<Leak>& after,
                   const std::array<std::vector<double>, 2>& level_db, double reach) {
    // Returns how many meet, and their offsets.
    const auto meeting = [&](Point shift, bool by_level) {
        std::vector<Point> offsets;
        for (std::size_t a = 0; a < before.size(); ++a) {
            for (std::size_t b = 0; b < after.size(); ++b) {
                const Point offset = place_of(after[b]) - place_of(before[a]);
                if (lateral_distance(offset, shift) >= reach ||
                    (by_level && std::abs(level_db[0][a] - level_db[1][b]) > alike_db))
                    continue;
                offsets.push_back(offset);
                break;
            }
        }
        return offsets;
    };
    std::vector<Point> best = meeting({}, false);
    const std::size_t unshifted = best.size();
    for (std::size_t a = 0; a < std::min(before.size(), tried_for_shift); ++a) {
        for (std::size_t b = 0; b < std::min(after.size(), tried_for_shift); ++b) {
            std::vector<Point> offsets = meeting(place_of(after[b]) - place_of(before[a]), true);
            if (offsets.size() > std::max(best.size(), unshifted == 0 ? 0 : unshifted + 1)) best = std::move(offsets);
        }
    }
    if (best.empty()) return {};
    std::array<std::vector<double>, 2> parts;
    for (const Point& offset : best) {
        parts[0].push_back(offset.x);
        parts[1].push_back(offset.y);
    }
    return {median(parts[0]), median(parts[1]), 0};
}

}  // namespace emilens::findings
