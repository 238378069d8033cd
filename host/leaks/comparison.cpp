#include "host/leaks/comparison.hpp"

#include "host/core/scans.hpp"

namespace emilens::leaks {
namespace {

/// From a point to a leak: to its centre line for a slot, and to its rim for a wide source.
double distance_to(const Leak& leak, const Leak& point) {
    const cdouble offset =
        cdouble(point.x_m - leak.x_m, point.y_m - leak.y_m) * std::polar(1.0, -leak.angle_deg * degree);
    return std::max(
        0.0, std::hypot(std::max(0.0, std::abs(offset.real()) - leak.length_m / 2), offset.imag()) - leak.width_m / 2);
}

double highest_level(const Leak& leak, const std::vector<Index>& frequencies) {
    double highest = silence_db;
    for (const Index f : frequencies) highest = std::max(highest, leak.spectrum_db[f]);
    return highest;
}

}  // namespace

Matching compare(const Findings& before, const Findings& after) {
    Matching result;
    std::vector<double> after_hz;
    for (const FrequencyLevels& levels : after.frequencies) after_hz.push_back(levels.frequency_hz);
    std::array<std::vector<Index>, 2> shared;
    std::array<double, 2> peak{silence_db, silence_db};
    std::array<double, 2> power{};
    for (Index f = 0; f < std::ssize(before.frequencies); ++f) {
        const auto other = find_frequency(after_hz, before.frequencies[f].frequency_hz);
        if (!other) continue;
        shared[0].push_back(f);
        shared[1].push_back(*other);
        const auto& [was, is] = result.frequencies.emplace_back(before.frequencies[f], after.frequencies[*other]);
        peak = {std::max(peak[0], was.peak_db), std::max(peak[1], is.peak_db)};
        power = {power[0] + power_from_db(was.radiated_power_db), power[1] + power_from_db(is.radiated_power_db)};
    }
    if (result.frequencies.empty())
        refuse("The two results share no frequency, so they cannot be compared. Scan both with the same sweep.");
    result.peak_reduction_db = peak[0] - peak[1];
    result.power_reduction_db = power_db(power[0]) - power_db(power[1]);

    std::vector<std::tuple<double, Index, Index>> pairs;
    for (Index a = 0; a < std::ssize(before.leaks); ++a) {
        result.leaks.push_back({a, {}, highest_level(before.leaks[a], shared[0])});
        for (Index b = 0; b < std::ssize(after.leaks); ++b) {
            const double apart =
                std::min(distance_to(before.leaks[a], after.leaks[b]), distance_to(after.leaks[b], before.leaks[a]));
            if (apart < 0.7 * std::max(before.resolution_m, after.resolution_m)) pairs.emplace_back(apart, a, b);
        }
    }
    std::ranges::sort(pairs);
    std::vector<bool> matched(after.leaks.size());
    for (const auto& [apart, a, b] : pairs) {
        if (result.leaks[a].after || matched[b]) continue;
        matched[b] = true;
        result.leaks[a].after = b;
        result.leaks[a].after_db = highest_level(after.leaks[b], shared[1]);
    }
    for (Index b = 0; b < std::ssize(after.leaks); ++b) {
        if (!matched[b]) result.leaks.push_back({{}, b, 0, highest_level(after.leaks[b], shared[1])});
    }
    return result;
}

}  // namespace emilens::leaks
