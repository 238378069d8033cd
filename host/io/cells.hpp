#pragma once

#include "host/core/basics.hpp"

// From one line of a table to its cells, and back.
namespace emilens::io {

constexpr std::string_view separators = "\t;,| ";

/// A space as the separator stands for any run of blanks. Trailing empty cells are dropped.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);
/// A number with a decimal point or a decimal comma.
std::optional<double> parse_cell(std::string_view cell);
Index count_numbers(const std::vector<std::string_view>& cells);
/// The first cell such as 1,000 or 1.000 in a column whose other cells are whole numbers, some in the hundreds.
/// Its mark may well group thousands.
std::optional<std::string_view> find_grouped_thousands(std::span<const std::string_view> column);
/// The separator that makes the most of a line's cells numbers.
char best_separator(std::string_view line);

/// Quotes a cell where needed. Text that a spreadsheet would run as a formula gets a leading apostrophe.
std::string csv_text(std::string_view text);
/// Undoes `csv_text`, for a cell from `split_cells`.
std::string cell_text(std::string_view cell);

}  // namespace emilens::io
