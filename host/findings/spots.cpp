#include "host/findings/spots.hpp"

#include <numeric>

namespace emilens::findings {
namespace {

constexpr std::size_t most_peaks = 100;
/// A spot rises at least this far over the pass to a higher one, however smooth the scan.
constexpr double least_rise_db = 1;
/// The standard deviation of a normal value, over the median of its size.
constexpr double deviations_in_a_median = 1.4826;
/// Levels further under the peak are alike, and none is −∞.
constexpr double deepest_db = 120;

LeakList list_of(std::vector<RasterPeak> peaks, const imaging::SweepResult& sweep) {
    peaks.resize(std::min(peaks.size(), most_peaks));
    const imaging::Previews& previews = sweep.previews;
    LeakList list;
    for (const RasterPeak& peak : peaks) {
        Leak& leak = list.leaks.emplace_back(Leak{LeakKind::point, peak.position.x, peak.position.y});
        const Index pixel =
            nearest_pixel(previews.y, leak.y_m) * previews.x.count + nearest_pixel(previews.x, leak.x_m);
        for (std::size_t f = 0; f < sweep.peak_power.size(); ++f)
            leak.spectrum_db.push_back(
                power_db(previews.power(previews.codes[f * previews.x.count * previews.y.count + pixel])));
    }
    list.reference_db = rank_leaks(list.leaks);
    return list;
}

/// The standard deviation of the levels over `least`, from their second differences, in which a smooth field cancels.
double ripple_of(const Raster& levels, double least) {
    std::vector<double> sizes;
    const bool by_rows = levels.x.count >= levels.y.count;
    const Index stride = by_rows ? 1 : levels.x.count;
    for (Index i = stride; i + stride < std::ssize(levels.values); ++i) {
        const bool at_edge = by_rows && (i % levels.x.count == 0 || (i + 1) % levels.x.count == 0);
        if (!at_edge && levels.values[i] >= least)
            sizes.push_back(std::abs(levels.values[i - stride] - 2 * levels.values[i] + levels.values[i + stride]));
    }
    constexpr std::size_t enough = 30;
    if (sizes.size() < enough && least > -deepest_db) return ripple_of(levels, least - peak_range_db);
    return deviations_in_a_median * median(sizes) / std::sqrt(6.0);
}

/// For each pixel that is a peak, how far it rises over the highest pass to a higher peak. Hills are joined as the
/// level falls.
std::vector<float> rises_of(const Raster& levels) {
    const std::vector<float>& value = levels.values;
    std::vector<Index> order(value.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](Index i) { return value[i]; });
    std::vector<Index> top(value.size(), -1);
    const auto top_of = [&](Index i) {
        while (top[i] != i) i = top[i] = top[top[i]];
        return i;
    };
    std::vector<float> rise(value.size());
    for (const Index i : order) {
        top[i] = i;
        for (Index around = 0; around < 9; ++around) {
            const Index column = i % levels.x.count + around % 3 - 1;
            const Index row = i / levels.x.count + around / 3 - 1;
            if (column < 0 || column >= levels.x.count || row < 0 || row >= levels.y.count ||
                top[row * levels.x.count + column] < 0)
                continue;
            Index higher = top_of(row * levels.x.count + column);
            Index lower = top_of(i);
            if (higher == lower) continue;
            if (value[lower] > value[higher] || lower == order[0]) std::swap(higher, lower);
            rise[lower] = value[lower] - value[i];
            top[lower] = higher;
        }
    }
    rise[order[0]] = value[order[0]] - quantile(value, 0.1);
    return rise;
}

/// The middle of the hill's top, which ripple moves less than it does the highest reading.
Point middle_of_top(const Raster& levels, Index peak, double depth) {
    std::vector<Index> pixels{peak};
    std::set<Index> seen{peak};
    Point sum;
    double weight = 0;
    for (std::size_t n = 0; n < pixels.size(); ++n) {
        const Index column = pixels[n] % levels.x.count;
        const Index row = pixels[n] / levels.x.count;
        const double height = levels.at(column, row) - (levels.values[peak] - depth);
        sum = sum + height * Point{levels.x.at(column), levels.y.at(row), 0};
        weight += height;
        for (const auto& [i, j] :
             {std::pair(column - 1, row), {column + 1, row}, {column, row - 1}, {column, row + 1}}) {
            if (i >= 0 && i < levels.x.count && j >= 0 && j < levels.y.count &&
                levels.at(i, j) > levels.values[peak] - depth && seen.insert(j * levels.x.count + i).second)
                pixels.push_back(j * levels.x.count + i);
        }
    }
    // The rim cuts off one side of a hill that tops there, which would pull its middle inwards.
    const Index column = peak % levels.x.count;
    const Index row = peak / levels.x.count;
    return {column == 0 || column + 1 == levels.x.count ? levels.x.at(column) : sum.x / weight,
            row == 0 || row + 1 == levels.y.count ? levels.y.at(row) : sum.y / weight, 0};
}

}  // namespace

LeakList peaks_as_leaks(const imaging::SweepResult& sweep) {
    return list_of(
        find_peaks(sweep.max_hold, amplitude_from_db(-peak_range_db) * std::ranges::max(sweep.max_hold.values)), sweep);
}

LeakList spots_as_leaks(const imaging::SweepResult& sweep, std::span<const Point> positions, const Sampling& sampling) {
    // Of readings above each other, the lowest counts.
    std::map<std::pair<Index, Index>, std::size_t> lowest;
    for (std::size_t n = 0; n < positions.size(); ++n) {
        const auto cell = [&](double value) {
            return sampling.pitch > 0 ? std::lround(value / sampling.pitch * 8) : 0;
        };
        std::size_t& kept = lowest.try_emplace({cell(positions[n].y), cell(positions[n].x)}, n).first->second;
        if (positions[n].z < positions[kept].z) kept = n;
    }
    const double highest = std::ranges::max(sweep.scan_max_hold);
    if (!(highest > 0)) return {};
    std::vector<Point> points;
    std::vector<float> levels_db;
    for (const auto& entry : lowest) {
        points.push_back(positions[entry.second]);
        levels_db.push_back(
            static_cast<float>(std::max(-deepest_db, amplitude_db(sweep.scan_max_hold[entry.second] / highest))));
    }
    const Raster levels = raster_of_samples(points, describe_sampling(points), levels_db);
    const double least = std::ranges::max(levels.values) - peak_range_db;
    // Chance spans this many deviations, from the highest of so many readings down to the passes between them.
    const double chance = std::sqrt(2 * std::log(static_cast<double>(points.size()) + 1)) + 3;
    const double needed = std::max(least_rise_db, chance * ripple_of(levels, least));
    const std::vector<float> rise = rises_of(levels);
    std::vector<RasterPeak> spots;
    for (Index i = 0; i < std::ssize(rise); ++i) {
        // So few readings show no ripple, and their highest is all that can be said.
        const bool lone_top =
            points.size() < most_peaks / 4 && levels.values[i] == least + peak_range_db && rise[i] > least_rise_db;
        // A hill's top ends at half its power. Further down, its shoulders would pull its middle aside.
        if (levels.values[i] >= least && (rise[i] > needed || lone_top))
            spots.push_back(
                {middle_of_top(levels, i, std::min<double>({needed, rise[i] / 2, power_db(2)})), levels.values[i]});
    }
    std::ranges::stable_sort(spots, std::greater{}, &RasterPeak::value);
    return list_of(spots, sweep);
}

}  // namespace emilens::findings
