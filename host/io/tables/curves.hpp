#pragma once

#include "host/io/tables/values.hpp"

// Levels against frequency, as labs keep them in calibrations and limit lines.
namespace emilens::io {

constexpr double most_decibels = 300;

bool mentions(const Column& column, std::string_view any_of);
/// Its own, or that of a row of units.
std::string unit_of(const Column& column);

/// One column of frequencies or of ranges such as 30-88, or a start and a stop.
class Frequencies {
public:
    explicit Frequencies(const Table& table, const std::string& unstated_unit = "");

    [[nodiscard]] bool has(Index column) const {
        return columns_.front().first == column || columns_.back().first == column;
    }
    [[nodiscard]] std::pair<double, double> read() const;

private:
    const Table& table_;
    std::string unit_;
    std::vector<std::pair<Index, double>> columns_;
};

/// `levels` gives the row's decibels at its start and at its stop, or NaN for a gap.
Curve read_curve(Table& table, const Frequencies& frequencies,
                 const std::function<std::pair<double, double>()>& levels);

}  // namespace emilens::io
