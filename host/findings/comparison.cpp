#include "host/findings/comparison.hpp"

#include <numeric>

#include "host/base/units.hpp"
#include "host/findings/common_view.hpp"
#include "host/findings/leak_list.hpp"
#include "host/scan/sampling.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// In resolution cells: leaks this near are the same.
constexpr double same_place = 0.6;
/// Scans whose distances or edges differ by more than this share of the distance, or of the scan, are unlike.
constexpr double alike_share = 0.04;
/// A leak counts as gone only if the other scan would have shown it with this much to spare.
constexpr double spare_db = 3;
/// How well two fits of one leak agree without noise, on like scans and on unlike ones.
constexpr double like_error_db = 0.4;
constexpr double unlike_error_db = 1.5;
/// Noise moves a leak's amplitude by up to about this share of the detection limit's.
constexpr double noise_share_of_limit = 0.6;

double highest_db(const std::vector<double>& spectrum) { return power_db(std::ranges::max(spectrum)); }

class Comparer {
public:
    Comparer(const Image& before, const Image& after, Context& context)
        : images_{&before, &after},
          view_(before, after, *context.backend),
          context_(context),
          cell_(std::max(before.resolution_m, after.resolution_m)),
          zero_db_(view_.zero_db(before.leaks.empty() ? 1 : 0)) {}

    Comparison run(const Raster& before_map, const Raster& after_map) {
        maps_ = {&before_map, &after_map};
        std::array<std::vector<double>, 2> levels;
        for (const std::size_t side : {0U, 1U}) {
            for (Index leak = 0; leak < std::ssize(images_[side]->leaks); ++leak)
                levels[side].push_back(highest_db(view_.spectrum(side, {leak})));
            unlisted_db_[side] = power_db(view_.strongest_unlisted(side));
            sums_[side].resize(view_.frequencies[0].size());
            peaks_[side].resize(view_.frequencies[0].size());
        }
        shift_ = common_shift(images_[0]->leaks, images_[1]->leaks, levels, same_place * cell_);
        if (length(shift_) < inverse::line_width * cell_) shift_ = {};
        result_.shift_m = shift_;
        note_differences();
        for (const Overlap& overlap : overlaps(images_[0]->leaks, images_[1]->leaks, shift_, same_place * cell_))
            judge(overlap);
        std::ranges::stable_sort(result_.leaks, {}, [](const LeakChange& change) {
            return std::pair(change.before.value_or(SIZE_MAX), change.after.value_or(0));
        });
        measure_totals();
        find_largest_change(before_map, after_map);
        remark_on_common_change();
        return std::move(result_);
    }

private:
    /// On the leaks' absolute scale. A `narrow` leak radiates mostly at one frequency.
    [[nodiscard]] double limit_db(std::size_t side, bool narrow = false) const {
        const Image& image = *images_[side];
        if (image.assessment.trust == Trust::bad) return INFINITY;
        const auto limit = narrow || !image.broadband_limit_db ? image.detection_limit_db : image.broadband_limit_db;
        return view_.zero_db(side) + limit.value_or(image.leaks.empty() ? INFINITY : -peak_range_db);
    }

    /// What was both scanned and imaged.
    [[nodiscard]] Region covered(std::size_t side) const {
        const Image& image = *images_[side];
        const Region& box = image.sources.scan.region_m;
        if (image.x_m.empty() || image.y_m.empty()) return box;
        const Region imaged{image.x_m.front(), image.x_m.back(), image.y_m.front(), image.y_m.back()};
        if (!image.sources.fitted) return imaged;
        return {std::max(box.x_min, imaged.x_min), std::min(box.x_max, imaged.x_max), std::max(box.y_min, imaged.y_min),
                std::min(box.y_max, imaged.y_max)};
    }

    void differ(std::string_view code, const std::string& difference) {
        result_.comparable = false;
        result_.differences.push_back(difference);
        context_.warn(code, "{} The figures come from the leaks that both scans could see, and not from the maps.",
                      difference);
    }

