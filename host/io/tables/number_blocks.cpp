#include "host/io/tables/number_blocks.hpp"

#include "host/base/limits.hpp"
#include "host/io/tables/cells.hpp"

namespace emilens::io {
namespace {

class BlockReader {
public:
    explicit BlockReader(const Path& path) : lines_(path) {}

    std::vector<NumberBlock> read(std::optional<std::size_t> header_lines) {
        for (std::string_view line; lines_.next(line);) {
            const bool in_header = static_cast<std::size_t>(lines_.line_number()) <= header_lines.value_or(0);
            if (!in_header && split_row(line)) {
                add_row();
            } else if (!is_remark(line) || block_.rows() == 0) {
                if (block_.rows() > 0 && lines_.unterminated() &&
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
        if (block_.rows() == 0) block_.separator = best_separator(line);
        split_cells(line, block_.separator, cells_);
        const auto first = std::ranges::find_if(cells_, [](std::string_view cell) { return !cell.empty(); });
        const Index filled = std::ssize(cells_) - std::ranges::count(cells_, "");
        const Index numbers = count_numbers(cells_);
        return first != cells_.end() && count_numbers({*first}) > 0 &&
               (numbers == filled || (numbers >= 2 && 2 * numbers >= filled));
    }

    void add_row() {
        if (block_.rows() == 0) block_.first_line = lines_.line_number();
        const bool shorter = cells_.size() < last_width_ && lines_.unterminated();
        if (block_.rows() > 0 && (shorter || (block_.separator == ' ' && cells_.size() != block_.columns.size())))
            lines_.fail(fmt::format("the row has {} of {} cells, so the file looks cut or damaged", cells_.size(),
                                    block_.columns.size()));
        last_width_ = cells_.size();
        const Index rows = block_.rows();
        const std::size_t width = std::max(cells_.size(), block_.columns.size());
        if (static_cast<Index>(width) * (rows + 1) > limits::positions)
            lines_.fail(fmt::format("there are more than {} values, which is the limit", limits::positions));
        block_.columns.resize(width, std::vector<cdouble>(width > block_.columns.size() ? rows : 0, NAN));
        first_cells_.resize(width);
        if (parse_cell(cells_.back()) && !is_lost(cells_.back())) cut_.see(cells_.back(), lines_);
        cells_.resize(width);
        for (std::size_t c = 0; c < width; ++c) {
            const auto complex = parse_complex(cells_[c]);
            block_.complex = block_.complex || complex;
            block_.columns[c].push_back(complex              ? *complex
                                        : is_lost(cells_[c]) ? NAN
                                                             : parse_cell(cells_[c]).value_or(NAN));
            if (rows < limits::header_lines) first_cells_[c].emplace_back(cells_[c]);
        }
        if (block_.complex && lines_.unterminated() && !parse_complex(cells_.back()))
            lines_.fail("the last value has no imaginary part, so the file looks cut. Copy it again");
    }

    void end_block() {
        if (block_.rows() == 0) return;
        for (std::size_t c = 0; c < first_cells_.size(); ++c)
            require_plain_decimals(std::vector<std::string_view>(first_cells_[c].begin(), first_cells_[c].end()),
                                   block_.separator, lines_.name(), std::to_string(c + 1));
        first_cells_.clear();
        cut_ = {};
        blocks_.push_back(std::exchange(block_, {}));
    }

    LineReader lines_;
    CutDetector cut_;
    std::vector<std::string_view> cells_;
    std::vector<std::vector<std::string>> first_cells_;
    std::size_t last_width_ = 0;
    NumberBlock block_;
    std::vector<NumberBlock> blocks_;
};

}  // namespace

std::vector<NumberBlock> read_number_blocks(const Path& path, std::optional<std::size_t> header_lines) {
    return BlockReader(path).read(header_lines);
}

}  // namespace emilens::io
