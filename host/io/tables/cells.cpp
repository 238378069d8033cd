#include "host/io/tables/cells.hpp"

#include "host/io/tables/columns.hpp"
#include "host/io/text.hpp"

namespace emilens::io {
namespace {

constexpr std::string_view formula_starts = "=+-@";

}  // namespace

void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
    cells.clear();
    const auto is_padding = [&](char c) { return c == ' ' || (c == '\t' && separator != '\t'); };
    const char* at = line.data();
    const char* const end = at + line.size();
    while (true) {
        while (at != end && is_padding(*at)) ++at;
        const char* const start = at;
        if (at != end && *at == '"') {
            for (++at; at != end && (*at != '"' || (at + 1 != end && at[1] == '"')); ++at)
                at += static_cast<int>(*at == '"');
        }
        if (separator == ' ') {
            while (at != end && !is_padding(*at)) ++at;
        } else {
            at += std::min<std::size_t>(std::string_view(at, end - at).find(separator), end - at);
        }
        std::string_view cell(start, at - start);
        while (!cell.empty() && is_padding(cell.back())) cell.remove_suffix(1);
        if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') cell = trim(cell.substr(1, cell.size() - 2));
        cells.push_back(cell);
        if (at == end) break;
        ++at;
    }
    while (!cells.empty() && cells.back().empty()) cells.pop_back();
}

Index count_numbers(const std::vector<std::string_view>& cells) {
    Index count = 0;
    bool after_word = false;
    for (const std::string_view cell : cells) {
        // After a word, "8 GHz" is a setting's value or a heading.
        const bool is_number = parse_cell(cell) || parse_complex(cell) || is_lost(cell) ||
                               (!after_word && (!split_unit(cell).unit.empty() || split_range(cell)));
        count += static_cast<Index>(is_number);
        after_word = after_word || (count == 0 && !cell.empty());
    }
    return count;
}

Index count_filled(const std::vector<std::string_view>& cells) {
    Index count = 0;
    for (std::size_t c = 0; c < cells.size(); ++c)
        count +=
            static_cast<Index>(!cells[c].empty() && !(c > 0 && is_unit_cell(cells[c]) && parse_cell(cells[c - 1])));
    return count;
}

bool is_unit_cell(std::string_view cell) {
    return !cell.empty() && cell.size() <= longest_unit && !is_digit(cell.back()) && !parse_unit(as_utf8(cell)).empty();
}

bool is_remark(std::string_view line) {
    line = trim(line);
    // A spreadsheet's error in the first cell is a bad row, not a comment.
    if (is_spreadsheet_error(line.substr(static_cast<std::size_t>(line.starts_with('"'))))) return false;
    if (line.empty() || line[0] == '#' || line[0] == '!' || line[0] == '%' || line.starts_with("//") ||
        line.starts_with("\"#"))
        return true;
    return line.find_first_not_of(",;\t -=\"|") == std::string_view::npos;
}

std::string_view without_remark_mark(std::string_view line) {
    line = trim(line);
    return line.substr(std::min(line.size(), line.find_first_not_of("#!% ")));
}

std::vector<std::string> heading_cells(std::string_view line, char separator) {
    // Headings are often written as a remark.
    const std::string text = as_utf8(is_remark(line) ? without_remark_mark(line) : line);
    std::vector<std::string_view> cells;
    split_cells(text, separator, cells);
    std::vector<std::string> result;
    for (const std::string_view cell : cells) {
        if (separator == ' ' && !result.empty() && (cell.starts_with('[') || cell.starts_with('(')) &&
            !result.back().ends_with(']') && !result.back().ends_with(')')) {
            result.back() += " " + std::string(cell);
        } else {
            result.emplace_back(cell);
        }
    }
    return result;
}

char best_separator(std::string_view line) {
    char best = ',';
    std::pair<double, bool> best_rank{0, true};
    std::vector<std::string_view> cells;
    for (const char separator : separators) {
        split_cells(line, separator, cells);
        // An empty column is no fault of the separator.
        if (std::ssize(cells) - std::ranges::count(cells, "") < 2) continue;
        const Index filled = count_filled(cells);
        // "1,5 200,5" is two numbers with a space between them, rather than three of which one has it inside.
        const bool unbroken =
            std::ranges::none_of(cells, [](std::string_view cell) { return cell.find(' ') != std::string_view::npos; });
        const std::pair rank(static_cast<double>(count_numbers(cells)) / static_cast<double>(filled), unbroken);
        if (rank > best_rank) {
            best = separator;
            best_rank = rank;
        }
    }
    return best;
}

std::string csv_text(std::string_view text) {
    std::string cell = printable(text);
    if (const std::string_view bare = trim(cell);
        !bare.empty() && formula_starts.find(bare[0]) != std::string_view::npos)
        cell.insert(0, "'");
    if (cell.find_first_of(",;\"") == std::string::npos) return cell;
    return '"' + replaced(cell, "\"", "\"\"") + '"';
}

std::string cell_text(std::string_view cell) {
    std::string text = as_utf8(cell);
    for (std::size_t at = 0; (at = text.find("\"\"", at)) != std::string::npos; ++at) text.erase(at, 1);
    if (text.size() > 1 && text[0] == '\'' && formula_starts.find(text[1]) != std::string_view::npos) text.erase(0, 1);
    return text;
}

}  // namespace emilens::io