    void note_differences() {
        const Image& before = *images_[0];
        const Image& after = *images_[1];
        if (view_.frequencies[0].size() < std::max(before.frequencies.size(), after.frequencies.size())) {
            context_.warn("sweeps_differ",
                          "The sweeps differ, so the figures cover only their {} shared frequencies. The maps cover "
                          "each whole sweep.",
                          view_.frequencies[0].size());
        }
        if (before.sources.fitted && after.sources.fitted) {
            const auto named = [](const Image& image) {
                return printable(join(image.sources.fitted->component, ", "));
            };
            blind_ = view_.components.empty();
            if (view_.components.size() <
                std::max(before.sources.fitted->component.size(), after.sources.fitted->component.size()))
                differ("components_differ",
                       fmt::format("The first scan holds [{}], and the second [{}].", named(before), named(after)));
        }
        if (std::abs(after.distance_m - before.distance_m) > alike_share * before.distance_m)
            differ("distances_differ", fmt::format("The first scan was made at {}, and the second at {}.",
                                                   show_length(before.distance_m), show_length(after.distance_m)));
        const auto edges_differ = [&](const Region& a, const Region& b) {
            return std::max({std::abs(a.x_min - b.x_min), std::abs(a.x_max - b.x_max), std::abs(a.y_min - b.y_min),
                             std::abs(a.y_max - b.y_max)}) >
                   alike_share * std::max(a.x_max - a.x_min, a.y_max - a.y_min);
        };
        if (edges_differ(covered(0), covered(1)) ||
            edges_differ(before.sources.scan.region_m, after.sources.scan.region_m))
            differ("areas_differ", "The scans cover different areas.");
        note_points();
        if (length(shift_) > 0) {
            differ("shifted", fmt::format("The second scan's leaks all lie {:.0f} mm along x and {:.0f} mm along y "
                                          "from the first one's, so the device or the zero has moved.",
                                          1e3 * shift_.x + 0.0, 1e3 * shift_.y + 0.0));
        }
        note_noise();
    }

    /// Maps can be held against each other if their points are the same, or if each has all that its field needs.
    void note_points() {
        std::array<Scan, 2> scans;
        bool both_whole = true;
        for (const std::size_t side : {0U, 1U}) {
            const auto& sources = images_[side]->sources.fitted;
            if (!sources || sources->scanned.empty())
                return differ("points_differ", "A result does not hold the points of its scan, so they may differ.");
            scans[side] = {.position = sources->scanned, .frequency_hz = sources->frequency_hz};
            const Sampling sampling = describe_sampling(sources->scanned);
            both_whole = both_whole && sampling.grid && sampling.grid->missing() == 0 &&
                         sampling.pitch <=
                             std::min(sampling.distance, sampling.resolution(std::ranges::max(sources->frequency_hz)));
            for (Point& p : scans[side].position) p.z = 0;
        }
        if (!both_whole && match_positions(scans[0], scans[1]).empty())
            differ("points_differ", "The scans have different points.");
    }

    void note_noise() {
        std::array<double, 2> left{};
        for (const std::size_t side : {0U, 1U}) {
            const Image& image = *images_[side];
            if (image.assessment.trust == Trust::bad)
                differ("untrusted_scan",
                       fmt::format("The {} result cannot be trusted.", side == 0 ? "first" : "second"));
            for (const Index f : view_.frequencies[side])
                left[side] += image.unexplained_fraction * power_from_db(image.frequencies[f].radiated_power_db);
        }
        const auto noisy = [&](std::size_t side) {
            return images_[side]->unexplained_fraction > 1 - power_from_db(-like_error_db) &&
                   left[side] > power_from_db(spare_db) * left[1 - side];
        };
        if (images_[0]->fitted &&
            (noisy(0) || noisy(1) ||
             (std::isfinite(limit_db(0) + limit_db(1)) && limit_db(1) > limit_db(0) + peak_range_db + 2 * spare_db)))
            differ("noise_differs", fmt::format("The {} scan holds far more noise, or else is less well explained.",
                                                noisy(0) ? "first" : "second"));
    }

    LeakChange& entry_for(std::size_t side, Index leak) {
        const Leak& own = images_[side]->leaks[leak];
        const Point place = Point{own.x_m, own.y_m, 0} - static_cast<double>(side) * shift_;
        LeakChange& change = result_.leaks.emplace_back(LeakChange{LeakStatus::remains, place.x, place.y});
        (side == 0 ? change.before : change.after) = leak;
        return change;
    }

    void count(std::size_t side, const std::vector<double>& spectrum) {
        for (std::size_t f = 0; f < spectrum.size(); ++f) {
            sums_[side][f] += spectrum[f];
            peaks_[side][f] = std::max(peaks_[side][f], spectrum[f]);
        }
    }

    void set_levels(LeakChange& change, const std::array<std::vector<double>, 2>& spectra) {
        const std::array db{highest_db(spectra[0]), highest_db(spectra[1])};
        change.before_db = db[0] - zero_db_;
        change.after_db = db[1] - zero_db_;
        if (blind_) change.status = LeakStatus::not_scanned;
        // A leak that lies in the noise of the shared components, or in a side lobe of an unlisted source, has no
        // change to tell.
        const double noise = noise_share_of_limit *
                             std::hypot(amplitude_from_db(limit_db(0) - db[0]), amplitude_from_db(limit_db(1) - db[1]));
        double stray = 0;
        for (std::size_t side = 0; side < 2 && !result_.comparable; ++side)
            stray += amplitude_from_db(unlisted_db_[side] - peak_range_db - db[side]);
        if (!blind_ && (stray >= 1 || !(std::max(db[0] - limit_db(1), db[1] - limit_db(0)) > 0)))
            change.status = LeakStatus::under_noise;
        if (change.status != LeakStatus::remains) return;
        change.reduction_db = db[0] - db[1];
        change.uncertainty_db = (result_.comparable ? like_error_db : unlike_error_db) +
                                std::min(amplitude_db(1 + noise + stray), -silence_db);
        count(0, spectra[0]);
        count(1, spectra[1]);
    }

