#include "host/findings/spots.hpp"

#include <numeric>

#include "host/phase/planes.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

constexpr std::size_t most_peaks = 100;
/// A spot rises at least this far over the pass to a higher one, however smooth the scan.
constexpr double least_rise_db = 1;
/// The standard deviation of a normal value, over the median of its size.
constexpr double deviations_in_a_median = 1.4826;
/// Levels further under the peak are alike, and none is −∞.
constexpr double deepest_db = 120;
/// A probe's own side lobes and cross-polar response lie no further under the peak of a frequency than this.
constexpr double spot_range_db = 30;
/// In deviations of the ripple: how far chance sinks the pass between two spots.
constexpr double pass_by_chance = 1.5;
/// On the rim of a scan. Further in, three eighths are left.
constexpr double ripple_after_smoothing = 0.46;
/// In pitches: spots of different frequencies that lie this near are one.
constexpr double same_spot = 1.1;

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

/// The standard deviation of the levels over `least`, from their second differences along each axis in turn, in which a
/// smooth field cancels.
double ripple_of(const Raster& levels, double least) {
    const std::array<Index, 2> reach{levels.x.count > 2 ? 1 : 0, levels.y.count > 2 ? 1 : 0};
    const auto weight = [&](std::size_t axis, Index step) { return step != 0 || reach[axis] == 0 ? 1 : -2; };
    std::vector<double> sizes;
    for (Index row = reach[1]; row + reach[1] < levels.y.count; ++row) {
        for (Index column = reach[0]; column + reach[0] < levels.x.count; ++column) {
            if (levels.at(column, row) < least) continue;
            double sum = 0;
            for (Index j = -reach[1]; j <= reach[1]; ++j) {
                for (Index i = -reach[0]; i <= reach[0]; ++i)
                    sum += static_cast<double>(weight(0, i) * weight(1, j)) * levels.at(column + i, row + j);
            }
            sizes.push_back(std::abs(sum));
        }
    }
    constexpr std::size_t enough = 30;
    if (sizes.size() < enough && least > -deepest_db) return ripple_of(levels, least - peak_range_db);
    return deviations_in_a_median * median(sizes) / std::pow(6.0, static_cast<double>(reach[0] + reach[1]) / 2);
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

/// With the weights 1, 2 and 1 along each axis.
Raster smoothed(const Raster& levels) {
    Raster smooth = levels;
    for (Index i = 0; i < std::ssize(levels.values); ++i) {
        double sum = 0;
        double weight = 0;
        levels.for_each_neighbour(i, [&](Index other, double apart) {
            const double own = other == i ? 4 : 2 / square(apart);
            sum += own * levels.values[other];
            weight += own;
        });
        smooth.values[i] = static_cast<float>(sum / weight);
    }
    return smooth;
}

/// The nearest plane of a scan, as a picture at each frequency.
class SpotFinder {
public:
    explicit SpotFinder(const Scan& scan) : scan_(scan) {
        // Of readings above each other, the lowest counts.
        const double pitch = describe_sampling(scan.position).pitch;
        const auto cell = [&](double value) { return pitch > 0 ? std::lround(value / pitch * 8) : 0; };
        std::map<std::pair<Index, Index>, Index> lowest;
        const std::vector<Index> nearest = phase::planes_of(scan.position)[0];
        for (const Index n : nearest) lowest.try_emplace({cell(scan.position[n].y), cell(scan.position[n].x)}, n);
        std::vector<Point> points;
        std::vector<float> numbers;
        for (const auto& [place, n] : lowest) {
            numbers.push_back(static_cast<float>(members_.size()));
            members_.push_back(n);
            points.push_back({scan.position[n].x, scan.position[n].y, 0});
        }
        neighbours_ = phase::neighbours_of(points);
        const Sampling sampling = describe_sampling(points);
        owners_ = raster_of_samples(points, sampling, numbers);
        reach_ = same_spot * sampling.pitch;
    }

    [[nodiscard]] double reach() const { return reach_; }

    /// Their values are levels in dB. It notes the frequency's floor too.
    std::vector<RasterPeak> at(Index f, Spots& found) const {
        std::vector<cfloat> scratch;
        const std::span<const cfloat> values = frequency_block(scan_, f, 1, scratch);
        std::vector<double> sums(scan_.position.size());
        for (const Index c : model::total_field_components(scan_.component)) {
            for (const Index n : members_) sums[n] += std::norm(cdouble(values[c * sums.size() + n]));
        }
        const double highest = std::ranges::max(sums);
        std::vector<float> power;
        for (const Index n : members_) power.push_back(highest > 0 ? static_cast<float>(sums[n] / highest) : 0);
        const phase::Floor floor = phase::floor_of(power, neighbours_);
        const auto readings = static_cast<double>(members_.size() * scan_.frequency_hz.size());
        const double least =
            floor.is_reached ? power_from_db(least_rise_db) * floor.ceiling(false_alarms / readings) : floor.power;
        found.floor.push_back(highest * floor.power);
        found.floor_is_reached.push_back(floor.is_reached);
        found.least.push_back(highest * least);
        std::vector<RasterPeak> spots =
            highest > 0 && least < 1 ? spots_of(power, floor, least) : std::vector<RasterPeak>();
        for (RasterPeak& spot : spots) spot.value += power_db(highest);
        return spots;
    }

private:
    /// The highest power is 1.
    [[nodiscard]] std::vector<RasterPeak> spots_of(std::span<const float> power, const phase::Floor& floor,
                                                   double least) const {
        Raster levels = owners_;
        for (float& value : levels.values)
            value = static_cast<float>(std::max(-deepest_db, power_db(power[static_cast<std::size_t>(value)])));
        std::vector<RasterPeak> spots = hills_of(levels, levels, 1, floor, least);
        if (levels.values.size() > 2 * members_.size()) return spots;
        // A wide spot stands out of more ripple than each of its readings does.
        for (const RasterPeak& wide : hills_of(smoothed(levels), levels, ripple_after_smoothing, floor, least)) {
            const auto is_near = [&](const RasterPeak& spot) {
                return lateral_distance(spot.position, wide.position) < 2 * reach_;
            };
            if (std::ranges::none_of(spots, is_near)) spots.push_back(wide);
        }
        return spots;
    }

    /// `shape` has this share of the ripple of the `levels` that it was made from.
    [[nodiscard]] std::vector<RasterPeak> hills_of(const Raster& shape, const Raster& levels, double ripple_share,
                                                   const phase::Floor& floor, double least) const {
        // In deviations: chance lifts the highest of so many readings this far.
        const double highest_by_chance = std::sqrt(2 * std::log(static_cast<double>(members_.size()) + 1));
        const std::vector<float> rise = rises_of(shape);
        const float top = std::ranges::max(shape.values);
        std::map<Index, double> ripples;
        std::vector<RasterPeak> spots;
        for (Index i = 0; i < std::ssize(rise); ++i) {
            const double level = shape.values[i];
            if (rise[i] <= least_rise_db || level <= std::max(-spot_range_db, power_db(least))) continue;
            // Ripple grows towards the floor, so a faint spot is held against that of its own level.
            const auto depth = static_cast<Index>(-level / peak_range_db) + 1;
            if (!ripples.contains(depth))
                ripples[depth] = ripple_of(levels, -peak_range_db * static_cast<double>(depth));
            // The highest has no pass, and rises from the scan's low readings.
            const double chance = highest_by_chance + (level == top ? 2 : 1) * pass_by_chance;
            const double needed = std::max(least_rise_db, chance * ripple_share * ripples[depth]);
            // Noise can lift a reading, and sink the pass beside it, by as much as it lifts the floor.
            const double pass = amplitude_from_db(level - rise[i]);
            const bool is_island = floor.is_reached && square(pass) < least &&
                                   amplitude_from_db(level) - pass > 2 * (std::sqrt(least) - std::sqrt(floor.power));
            // So few readings show no ripple, and their highest is all that can be said.
            const bool lone_top = members_.size() < most_peaks / 4 && level == 0;
            if (!(rise[i] > needed || is_island || lone_top)) continue;
            // A hill's top ends at half its power. Further down, its shoulders would pull its middle aside.
            spots.push_back(
                {middle_of_top(shape, i, std::min<double>({needed, rise[i] / 2, power_db(2)})), levels.values[i]});
        }
        return spots;
    }

    const Scan& scan_;
    std::vector<Index> members_;
    phase::Neighbours neighbours_;
    Raster owners_;  ///< The member that each pixel shows.
    double reach_ = 0;
};

/// Where a signal fills the whole scan, the floor is about that of the nearest frequencies at which it shows.
void borrow_floors(std::span<const double> frequency_hz, Spots& found) {
    std::map<double, double> known;
    for (std::size_t f = 0; f < frequency_hz.size(); ++f) {
        if (found.floor_is_reached[f] && found.floor[f] > 0) known[frequency_hz[f]] = found.floor[f];
    }
    for (std::size_t f = 0; f < frequency_hz.size(); ++f) {
        const auto above = known.upper_bound(frequency_hz[f]);
        if (!found.floor_is_reached[f] && above != known.begin() && above != known.end())
            found.floor[f] = std::min(found.floor[f], std::max(above->second, std::prev(above)->second));
    }
}

}  // namespace

