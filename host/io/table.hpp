#pragma once

#include "emilens/scan.hpp"
#include "host/core/units.hpp"
#include "host/io/columns.hpp"
#include "host/io/text.hpp"

namespace emilens::io {

/// The one reader of tables. It finds the headings, the separator and the decimal mark, then streams the rows.
class Table {
public:
    Table(const Path& path, const ReadOptions& options);

    [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }
    /// The file's own headings, also where the options name the columns.
    [[nodiscard]] const std::vector<std::string>& headings() const { return headings_; }
    /// The one column with this role. Two are refused.
    [[nodiscard]] std::optional<Index> find(Role role) const;
    [[nodiscard]] Index require(Role role, std::string_view example) const;
    /// SI units in one of the column's, from its heading or else the options. Empty where neither says.
    [[nodiscard]] std::optional<double> scale(Index column, Dimension dimension) const;
    [[nodiscard]] double require_scale(Index column, Dimension dimension) const;

    bool next();
    [[nodiscard]] double number(Index column) const;
    [[nodiscard]] std::string text(Index column) const;
    [[nodiscard]] std::string_view raw(Index column) const { return cells_[column]; }

    [[nodiscard]] const LineReader& lines() const { return lines_; }
    [[noreturn]] void fail(std::string_view cause) const { lines_.fail(cause); }
    /// For faults of the table as a whole.
    [[noreturn]] void fail_headings(std::string_view cause) const;

private:
    Index find_headings(const std::deque<std::string>& ahead);
    Index find_first_row(const std::deque<std::string>& ahead);
    [[nodiscard]] double unusual_number(Index column) const;
    void inspect_rows();
    void apply_named_columns();

    LineReader lines_;
    ReadOptions options_;
    std::vector<Column> columns_;
    std::vector<std::string> headings_;
    std::vector<std::string_view> cells_;
    std::string heading_line_;
    CutDetector cut_;
    char separator_ = ',';
    bool decimal_point_seen_ = false;
    Index needed_cells_ = 0, rows_ = 0;
};

/// A space as the separator stands for any run of blanks. Trailing empty cells are dropped.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);
/// A number with a decimal point or a decimal comma.
std::optional<double> parse_cell(std::string_view cell);
/// The separator that makes the most of a line's cells numbers.
char best_separator(std::string_view line);
/// What to tell a user whose table leaves a unit unsaid.
std::string missing_unit(std::string_view heading, Dimension dimension);

/// Quotes a cell where needed. Text that a spreadsheet would run as a formula gets a leading apostrophe.
std::string csv_text(std::string_view text);

}  // namespace emilens::io