    /// Whether, at any frequency, a spot stands over all that the other scan can have read in its place.
    [[nodiscard]] bool outshines(std::size_t other, std::span<const double> spectrum, Point there) const {
        const Image& image = *images_[other];
        const double held_db = amplitude_db(maps_[other]->values[maps_[other]->pixel_at(there)]);
        for (std::size_t f = 0; f < spectrum.size(); ++f) {
            const double peak_db = image.frequencies[view_.frequencies[other][f]].peak_db - image.level_offset_db;
            if (power_db(spectrum[f]) > std::min(held_db, peak_db) + spare_db) return true;
        }
        return false;
    }

    /// A leak that only one list has.
    void judge_lone(std::size_t side, Index leak) {
        LeakChange& change = entry_for(side, leak);
        const Leak& own = images_[side]->leaks[leak];
        const std::vector<double> spectrum = view_.spectrum(side, {leak});
        const double db = highest_db(spectrum);
        (side == 0 ? change.before_db : change.after_db) = db - zero_db_;
        const Point there = Point{change.x_m, change.y_m, 0} + static_cast<double>(1 - side) * shift_;
        const bool outside = !contains(covered(1 - side), there, result_.comparable ? cell_ / 2 : 0);
        const bool unmeasured = blind_ || db < own.level_db + view_.zero_db(side) - peak_range_db;
        const bool narrow = std::ranges::max(spectrum) > std::reduce(spectrum.begin(), spectrum.end()) / 2;
        if (outside || unmeasured) {
            change.status = LeakStatus::not_scanned;
        } else if (own.shape == LeakShape::spot && !maps_[1 - side]->values.empty()
                       ? !outshines(1 - side, spectrum, there)
                       : !(db > std::max(limit_db(1 - side, narrow), limit_db(side) - spare_db) + spare_db)) {
            change.status = LeakStatus::under_noise;
        } else {
            change.status = side == 0 ? LeakStatus::vanished : LeakStatus::appeared;
            count(side, spectrum);
        }
    }

    void judge(const Overlap& overlap) {
        const auto& [first, second] = overlap.members;
        if (first.empty() || second.empty())
            return judge_lone(first.empty() ? 1 : 0, first.empty() ? second[0] : first[0]);
        const std::size_t finer = second.size() > first.size() ? 1 : 0;
        const auto is_wide = [&](Index leak) { return images_[1 - finer]->leaks[leak].shape != LeakShape::hole; };
        // Holes that one scan could not part are measured together, since their shares would be a guess.
        const bool refit = first.size() + second.size() > 2 && images_[0]->fitted && !blind_ &&
                           images_[finer]->body == Body::none &&
                           std::ranges::all_of(overlap.members[1 - finer], is_wide);
        const auto shares = refit ? view_.shared_out(overlap, finer, shift_) : std::vector<std::vector<double>>();
        for (std::size_t i = 0; i < overlap.members[finer].size(); ++i) {
            const Index leak = overlap.members[finer][i];
            LeakChange& change = entry_for(finer, leak);
            (finer == 0 ? change.after : change.before) = overlap.members[1 - finer][0];
            std::array<std::vector<double>, 2> spectra;
            spectra[finer] = view_.spectrum(finer, refit ? std::vector{leak} : overlap.members[finer]);
            spectra[1 - finer] = refit ? shares[i] : view_.spectrum(1 - finer, overlap.members[1 - finer]);
            set_levels(change, spectra);
            if (refit && change.reduction_db > spare_db + *change.uncertainty_db &&
                highest_db(spectra[1]) < highest_db(spectra[0]) - peak_range_db)
                change.status = LeakStatus::vanished;
        }
    }

