#include "host/io/cells.hpp"

#include "host/core/units.hpp"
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

std::optional<double> parse_cell(std::string_view cell) {
    if (const auto value = parse_number(cell)) return value;
    if (cell.size() > 64) return std::nullopt;
    std::string text(cell);
    for (std::size_t at = 0; (at = text.find("−")) != std::string::npos;)
        text.replace(at, std::string_view("−").size(), "-");
    std::ranges::replace(text, ',', '.');
    return parse_number(text);
}

Index count_numbers(const std::vector<std::string_view>& cells) {
    return std::ranges::count_if(cells, [](std::string_view cell) { return parse_cell(cell).has_value(); });
}

std::optional<std::string_view> find_grouped_thousands(std::span<const std::string_view> column) {
    std::optional<std::string_view> grouped;
    bool hundreds = false;
    for (const std::string_view cell : column) {
        const std::string_view digits = cell.substr(static_cast<std::size_t>(cell.starts_with('-')));
        const std::size_t mark = digits.find_first_of(".,");
        const std::size_t whole = std::min(mark, digits.size());
        if (whole > 3) return std::nullopt;
        if (mark == std::string_view::npos) {
            hundreds = hundreds || whole == 3;
            continue;
        }
        if (mark == 0 || digits[0] == '0' || digits.size() != mark + 4 ||
            !std::ranges::all_of(digits.substr(mark + 1), is_digit))
            return std::nullopt;
        if (!grouped) grouped = cell;
    }
    return hundreds ? grouped : std::nullopt;
}

char best_separator(std::string_view line) {
    char best = ',';
    double best_share = 0;
    std::vector<std::string_view> cells;
    for (const char separator : separators) {
        split_cells(line, separator, cells);
        const double share =
            cells.size() < 2 ? 0 : static_cast<double>(count_numbers(cells)) / static_cast<double>(cells.size());
        if (share > best_share) {
            best = separator;
            best_share = share;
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
    for (std::size_t at = 0; (at = cell.find('"', at)) != std::string::npos; at += 2) cell.insert(at, "\"");
    return '"' + cell + '"';
}

std::string cell_text(std::string_view cell) {
    std::string text = as_utf8(cell);
    for (std::size_t at = 0; (at = text.find("\"\"", at)) != std::string::npos; ++at) text.erase(at, 1);
    if (text.size() > 1 && text[0] == '\'' && formula_starts.find(text[1]) != std::string_view::npos) text.erase(0, 1);
    return text;
}

}  // namespace emilens::io
