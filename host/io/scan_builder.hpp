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
    /// `line` is for messages; 0 where the value has none.
    void add(std::uint32_t position, std::uint32_t channel, cdouble value, Index line);
    /// The coherence of the value added last.
    void add_coherence(double coherence) { coherence_.push_back(static_cast<float>(coherence)); }

    /// Fills the scan's arrays, with the frequencies ascending.
    void finish(ScanFile& file, bool average_repeats);

private:
    struct Entry {
        std::uint32_t position, channel;
        cfloat value;
    };

    [[nodiscard]] std::size_t slot_of(Point point) const;
    [[nodiscard]] std::string describe(Index entry, std::uint32_t position, std::uint32_t channel) const;
    void drop_incomplete(ScanFile& file, const std::vector<bool>& filled, const std::vector<Index>& plane) const;

    std::string name_;
    std::vector<Point> positions_;
    std::vector<std::uint32_t> slots_;  ///< Open addressing; a position's index plus one.
    std::uint32_t last_position_ = 0, last_channel_ = 0;
    std::vector<std::string> components_;
    std::vector<std::pair<double, std::uint32_t>> channels_;
    std::vector<std::unordered_map<double, std::uint32_t>> channel_index_;
    std::deque<Entry> entries_;
    std::deque<float> coherence_;
    /// Where the count of entries and the count of lines part company: (entry, line, lines for each entry).
    struct LineRun {
        Index entry, line, step;
    };
    std::vector<LineRun> line_runs_;
};

}  // namespace emilens::io
