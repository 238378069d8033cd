#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "host/io/formats.hpp"

namespace emilens::io {

/// Gathers values that come in any order into a scan, and finds the ones that are doubled or missing.
class ScanBuilder {
public:
    explicit ScanBuilder(std::string name) : name_(std::move(name)) {}

    std::uint32_t position(Point point);
    std::uint32_t component(const std::string& name);
    /// One frequency of one component.
    std::uint32_t channel(double frequency_hz, std::uint32_t component);
    /// `line` is for messages; 0 where the value has none. A value that is NaN or absurd counts as a lost reading.
    void add(std::uint32_t position, std::uint32_t channel, cdouble value, Index line, float coherence = NAN);

    /// Fills the scan's arrays, with the frequencies ascending.
    void finish(ScanFile& file, bool average_repeats);
    /// Keeps lost readings as NaN, for one trace of a folder, which judges them together.
    void keep_lost_readings() { keeps_lost_ = true; }

private:
    struct Entry {
        std::uint32_t position, channel;
        cfloat value;
        float coherence;
        std::uint32_t line;
    };

    /// One value for each position, and NaN where none has come.
    struct Plane {
        std::vector<cfloat> values;
        std::vector<float> coherence;

        [[nodiscard]] bool has(std::size_t at) const { return at < values.size() && !std::isnan(values[at].real()); }
    };

    [[nodiscard]] std::size_t slot_of(Point point) const;
    [[nodiscard]] std::string describe(const Entry& entry) const;
    [[nodiscard]] bool mostly_empty() const;
    void place(const Entry& entry);
    [[nodiscard]] std::vector<Entry> entries() const;
    void gather_marker_frequencies(ScanFile& file);
    void drop_lost_frequencies(ScanFile& file);
    std::vector<bool> complete_positions(ScanFile& file) const;

    std::string name_;
    std::vector<Point> positions_;
    std::vector<std::uint32_t> slots_;  ///< Open addressing; a position's index plus one.
    std::uint32_t last_position_ = 0, last_channel_ = 0;
    std::vector<std::string> components_;
    std::vector<std::pair<double, std::uint32_t>> channels_;
    std::vector<std::unordered_map<double, std::uint32_t>> channel_index_;
    std::vector<Plane> planes_;  ///< For each channel.
    /// Values wait here while the planes would be mostly empty, so that memory follows what the file really holds.
    std::deque<Entry> waiting_;
    Index count_ = 0;
    Entry last_{};
    std::optional<Entry> first_repeat_;
    std::vector<Entry> lost_;
    bool keeps_lost_ = false;
    std::map<std::pair<std::uint32_t, std::uint32_t>, float> repeats_;
};

}  // namespace emilens::io
