#pragma once

#include "host/io/tables/numbers.hpp"

// From one line of a table to its cells, and back.
namespace emilens::io {

constexpr std::size_t longest_unit = 12;
constexpr std::string_view separators = "\t;,| ";

/// A space as the separator stands for any run of blanks. Trailing empty cells are dropped.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);
/// Complex and lost ones count too, and so do ranges, and those with a unit.
Index count_numbers(const std::vector<std::string_view>& cells);
/// The cells that are neither empty nor the unit of the number before them.
Index count_filled(const std::vector<std::string_view>& cells);
bool is_unit_cell(std::string_view cell);
/// The separator that makes the most of a line's cells numbers.
char best_separator(std::string_view line);

/// A comment, a rule of dashes, or an empty row.
bool is_remark(std::string_view line);
std::string_view without_remark_mark(std::string_view line);
/// With blanks as separators, a unit in brackets belongs to the heading before it.
std::vector<std::string> heading_cells(std::string_view line, char separator);

/// Quotes a cell where needed. Text that a spreadsheet would run as a formula gets a leading apostrophe.
std::string csv_text(std::string_view text);
/// Undoes `csv_text`, for a cell from `split_cells`.
std::string cell_text(std::string_view cell);

}  // namespace emilens::io
