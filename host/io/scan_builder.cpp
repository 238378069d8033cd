#include "host/io/scan_builder.hpp"

#include <malloc.h>

#include <bit>
#include <numeric>

#include "host/core/limits.hpp"
#include "host/core/units.hpp"

namespace emilens::io {
namespace {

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
    if (!(std::abs(value.real()) < 1e37 && std::abs(value.imag()) < 1e37))
        refuse("{} is too large to be a measurement. Instruments write 9.91e37 for a failed one.", describe(last_));
    last_.value = cfloat(value);
    ++count_;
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

void ScanBuilder::finish(ScanFile& file, bool average_repeats) {
    if (count_ == 0) refuse("{}: the file holds no values.", name_);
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
            "frequency and component, with the same coordinates.",
            name_, count_, counted(std::ssize(positions_), "position"),
            counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"),
            counted(std::ssize(components_), "component") + " " + quote(join(components_, ", ")));
    }
    if (first_repeat_ && !average_repeats)
        refuse("{} is given twice. Remove one of the two values, or pass ‹average_repeats›.", describe(*first_repeat_));
    if (first_repeat_)
        file.notes.push_back(
            fmt::format("{}: averaged {} that came more than once.", name_, counted(std::ssize(repeats_), "value")));

    const bool full = count_ == std::ssize(channels_) * std::ssize(positions_) && !first_repeat_;
    const std::vector<bool> keep = full ? std::vector<bool>() : complete_positions(file);
    std::vector<std::uint32_t> order(channels_.size());
    std::iota(order.begin(), order.end(), 0);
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
    bool cut = false;
    for (std::uint32_t channel = 0; channel < channels_.size(); ++channel) {
        for (std::uint32_t position = 0; position < positions_.size(); ++position) {
            if (planes_[channel].has(position)) continue;
            if (first_gap.empty()) first_gap = describe({position, channel});
            complete[position] = false;
            // A gap just where the next row would have come is the mark of a cut.
            cut = cut || (position == last_.position && channel == last_.channel + 1) ||
                  (channel == last_.channel && position == last_.position + 1);
        }
    }
    const Index dropped = std::count(complete.begin(), complete.end(), false);
    if (cut || 10 * dropped > std::ssize(positions_)) {
        refuse(
            "{} is missing, and {} of {} positions are incomplete, so the file looks cut. Copy it again, or remove all "
            "rows of those positions.",
            first_gap, dropped, positions_.size());
    }
    if (dropped > 0)
        file.notes.push_back(
            fmt::format("{} is missing. Left out {} with missing values.", first_gap, counted(dropped, "position")));
    return complete;
}

}  // namespace emilens::io
