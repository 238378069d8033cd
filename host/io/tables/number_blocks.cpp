#include "host/io/tables/number_blocks.hpp"

#include "host/base/limits.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/io/tables/cells.hpp"
#include "host/io/tables/number_style.hpp"

namespace emilens::io {
namespace {

class BlockReader {
public:
    explicit BlockReader(LineReader lines) : lines_(std::move(lines)) {}

    std::vector<NumberBlock> read(std::optional<std::size_t> header_lines) {
        for (std::string_view line; lines_.next(line);) {
            const bool in_header = static_cast<std::size_t>(lines_.line_number()) <= header_lines.value_or(0);
            if (!in_header && split_row(line)) {
                add_row(line);
            } else if (!is_remark(line) || rows_ == 0) {
                if (rows_ > 0 && lines_.unterminated() &&
                    std::string_view("+-.0123456789").find(line[0]) != std::string_view::npos &&
                    line.find(' ') == std::string_view::npos)
                    lines_.fail("the last row is not whole, so the file looks cut. Copy it again");
                end_block();
                if (std::ssize(block_.above) < limits::header_lines &&
                    line.find_first_not_of(",;\t \"") != std::string_view::npos)
                    block_.above.emplace_back(line);
            }
        }
        end_block();
        if (blocks_.empty()) refuse("{}: the file holds no rows of numbers.", lines_.name());
        return std::move(blocks_);
    }

private:
    bool split_row(std::string_view line) {
        if (is_remark(line)) return false;
        if (rows_ == 0) block_.separator = best_separator(line);
        split_cells(line, block_.separator, cells_);
        const auto first = std::ranges::find_if(cells_, [](std::string_view cell) { return !cell.empty(); });
        const Index filled = count_filled(cells_);
        const Index numbers = count_numbers(cells_);
        return first != cells_.end() && count_numbers({*first}) > 0 &&
               (numbers == filled || (numbers >= 2 && 2 * numbers >= filled));
    }

    void add_row(std::string_view line) {
        if (rows_ == 0) block_.first_line = lines_.line_number();
        const bool shorter = cells_.size() < last_width_ && lines_.unterminated();
        if (rows_ > 0 && (shorter || (block_.separator == ' ' && cells_.size() != width_)))
            lines_.fail(
                fmt::format("the row has {} of {} cells, so the file looks cut or damaged", cells_.size(), width_));
        last_width_ = cells_.size();
        width_ = std::max(width_, cells_.size());
        if (static_cast<Index>(width_) * ++rows_ > limits::positions)
            lines_.fail(fmt::format("there are more than {} values, which is the limit", limits::positions));
        if (parse_cell(cells_.back()) && !is_lost(cells_.back())) cut_.see(cells_.back(), lines_);
        block_.complex = block_.complex || std::ranges::any_of(cells_, [](std::string_view cell) {
                             return parse_complex(cell).has_value();
                         });
        if (block_.complex && lines_.unterminated() && (cells_.size() < width_ || !parse_complex(cells_.back())))
            lines_.fail("the last value has no imaginary part, so the file looks cut. Copy it again");
        if (rows_ > limits::header_lines) return store(cells_, lines_.line_number());
        first_rows_.emplace_back(line, lines_.line_number());
        if (rows_ == limits::header_lines) store_first_rows();
    }

    /// They wait until they have shown how the block spells its numbers.
    void store_first_rows() {
        std::vector<ColumnSample> seen;
        for (std::size_t c = 0; c < width_; ++c) seen.push_back({.name = std::to_string(c + 1), .may_be_units = true});
        std::vector<std::vector<std::string_view>> rows;
        for (const auto& first : first_rows_) {
            split_cells(first.first, block_.separator, rows.emplace_back());
            for (std::size_t c = 0; c < rows.back().size(); ++c) {
                if (!rows.back()[c].empty()) seen[c].cells.push_back(rows.back()[c]);
            }
        }
        style_ = NumberStyle(seen, block_.separator, lines_.name());
        for (std::size_t c = 0; c < width_; ++c) block_.units.push_back(style_.unit(c));
        for (std::size_t row = 0; row < rows.size(); ++row) store(rows[row], first_rows_[row].second);
        first_rows_.clear();
    }

    void store(std::span<const std::string_view> cells, Index line) {
        block_.columns.resize(width_, std::vector<cdouble>(width_ > block_.columns.size() ? block_.rows() : 0, NAN));
        block_.units.resize(width_);
        for (std::size_t c = 0; c < width_; ++c) {
            cdouble& value = block_.columns[c].emplace_back(NAN);
            const auto number = c < cells.size() ? style_.number(cells, c) : NAN;
            if (number ? !(std::abs(*number) < failed_reading) : is_lost(cells[c])) continue;
            if (!number && parse_cell(split_unit(cells[c]).number))
                lines_.fail_at(line, quote(as_utf8(cells[c])) +
                                         " has another unit or decimal mark than the other rows. Keep to one");
            value = number ? *number : parse_complex(cells[c]).value_or(NAN);
        }
    }

    void end_block() {
        if (rows_ == 0) return;
        if (!first_rows_.empty()) store_first_rows();
        cut_ = {};
        rows_ = 0;
        width_ = 0;
        blocks_.push_back(std::exchange(block_, {}));
    }

    LineReader lines_;
    CutDetector cut_;
    NumberStyle style_;
    std::vector<std::string_view> cells_;
    std::vector<std::pair<std::string, Index>> first_rows_;  ///< With their lines' numbers.
    Index rows_ = 0;
    std::size_t width_ = 0, last_width_ = 0;
    NumberBlock block_;
    std::vector<NumberBlock> blocks_;
};

}  // namespace

std::vector<NumberBlock> read_number_blocks(const Path& path, const ReadOptions& options) {
    return BlockReader(table_lines(path, options.sheet)).read(options.header_lines);
}

}  // namespace emilens::io
