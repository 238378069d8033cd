#pragma once

#include "host/base/basics.hpp"

// The ways in which a cell may spell a number.
namespace emilens::io {

/// SCPI instruments write 9.9e37 and 9.91e37 for a reading that failed.
constexpr double failed_reading = 1e37;

/// A number with this decimal mark. Its thousands may be grouped by the other mark, a space or an apostrophe.
std::optional<double> parse_with_mark(std::string_view cell, char decimal_mark);
/// A number with either decimal mark. In 1,000 and 1.000, the mark is taken for a decimal one.
std::optional<double> parse_cell(std::string_view cell);
/// A cell such as 1+2i, (1-2j) or 2*I. A plain number is none.
std::optional<cdouble> parse_complex(std::string_view cell);
/// Whether the cell marks a reading that failed, as NaN, -nan(ind), 1.#INF, #N/A or 9.91E+37 do.
bool is_lost(std::string_view cell);
/// Whether the text starts as #N/A or #DIV/0! do.
bool is_spreadsheet_error(std::string_view text);

struct Quantity {
    std::string_view number;
    std::string unit;  ///< As `parse_unit` gives it.
};
/// Parts a cell such as "100 MHz" or "77dBuV". Any other cell comes back whole, with no unit.
Quantity split_unit(std::string_view cell);
/// The ends of a cell such as "30-88" or "30 MHz to 1 GHz".
std::optional<std::pair<Quantity, Quantity>> split_range(std::string_view cell);

}  // namespace emilens::io
