#pragma once

#include "emilens/scan.hpp"
#include "host/core/units.hpp"
#include "host/io/cells.hpp"
#include "host/io/columns.hpp"
#include "host/io/row_batch.hpp"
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
    [[nodiscard]] double number(Index column) const {
        return plain_ != nullptr && !std::isnan(plain_[column].number) ? plain_[column].number : checked_number(column);
    }
    [[nodiscard]] std::string text(Index column) const { return cell_text(raw(column)); }
    [[nodiscard]] std::string_view raw(Index column) const {
        return plain_ != nullptr ? plain_[column].text : cells_[column];
    }

    [[nodiscard]] const LineReader& lines() const { return lines_; }
    [[noreturn]] void fail(std::string_view cause) const { lines_.fail(cause); }
    /// For faults of the table as a whole.
    [[noreturn]] void fail_headings(std::string_view cause) const;

private:
    Index find_headings(const std::deque<std::string>& ahead);
    Index find_first_row(const std::deque<std::string>& ahead);
    [[nodiscard]] double checked_number(Index column) const;
    void inspect_rows();
    void apply_named_columns();
    void refuse_grouped_thousands();

    LineReader lines_;
    ReadOptions options_;
    std::vector<Column> columns_;
    std::vector<std::string> headings_;
    std::vector<std::string_view> cells_;
    std::vector<bool> numeric_;
    RowBatch batch_;
    const RowBatch::Cell* plain_ = nullptr;  ///< The current row, where the batch had it; otherwise it is in `cells_`.
    std::string heading_line_;
    CutDetector cut_;
    char separator_ = ',';
    bool decimal_point_seen_ = false;
    Index needed_cells_ = 0, rows_ = 0;
};

/// What to tell a user whose table leaves a unit unsaid.
std::string missing_unit(std::string_view heading, Dimension dimension);

}  // namespace emilens::io
