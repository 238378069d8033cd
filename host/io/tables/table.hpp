#pragma once

#include "emilens/scan.hpp"
#include "host/base/units.hpp"
#include "host/io/tables/cells.hpp"
#include "host/io/tables/columns.hpp"
#include "host/io/tables/preamble.hpp"
#include "host/io/tables/row_batch.hpp"
#include "host/io/text.hpp"

namespace emilens::io {

/// The one reader of tables. It finds the headings, the separator and the decimal mark, then streams the rows.
class Table {
public:
    Table(const Path& path, const ReadOptions& options);

    [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }
    /// The file's own headings, also where the options name the columns.
    [[nodiscard]] const std::vector<std::string>& headings() const { return headings_; }
    [[nodiscard]] const Preamble& preamble() const { return preamble_; }
    [[nodiscard]] bool has(Role role) const {
        return std::ranges::find(columns_, role, &Column::role) != columns_.end();
    }
    /// The numbers that a column holds in the first rows.
    [[nodiscard]] const std::vector<double>& sample(Index column) const { return samples_[column]; }
    /// The one column with this role. Two are refused.
    [[nodiscard]] std::optional<Index> find(Role role) const;
    [[nodiscard]] Index require(Role role, std::string_view example) const;
    /// SI units in one of the column's, from its heading, the options or the settings above. Empty where none says.
    [[nodiscard]] std::optional<double> scale(Index column, Dimension dimension) const;
    [[nodiscard]] double require_scale(Index column, Dimension dimension) const;

    /// For a reader that must miss no row: refuses a file with all these columns in another table above this one.
    void require_only_table(std::initializer_list<Role> roles) const;
    /// Lets a table of another width follow, as an analyser's markers may.
    void allow_table_below() { ends_at_other_table_ = true; }

    bool next();
    [[nodiscard]] double number(Index column) const {
        return plain_ != nullptr && !std::isnan(plain_[column].number) ? plain_[column].number : checked_number(column);
    }
    /// As `number`, but NaN for a reading that was lost.
    [[nodiscard]] double reading(Index column) const {
        if (plain_ != nullptr && std::abs(plain_[column].number) < failed_reading) return plain_[column].number;
        return checked_reading(column);
    }
    /// The ends of a cell such as 30-88, in the given unit. Empty for any other cell.
    [[nodiscard]] std::optional<std::pair<double, double>> range(Index column, const std::string& unit) const;
    [[nodiscard]] cdouble complex_reading(Index column) const;
    [[nodiscard]] std::string text(Index column) const { return cell_text(raw(column)); }
    [[nodiscard]] std::string_view raw(Index column) const {
        return plain_ != nullptr ? plain_[column].text : cells_[column];
    }

    [[nodiscard]] const LineReader& lines() const { return lines_; }
    [[noreturn]] void fail(std::string_view cause) const { lines_.fail(cause); }
    /// For faults of the table as a whole.
    [[noreturn]] void fail_headings(std::string_view cause) const;

private:
    Index find_layout(const std::deque<std::string>& ahead);
    Index find_headings(const std::deque<std::string>& ahead, Index top);
    Index find_first_row(const std::deque<std::string>& ahead, Index top);
    Index step_over_units(const std::deque<std::string>& ahead, Index end, Index top);
    [[noreturn]] void fail_without_rows();
    void skip_to_rows();
    void inspect_rows();
    void apply_named_columns();
    void find_style(std::vector<ColumnSample>& seen);

    [[nodiscard]] std::optional<double> parsed(Index column) const;
    [[nodiscard]] double checked_number(Index column) const;
    [[nodiscard]] double checked_reading(Index column) const;
    /// Whether the line in `cells_` is a remark on the rows, such as "END" or "Total points: 169".
    [[nodiscard]] bool is_text(std::string_view line) const;
    void require_whole_row(std::string_view line);

    LineReader lines_;
    ReadOptions options_;
    std::vector<Column> columns_;
    std::vector<std::string> headings_;
    std::vector<std::string_view> cells_;
    std::vector<bool> numeric_;
    std::vector<std::vector<double>> samples_;
    Preamble preamble_;
    RowBatch batch_;
    const RowBatch::Cell* plain_ = nullptr;  ///< The current row, where the batch had it; otherwise it is in `cells_`.
    std::string heading_line_;
    CutDetector cut_;
    char separator_ = ',';
    NumberStyle style_;
    std::vector<std::vector<Role>> roles_above_;  ///< For each table of another width above this one.
    bool ends_at_other_table_ = false;
    Index needed_cells_ = 0, rows_ = 0;
    Index text_line_ = 0;  ///< The first line of text since the last row, or 0.
};

/// What to tell a user whose table leaves a unit unsaid.
std::string missing_unit(std::string_view heading, Dimension dimension);

}  // namespace emilens::io
