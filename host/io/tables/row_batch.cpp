#include "host/io/tables/row_batch.hpp"

#include <fast_float/fast_float.h>

#include "host/io/text.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t part_bytes = std::size_t{1} << 15U;

bool ends_line(char c) { return c == '\n' || c == '\r'; }

/// Walks over text that ends with a line end, so it never needs to check for the end of the text.
class PlainRowParser {
public:
    PlainRowParser(std::string_view text, char separator, DecimalMark mark)
        : at_(text.data()),
          end_(text.data() + text.size()),
          separator_(separator),
          allow_decimal_commas_(mark != DecimalMark::point && separator != ','),
          points_group_(mark == DecimalMark::comma) {}

    bool next_line() {
        while (at_ != end_ && ends_line(*at_)) ++at_;
        return at_ != end_;
    }

    void skip_line() {
        while (!ends_line(*at_)) ++at_;
    }

    /// `cells` comes in with those of the row before, since many repeat.
    bool parse_row(const std::vector<char>& numeric, RowBatch::Cell* cells) {
        for (std::size_t c = 0; c < numeric.size(); ++c) {
            skip_padding();
            if (!(numeric[c] != 0 ? parse_number(cells[c]) : parse_text(cells[c], c == 0))) return false;
            const char* const after = at_;
            skip_padding();
            const bool separated = separator_ == ' ' ? at_ != after : *at_ == separator_;
            if (!separated && c + 1 < numeric.size()) return false;
            at_ += static_cast<int>(*at_ == separator_);
        }
        return ends_line(*at_);
    }

private:
    [[nodiscard]] bool is_padding(char c) const { return c == ' ' || (c == '\t' && separator_ != '\t'); }
    [[nodiscard]] bool ends_cell(char c) const { return c == separator_ || ends_line(c) || is_padding(c); }

    void skip_padding() {
        while (is_padding(*at_)) ++at_;
    }

    bool parse_number(RowBatch::Cell& cell) {
        const std::size_t size = cell.text.size();
        const bool repeats = size > 0 && size < static_cast<std::size_t>(end_ - at_) && ends_cell(at_[size]) &&
                             at_[size - 1] == cell.text.back() && std::string_view(at_, size) == cell.text;
        const char* stop = at_ + size;
        if (!repeats) {
            double number = 0;
            auto parsed = fast_float::from_chars(at_ + static_cast<int>(*at_ == '+' && is_digit(at_[1])), end_, number);
            if (allow_decimal_commas_ && parsed.ec == std::errc() && *parsed.ptr == ',') {
                parsed = fast_float::from_chars_advanced(
                    at_, end_, number, fast_float::parse_options(fast_float::chars_format::general, ','));
            }
            if (parsed.ec != std::errc() || !std::isfinite(number)) return false;
            if (points_group_ && std::find(at_, parsed.ptr, '.') != parsed.ptr) return false;
            cell.number = number;
            stop = parsed.ptr;
        }
        cell.text = {at_, stop};
        at_ = stop;
        return true;
    }

    bool parse_text(RowBatch::Cell& cell, bool starts_row) {
        // A row that starts with any other mark may be a remark.
        if (*at_ == '"' || (starts_row && std::isalnum(static_cast<unsigned char>(*at_)) == 0)) return false;
        const char* const start = at_;
        while (!ends_cell(*at_)) ++at_;
        cell.text = {start, at_};
        return at_ != start;
    }

    const char* at_;
    const char* end_;
    char separator_;
    bool allow_decimal_commas_, points_group_;
};

}  // namespace

void RowBatch::parse(std::string_view text, char separator, DecimalMark mark, const std::vector<bool>& numeric) {
    std::vector<std::string_view> pieces;
    text = text.substr(0, text.find_last_of("\r\n") + 1);
    while (!text.empty()) {
        pieces.push_back(text.substr(0, text.find_first_of("\r\n", std::min(part_bytes, text.size() - 1)) + 1));
        text.remove_prefix(pieces.back().size());
    }
    parts_.resize(std::max(parts_.size(), pieces.size()));
    columns_ = numeric.size();
    kernels::parallel_for(std::ssize(pieces), [&](Index index, Index) {
        Part part = std::move(parts_[index]);
        part.cells.clear();
        part.plain.clear();
        const std::vector<char> kinds(numeric.begin(), numeric.end());
        std::vector<Cell> row(columns_);
        PlainRowParser parser(pieces[index], separator, mark);
        while (parser.next_line()) {
            const bool plain = parser.parse_row(kinds, row.data());
            part.plain.push_back(plain);
            if (plain) part.cells.insert(part.cells.end(), row.begin(), row.end());
            parser.skip_line();
        }
        parts_[index] = std::move(part);
    });
    part_ = line_ = cell_ = lines_left_ = 0;
    for (std::size_t i = 0; i < pieces.size(); ++i) lines_left_ += parts_[i].plain.size();
}

const RowBatch::Cell* RowBatch::take(std::string_view line) {
    if (empty() || line.empty()) return nullptr;
    while (line_ == parts_[part_].plain.size()) {
        ++part_;
        line_ = cell_ = 0;
    }
    --lines_left_;
    if (!parts_[part_].plain[line_++]) return nullptr;
    return &parts_[part_].cells[std::exchange(cell_, cell_ + columns_)];
}

}  // namespace emilens::io
