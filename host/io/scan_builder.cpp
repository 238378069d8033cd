#include "host/io/scan_builder.hpp"

#include <bit>

#include "host/core/limits.hpp"
#include "host/core/units.hpp"

namespace emilens::io {
namespace {

bool same_point(Point a, Point b) { return a.x == b.x && a.y == b.y && a.z == b.z; }

template <class T>
void keep_marked(std::vector<T>& values, const std::vector<bool>& keep) {
    std::size_t kept = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
        if (keep[i % keep.size()]) values[kept++] = values[i];
    }
    values.resize(kept);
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
    }
    return last_channel_ = found->second;
}

void ScanBuilder::add(std::uint32_t position, std::uint32_t channel, cdouble value, Index line) {
    const Index entry = std::ssize(entries_);
    if (!line_runs_.empty() && entry == line_runs_.back().entry + 1) {
        line_runs_.back().step = line - line_runs_.back().line;
    } else if (line_runs_.empty() ||
               line != line_runs_.back().line + (entry - line_runs_.back().entry) * line_runs_.back().step) {
        line_runs_.push_back({entry, line, 0});
    }
    if (!(std::abs(value.real()) < 1e37 && std::abs(value.imag()) < 1e37)) {
        refuse("{} is too large to be a measurement. Instruments write 9.91e37 for a failed one.",
               describe(entry, position, channel));
    }
    entries_.push_back({position, channel, cfloat(value)});
}

std::string ScanBuilder::describe(Index entry, std::uint32_t position, std::uint32_t channel) const {
    std::string place = name_;
    if (entry >= 0) {
        const LineRun& run = *(std::ranges::upper_bound(line_runs_, entry, {}, &LineRun::entry) - 1);
        if (run.line > 0) place += fmt::format(", line {}", run.line + (entry - run.entry) * run.step);
    }
    const Point& p = positions_[position];
    const std::string& component = components_[channels_[channel].second];
    return fmt::format("{}: the value{} at ({:g}, {:g}, {:g}) m and {}", place,
                       component.empty() ? "" : " of " + quote(component), p.x, p.y, p.z,
                       show_frequency(channels_[channel].first));
}

void ScanBuilder::finish(ScanFile& file, bool average_repeats) {
    if (entries_.empty()) refuse("{}: the file holds no values.", name_);
    Scan& scan = file.scan;
    for (const auto& entry : channels_) scan.frequency_hz.push_back(entry.first);
    std::ranges::sort(scan.frequency_hz);
    scan.frequency_hz.erase(std::unique(scan.frequency_hz.begin(), scan.frequency_hz.end()), scan.frequency_hz.end());
    // Sorted names make the scan the same for any order of rows.
    scan.component = components_;
    std::ranges::sort(scan.component);
    const Index points = std::ssize(positions_);
    const Index planes = std::ssize(scan.frequency_hz) * std::ssize(components_);
    if (planes * points > 4 * std::ssize(entries_) + 1000 || planes != std::ssize(channels_)) {
        refuse(
            "{}: {} values do not fill {} × {} × {}, so the file looks cut or mixed. Each position needs every "
            "frequency and component, with the same coordinates.",
            name_, entries_.size(), counted(points, "position"),
            counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"),
            counted(std::ssize(components_), "component") + " " + quote(join(components_, ", ")));
    }
    std::vector<Index> plane;
    for (const auto& [frequency, component] : channels_) {
        plane.push_back((std::ranges::lower_bound(scan.frequency_hz, frequency) - scan.frequency_hz.begin()) *
                            std::ssize(components_) +
                        (std::ranges::lower_bound(scan.component, components_[component]) - scan.component.begin()));
    }
    slots_ = {};
    scan.values.resize(planes * points);
    scan.coherence.resize(coherence_.empty() ? 0 : scan.values.size());
    std::vector<bool> filled(scan.values.size());
    std::unordered_map<Index, float> repeats;
    Index index = 0;
    for (const Entry& entry : entries_) {
        const Index at = plane[entry.channel] * points + entry.position;
        if (!filled[at]) {
            scan.values[at] = entry.value;
        } else if (average_repeats) {
            scan.values[at] += (entry.value - scan.values[at]) / (1 + ++repeats[at]);
        } else {
            refuse("{} is given twice. Remove one of the two values, or pass --average-repeats.",
                   describe(index, entry.position, entry.channel));
        }
        if (!coherence_.empty()) scan.coherence[at] = coherence_[index];
        filled[at] = true;
        ++index;
    }
    if (!repeats.empty())
        file.notes.push_back(
            fmt::format("{}: averaged {} that came more than once.", name_, counted(std::ssize(repeats), "value")));
    scan.position = positions_;
    if (std::find(filled.begin(), filled.end(), false) != filled.end()) drop_incomplete(file, filled, plane);
}

void ScanBuilder::drop_incomplete(ScanFile& file, const std::vector<bool>& filled,
                                  const std::vector<Index>& plane) const {
    const Index points = std::ssize(positions_);
    const Entry& last = entries_.back();
    std::vector<bool> complete(points, true);
    std::string first_gap;
    bool cut = false;
    for (std::uint32_t channel = 0; channel < channels_.size(); ++channel) {
        for (std::uint32_t position = 0; position < positions_.size(); ++position) {
            if (filled[plane[channel] * points + position]) continue;
            if (first_gap.empty()) first_gap = describe(-1, position, channel);
            complete[position] = false;
            // A gap just where the next row would have come is the mark of a cut.
            cut = cut || (position == last.position && channel == last.channel + 1) ||
                  (channel == last.channel && position == last.position + 1);
        }
    }
    const Index dropped = std::count(complete.begin(), complete.end(), false);
    if (cut || 10 * dropped > points) {
        refuse(
            "{} is missing, and {} of {} positions are incomplete, so the file looks cut. Copy it again, or remove all "
            "rows of those positions.",
            first_gap, dropped, points);
    }
    keep_marked(file.scan.position, complete);
    keep_marked(file.scan.values, complete);
    keep_marked(file.scan.coherence, complete);
    file.notes.push_back(
        fmt::format("{} is missing. Left out {} with missing values.", first_gap, counted(dropped, "position")));
}

}  // namespace emilens::io