LeakList peaks_as_leaks(const imaging::SweepResult& sweep) {
    return list_of(
        find_peaks(sweep.max_hold, amplitude_from_db(-peak_range_db) * std::ranges::max(sweep.max_hold.values)), sweep);
}

Spots find_spots(const Scan& scan) {
    const SpotFinder finder(scan);
    Spots found;
    std::vector<std::pair<RasterPeak, Index>> all;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        for (const RasterPeak& spot : finder.at(f, found)) all.emplace_back(spot, f);
    }
    borrow_floors(scan.frequency_hz, found);
    std::ranges::stable_sort(all, std::greater{}, [](const auto& spot) { return spot.first.value; });
    std::vector<Leak>& leaks = found.list.leaks;
    for (const auto& entry : all) {
        const auto distance = [&](const Leak& leak) {
            return leak.spectrum_db[entry.second] > silence_db
                       ? INFINITY
                       : lateral_distance({leak.x_m, leak.y_m}, entry.first.position);
        };
        auto same = std::ranges::min_element(leaks, {}, distance);
        if (same == leaks.end() || distance(*same) > finder.reach())
            same = leaks.insert(leaks.end(), {.x_m = entry.first.position.x,
                                              .y_m = entry.first.position.y,
                                              .spectrum_db = std::vector(scan.frequency_hz.size(), silence_db),
                                              .shape = LeakShape::spot});
        same->spectrum_db[entry.second] = entry.first.value;
    }
    found.list.reference_db = rank_leaks(leaks);
    return found;
}

}  // namespace emilens::findings
