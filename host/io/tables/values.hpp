#pragma once

#include "host/io/formats.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {

/// The one or two columns that make a value: re and im, a complex cell, a magnitude with its phase, or a level alone.
struct ValueColumns {
    Index first = -1, second = -1;
    bool cartesian = false;
    LevelUnit level;
    double phase_scale = 1;
    std::string component;
    double frequency_hz = 0;
    bool is_loss = false;  ///< The decibels count down.

    [[nodiscard]] bool has_phase() const { return second >= 0 || cartesian; }
    /// A phasor, or a power where there is no phase. It is NaN for a reading that was lost.
    [[nodiscard]] cdouble read(const Table& table) const;
};

/// Whether a table holds frequencies and values at one unstated position.
bool holds_a_trace(const Table& table);
/// Whether it holds the static fields of magnetometers.
bool holds_a_log(const Table& table);
/// Whether the headings name any values.
bool has_values(const Table& table);
/// Pairs up all the value columns of a table. Units that nothing states are added to `needs`.
std::vector<ValueColumns> find_values(const Table& table, const ReadOptions& options, std::vector<std::string>& needs);
/// The column's scale, or 1 with its need noted.
double scale_or_need(const Table& table, Index column, Dimension dimension, std::vector<std::string>& needs);

}  // namespace emilens::io
