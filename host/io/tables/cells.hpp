#pragma once

#include "host/base/basics.hpp"

// From one line of a table to its cells, and back.
namespace emilens::io {

/// SCPI instruments write 9.9e37 and 9.91e37 for a reading that failed.
constexpr double failed_reading = 1e37;
constexpr std::string_view separators = "\t;,| ";

/// A space as the separator stands for any run of blanks. Trailing empty cells are dropped.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);
/// A number with a decimal point or a decimal comma.
std::optional<double> parse_cell(std::string_view cell);
/// A cell such as 1+2i, (1-2j) or 2*I. A plain number is none.
std::optional<cdouble> parse_complex(std::string_view cell);
/// Whether the cell marks a reading that failed, as NaN, -nan(ind), 1.#INF, #N/A or 9.91E+37 do.
bool is_lost(std::string_view cell);
/// Complex and lost ones count too.
Index count_numbers(const std::vector<std::string_view>& cells);
/// Refuses a cell such as 1,000 or 1.000 in a column whose other cells are whole numbers, some in the hundreds. Its
/// mark may well group thousands.
void require_plain_decimals(std::span<const std::string_view> cells, char separator, std::string_view file,
                            std::string_view column);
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