    void measure_totals() {
        std::array<std::vector<double>, 2> peaks = peaks_;
        std::array<std::vector<double>, 2> sums = sums_;
        for (std::size_t f = 0; f < peaks[0].size(); ++f) {
            for (const std::size_t side : {0U, 1U}) {
                const FrequencyLevels& levels = images_[side]->frequencies[view_.frequencies[side][f]];
                // Nothing is known to lie under a scan's limit.
                const double floor = std::min(power_from_db(limit_db(side)), std::max(peaks_[0][f], peaks_[1][f]));
                peaks[side][f] = result_.comparable ? power_from_db(levels.peak_db) : std::max(peaks[side][f], floor);
                sums[side][f] =
                    result_.comparable ? power_from_db(levels.radiated_power_db) : std::max(sums[side][f], floor);
            }
            result_.frequencies.push_back({images_[0]->frequencies[view_.frequencies[0][f]].frequency_hz,
                                           power_db(peaks[0][f]) - power_db(peaks[1][f]),
                                           power_db(sums[0][f]) - power_db(sums[1][f])});
        }
        result_.peak_reduction_db = highest_db(peaks[0]) - highest_db(peaks[1]);
        result_.radiated_power_reduction_db = power_db(std::reduce(sums[0].begin(), sums[0].end())) -
                                              power_db(std::reduce(sums[1].begin(), sums[1].end()));
    }

    void find_largest_change(const Raster& before, const Raster& after) {
        if (result_.comparable && !before.values.empty() && !after.values.empty()) {
            const Raster fall = map_difference(before, after, {});
            const Index at = std::ranges::max_element(fall.values, {}, [](float value) { return std::abs(value); }) -
                             fall.values.begin();
            result_.largest_change = {
                fall.x.at(at % fall.x.count), fall.y.at(at / fall.x.count),
                amplitude_db(before.values[at]) - amplitude_db(before.values[at] - fall.values[at])};
            return;
        }
        double largest = -1;
        for (const LeakChange& change : result_.leaks) {
            if (change.status == LeakStatus::not_scanned || change.status == LeakStatus::under_noise) continue;
            const double was = change.before_db.value_or(limit_db(0) - zero_db_);
            const double is = change.after_db.value_or(limit_db(1) - zero_db_);
            if (const double size = std::abs(amplitude_from_db(was) - amplitude_from_db(is)); size > largest) {
                largest = size;
                result_.largest_change = {change.x_m, change.y_m, was - is};
            }
        }
    }

    void remark_on_common_change() {
        std::vector<double> changes;
        // Leaks have changed alike if one change lies within the uncertainty of each.
        double least = -INFINITY;
        double most = INFINITY;
        for (const LeakChange& change : result_.leaks) {
            if (change.status == LeakStatus::vanished || change.status == LeakStatus::appeared) return;
            if (change.reduction_db && std::abs(*change.reduction_db) <= change.uncertainty_db) return;
            if (!change.reduction_db) continue;
            changes.push_back(*change.reduction_db);
            least = std::max(least, changes.back() - change.uncertainty_db.value_or(0));
            most = std::min(most, changes.back() + change.uncertainty_db.value_or(0));
        }
        if (changes.size() < 2 || least > most) return;
        context_.warn(
            "common_change",
            "All {} leaks {} alike, by {:.1f} dB. A change of the source's level, a cable or the receiver's gain "
            "does that too, so check those before you credit a fix.",
            changes.size(), median(changes) > 0 ? "fell" : "rose", std::abs(median(changes)));
    }

    std::array<const Image*, 2> images_;
    std::array<const Raster*, 2> maps_{};
    CommonView view_;
    Context& context_;
    double cell_, zero_db_;
    Point shift_;
    std::array<double, 2> unlisted_db_{};
    bool blind_ = false;                               ///< The scans share no component.
    std::array<std::vector<double>, 2> sums_, peaks_;  ///< [side][frequency], of the leaks that both could see
    Comparison result_;
};

}  // namespace

Raster map_difference(const Raster& before, const Raster& after, Point shift) {
    Raster fall = before;
    const auto between = [](const PixelAxis& axis, double value) {
        const double place =
            axis.count > 1 ? std::clamp((value - axis.first) / axis.step, 0.0, static_cast<double>(axis.count - 1)) : 0;
        const auto below = static_cast<Index>(place);
        return std::tuple(below, std::min(below + 1, axis.count - 1),
                          static_cast<float>(place - static_cast<double>(below)));
    };
    const Region box{after.x.first, after.x.last(), after.y.first, after.y.last()};
    for (Index i = 0; i < std::ssize(fall.values); ++i) {
        const Point p = Point{fall.x.at(i % fall.x.count), fall.y.at(i / fall.x.count), 0} + shift;
        const auto [left, right, across] = between(after.x, p.x);
        const auto [low, high, up] = between(after.y, p.y);
        const float value = std::lerp(std::lerp(after.at(left, low), after.at(right, low), across),
                                      std::lerp(after.at(left, high), after.at(right, high), across), up);
        fall.values[i] = contains(box, p, after.x.step / 2) ? fall.values[i] - value : 0;
    }
    return fall;
}

Comparison compare(const Image& before, const Raster& before_map, const Image& after, const Raster& after_map,
                   Context& context) {
    return Comparer(before, after, context).run(before_map, after_map);
}

}  // namespace emilens::findings
