#include "host/io/scan_builder.hpp"

#include <malloc.h>

#include <bit>
#include <numeric>
#include <set>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/marker_peaks.hpp"
#include "host/io/tables/numbers.hpp"

namespace emilens::io {
namespace {

/// Up to one position in so many may be left out.
constexpr Index positions_for_a_gap = 10;

bool same_point(Point a, Point b) { return a.x == b.x && a.y == b.y && a.z == b.z; }

/// Moves the values that are kept to the end of `target`, and frees the rest.
template <class T>
void drain(std::vector<T>& source, const std::vector<bool>& keep, std::vector<T>& target) {
    if (keep.empty()) target.insert(target.end(), source.begin(), source.end());
    for (std::size_t i = 0; i < std::min(keep.size(), source.size()); ++i) {
        if (keep[i]) target.push_back(source[i]);
    }
    source = std::vector<T>();
}

/// Freed planes lie in the middle of the heap, where they would stay resident beside their copy.
void return_free_memory() {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

}  // namespace

std::size_t ScanBuilder::slot_of(Point point) const {
    std::uint64_t hash = 0;
    // Adding zero turns −0 into +0.
    for (const double part : {point.x, point.y, point.z})
        hash = std::rotl((hash ^ std::bit_cast<std::uint64_t>(part + 0.0)) * 0x9E3779B97F4A7C15U, 31);
    std::size_t slot = (hash * 0xBF58476D1CE4E5B9U >> 32U) & (slots_.size() - 1);
    while (slots_[slot] != 0 && !same_point(positions_[slots_[slot] - 1], point))
        slot = (slot + 1) & (slots_.size() - 1);
    return slot;
}

std::uint32_t ScanBuilder::position(Point point) {
    // Tables mostly repeat a position, or go through the same ones again in order.
    for (const std::uint32_t guess : {last_position_, last_position_ + 1}) {
        if (guess < positions_.size() && same_point(positions_[guess], point)) return last_position_ = guess;
    }
    if (2 * positions_.size() >= slots_.size()) {
        if (std::ssize(positions_) > limits::positions)
            refuse("{}: there are more than {} positions, which is the limit.", name_, limits::positions);
        slots_.assign(std::max<std::size_t>(64, 2 * slots_.size()), 0);
        for (std::uint32_t i = 0; i < positions_.size(); ++i) slots_[slot_of(positions_[i])] = i + 1;
    }
    std::uint32_t& slot = slots_[slot_of(point)];
    if (slot == 0) {
        positions_.push_back(point);
        slot = static_cast<std::uint32_t>(positions_.size());
    }
    return last_position_ = slot - 1;
}

std::uint32_t ScanBuilder::component(const std::string& name) {
    const auto found = std::ranges::find(components_, name);
    if (found != components_.end()) return static_cast<std::uint32_t>(found - components_.begin());
    if (std::ssize(components_) == limits::components)
        refuse("{}: there are more than {} components, which is the limit.", name_, limits::components);
    components_.push_back(name);
    channel_index_.emplace_back();
    return static_cast<std::uint32_t>(components_.size() - 1);
}

std::uint32_t ScanBuilder::channel(double frequency_hz, std::uint32_t component) {
    for (const std::uint32_t guess : {last_channel_, last_channel_ + 1}) {
        if (guess < channels_.size() && channels_[guess] == std::pair(frequency_hz, component))
            return last_channel_ = guess;
    }
    const auto [found, added] =
        channel_index_[component].try_emplace(frequency_hz, static_cast<std::uint32_t>(channels_.size()));
    if (added) {
        if (std::ssize(channel_index_[component]) > limits::frequencies)
            refuse("{}: there are more than {} frequencies, which is the limit.", name_, limits::frequencies);
        channels_.emplace_back(frequency_hz, component);
        planes_.emplace_back();
    }
    return last_channel_ = found->second;
}

bool ScanBuilder::mostly_empty() const { return std::ssize(channels_) * std::ssize(positions_) > 4 * count_ + 1000; }

void ScanBuilder::add(std::uint32_t position, std::uint32_t channel, cdouble value, Index line, float coherence) {
    last_ = {position, channel, {}, coherence, static_cast<std::uint32_t>(line)};
    ++count_;
    if (!(std::abs(value.real()) < failed_reading && std::abs(value.imag()) < failed_reading))
        return lost_.push_back(last_);
    last_.value = cfloat(value);
    if (mostly_empty()) return waiting_.push_back(last_);
    for (; !waiting_.empty(); waiting_.pop_front()) place(waiting_.front());
    place(last_);
}

void ScanBuilder::place(const Entry& entry) {
    Plane& plane = planes_[entry.channel];
    if (entry.position >= plane.values.size()) {
        if (plane.values.empty()) plane.values.reserve(positions_.size());
        plane.values.resize(positions_.size(), NAN);
    }
    if (!std::isnan(entry.coherence)) {
        plane.coherence.resize(plane.values.size());
        plane.coherence[entry.position] = entry.coherence;
    }
    cfloat& value = plane.values[entry.position];
    if (!plane.has(entry.position)) {
        value = entry.value;
        return;
    }
    if (!first_repeat_) first_repeat_ = entry;
    value += (entry.value - value) / (1 + ++repeats_[{entry.channel, entry.position}]);
}

std::string ScanBuilder::describe(const Entry& entry) const {
    const Point& p = positions_[entry.position];
    const std::string& component = components_[channels_[entry.channel].second];
    return fmt::format("{}{}: the value{} at ({:g}, {:g}, {:g}) m and {}", name_,
                       entry.line > 0 ? fmt::format(", line {}", entry.line) : "",
                       component.empty() ? "" : " of " + quote(component), p.x, p.y, p.z,
                       show_frequency(channels_[entry.channel].first));
}

/// Every value that was added once. A lost one is NaN.
std::vector<ScanBuilder::Entry> ScanBuilder::entries() const {
    std::vector<Entry> all(waiting_.begin(), waiting_.end());
    for (std::uint32_t channel = 0; channel < planes_.size(); ++channel) {
        const Plane& plane = planes_[channel];
        for (std::uint32_t n = 0; n < plane.values.size(); ++n) {
            if (plane.has(n))
                all.push_back({n, channel, plane.values[n], n < plane.coherence.size() ? plane.coherence[n] : NAN});
        }
    }
    for (const Entry& entry : lost_) all.emplace_back(entry).value = NAN;
    return all;
}

/// Where each position has its own frequencies, they may be a few peaks that a marker has followed. Where the signal
/// was weak, the marker may have jumped to something else.
void ScanBuilder::gather_marker_frequencies(ScanFile& file) {
    const Index per_marker = std::ssize(positions_) * std::ssize(components_);
    if (count_ % per_marker != 0 || first_repeat_) return;
    const std::vector<Entry> all = entries();
    std::map<double, Index> readings;
    for (const Entry& entry : all) ++readings[channels_[entry.channel].first];
    if (count_ / per_marker >= std::ssize(readings)) return;
    const std::vector<MarkerPeak> peaks = find_marker_peaks(std::move(readings), count_ / per_marker, per_marker);
    if (peaks.empty()) return;
    const auto peak_of = [&](const Entry& entry) {
        const double hertz = channels_[entry.channel].first;
        const auto found = std::ranges::lower_bound(peaks, hertz, {}, &MarkerPeak::high_hz);
        return found != peaks.end() && found->low_hz <= hertz ? &*found : nullptr;
    };
    std::set<std::uint32_t> strayed;
    const Entry* first_stray = nullptr;
    for (const Entry& entry : all) {
        if (peak_of(entry) == nullptr && strayed.insert(entry.position).second && first_stray == nullptr)
            first_stray = &entry;
    }
    if (2 * strayed.size() >= positions_.size()) return;
    ScanBuilder gathered(name_);
    for (std::uint32_t n = 0; n < positions_.size(); ++n) {
        if (!strayed.contains(n)) gathered.position(positions_[n]);
    }
    for (const Entry& entry : all) {
        if (strayed.contains(entry.position)) continue;
        const std::uint32_t component = gathered.component(components_[channels_[entry.channel].second]);
        gathered.add(gathered.position(positions_[entry.position]),
                     gathered.channel(peak_of(entry)->middle_hz, component), entry.value, entry.line, entry.coherence);
    }
    for (; !gathered.waiting_.empty(); gathered.waiting_.pop_front()) gathered.place(gathered.waiting_.front());
    if (gathered.first_repeat_) return;
    double widest = 0;
    for (const MarkerPeak& peak : peaks) widest = std::max(widest, peak.high_hz - peak.low_hz);
    if (widest > 0)
        file.notes.push_back(
            fmt::format("{}: the frequency wanders by up to {} from point to point, as a marker's does. The middle one "
                        "stands for all.",
                        name_, show_frequency(widest)));
    if (first_stray != nullptr)
        file.notes.push_back(fmt::format(
            "{} is off the frequency of the others, as if a marker had jumped. Left out {} with such a value.",
            describe(*first_stray), counted(std::ssize(strayed), "position")));
    *this = std::move(gathered);
}

/// A frequency that was lost at many positions goes, so that they need not.
void ScanBuilder::drop_lost_frequencies(ScanFile& file) {
    std::map<double, std::set<std::uint32_t>> lost_at;
    for (const Entry& entry : lost_) lost_at[channels_[entry.channel].first].insert(entry.position);
    std::erase_if(lost_at, [&](const auto& entry) {
        return positions_for_a_gap * std::ssize(entry.second) <= std::ssize(positions_);
    });
    std::vector<double>& frequencies = file.scan.frequency_hz;
    if (lost_at.empty() || 2 * lost_at.size() > frequencies.size()) return;
    std::erase_if(frequencies, [&](double frequency) { return lost_at.contains(frequency); });
    std::erase_if(lost_, [&](const Entry& entry) { return lost_at.contains(channels_[entry.channel].first); });
    file.notes.push_back(fmt::format("{}: left out {}, from {}, at which many readings were lost.", name_,
                                     counted(std::ssize(lost_at), "frequency", "frequencies"),
                                     show_frequency(lost_at.begin()->first)));
}

void ScanBuilder::finish(ScanFile& file, bool average_repeats) {
    if (count_ == std::ssize(lost_))
        refuse("{}: the file holds no values{}.", name_, lost_.empty() ? "" : ", as every reading is marked as lost");
    if (count_ < std::ssize(channels_) * std::ssize(positions_)) gather_marker_frequencies(file);
    Scan& scan = file.scan;
    for (const auto& entry : channels_) scan.frequency_hz.push_back(entry.first);
    std::ranges::sort(scan.frequency_hz);
    scan.frequency_hz.erase(std::unique(scan.frequency_hz.begin(), scan.frequency_hz.end()), scan.frequency_hz.end());
    // Sorted names make the scan the same for any order of rows.
    scan.component = components_;
    std::ranges::sort(scan.component);
    if (mostly_empty() || scan.frequency_hz.size() * components_.size() != channels_.size()) {
        refuse(
            "{}: {} values do not fill {} × {} × {}, so the file looks cut or mixed. Each position needs every "
            "frequency and component, with the same coordinates. If a marker read them, it must stay on one signal.",
            name_, count_, counted(std::ssize(positions_), "position"),
            counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"),
            counted(std::ssize(components_), "component") + " " + quote(join(components_, ", ")));
    }
    for (; !waiting_.empty(); waiting_.pop_front()) place(waiting_.front());
    if (first_repeat_ && !average_repeats)
        add_need(file.needs,
                 fmt::format("‹average_repeats›, or else remove a row: {} comes twice", describe(*first_repeat_)));
    if (first_repeat_ && average_repeats)
        file.notes.push_back(
            fmt::format("{}: averaged {} that came more than once.", name_, counted(std::ssize(repeats_), "value")));
    for (const Entry& entry : lost_) planes_[entry.channel].values.resize(positions_.size(), NAN);
    if (keeps_lost_) {
        lost_.clear();
    } else {
        drop_lost_frequencies(file);
    }

    const bool full = count_ == std::ssize(channels_) * std::ssize(positions_) && !first_repeat_ && lost_.empty();
    const std::vector<bool> keep = full ? std::vector<bool>() : complete_positions(file);
    std::vector<std::uint32_t> order(channels_.size());
    std::iota(order.begin(), order.end(), 0);
    std::erase_if(order, [&](std::uint32_t channel) {
        return !std::ranges::binary_search(scan.frequency_hz, channels_[channel].first);
    });
    std::ranges::sort(order, {}, [&](std::uint32_t channel) {
        return std::tie(channels_[channel].first, components_[channels_[channel].second]);
    });
    slots_ = {};
    drain(positions_, keep, scan.position);
    scan.values.reserve(order.size() * scan.position.size());
    constexpr std::size_t values_between_returns = 1'000'000;
    for (const std::uint32_t channel : order) {
        drain(planes_[channel].values, keep, scan.values);
        drain(planes_[channel].coherence, keep, scan.coherence);
        if (scan.values.size() % values_between_returns < scan.position.size() &&
            scan.values.size() >= values_between_returns)
            return_free_memory();
    }
}

/// A few positions with gaps are left out. Many, or a gap at the end of the file, are refused.
std::vector<bool> ScanBuilder::complete_positions(ScanFile& file) const {
    std::vector<bool> complete(positions_.size(), true);
    std::string first_gap;
    Index gaps = 0;
    bool cut = false;
    for (std::uint32_t channel = 0; channel < channels_.size(); ++channel) {
        if (!std::ranges::binary_search(file.scan.frequency_hz, channels_[channel].first)) continue;
        for (std::uint32_t position = 0; position < positions_.size(); ++position) {
            if (planes_[channel].has(position)) continue;
            if (gaps++ == 0) first_gap = describe({position, channel});
            complete[position] = false;
            // A gap just where the next row would have come is the mark of a cut.
            cut = cut || (position == last_.position && channel == last_.channel + 1) ||
                  (channel == last_.channel && position == last_.position + 1);
        }
    }
    const Index dropped = std::count(complete.begin(), complete.end(), false);
    const bool only_lost = gaps <= std::ssize(lost_);
    const bool many = positions_for_a_gap * dropped > std::ssize(positions_);
    if (dropped == 0) return complete;
    if (only_lost && many)
        refuse(
            "{} is marked as lost, and {} of {} positions have such a reading. Measure them again, or remove all their "
            "rows.",
            describe(lost_[0]), dropped, positions_.size());
    if (!only_lost && (cut || many)) {
        refuse(
            "{} is missing, and {} of {} positions are incomplete, so the file looks cut. Copy it again, or remove all "
            "rows of those positions.",
            first_gap, dropped, positions_.size());
    }
    file.notes.push_back(fmt::format("{} is {}. Left out {} with missing values.",
                                     only_lost ? describe(lost_[0]) : first_gap,
                                     only_lost ? "marked as lost" : "missing", counted(dropped, "position")));
    return complete;
}

}  // namespace emilens::io
