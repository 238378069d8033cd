#include "host/io/tables/cells.hpp"

#include "host/base/units.hpp"
#include "host/io/text.hpp"

namespace emilens::io {
namespace {

constexpr std::string_view formula_starts = "=+-@";
constexpr std::array<std::string_view, 7> spreadsheet_errors{"#N/A",   "#DIV/0", "#VALUE!", "#REF!",
                                                             "#NAME?", "#NUM!",  "#NULL!"};
constexpr std::size_t longest_number = 64;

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
    if (cell.size() > longest_number) return std::nullopt;
    std::string text(cell);
    for (std::size_t at = 0; (at = text.find("−")) != std::string::npos;)
        text.replace(at, std::string_view("−").size(), "-");
    std::ranges::replace(text, ',', '.');
    return parse_number(text);
}

std::optional<cdouble> parse_complex(std::string_view cell) {
    if (cell.starts_with('(') && cell.ends_with(')')) cell = cell.substr(1, cell.size() - 2);
    if (cell.size() < 2 || cell.size() > 2 * longest_number ||
        std::string_view("ijIJ").find(cell.back()) == std::string_view::npos)
        return std::nullopt;
    std::string text(cell.substr(0, cell.size() - 1));
    std::erase_if(text, [](char c) { return c == ' ' || c == '*'; });
    // MATLAB's num2str and many scripts join the parts as 1+-2i.
    if (const std::size_t both = text.find("+-"); both != std::string::npos) text.erase(both, 1);
    std::size_t sign = text.find_last_of("+-");
    if (sign != std::string::npos && sign > 1 && (text[sign - 1] | ' ') == 'e')
        sign = text.find_last_of("+-", sign - 1);
    if (sign == std::string::npos) sign = 0;
    // Where a comma parts two cells, "1,2i" is no complex number with a decimal comma.
    if (std::ranges::count(text, ',') > (sign == 0 ? 0 : 2)) return std::nullopt;
    const auto real = sign == 0 ? 0.0 : parse_cell(std::string_view(text).substr(0, sign));
    const auto imaginary = parse_cell(std::string_view(text).substr(sign));
    if (!real || !imaginary) return std::nullopt;
    return cdouble(*real, *imaginary);
}

bool is_lost(std::string_view cell) {
    if (const auto value = parse_cell(cell)) return !(std::abs(*value) < failed_reading);
    if (cell.size() > longest_number) return false;
    const std::string text =
        lowercase(cell.substr(static_cast<std::size_t>(cell.starts_with('-') || cell.starts_with('+'))));
    return text.starts_with("nan(") || text.starts_with("1.#") || text.starts_with("1,#") || text == "n/a" ||
           text == "na" || text == "none" || text == "null" || cell == "---" ||
           std::ranges::any_of(spreadsheet_errors, [&](std::string_view error) { return cell.starts_with(error); });
}

Index count_numbers(const std::vector<std::string_view>& cells) {
    return std::ranges::count_if(
        cells, [](std::string_view cell) { return parse_cell(cell) || parse_complex(cell) || is_lost(cell); });
}

bool is_remark(std::string_view line) {
    line = trim(line);
    // A spreadsheet's error in the first cell is a bad row, not a comment.
    for (const std::string_view error : spreadsheet_errors) {
        if (line.substr(static_cast<std::size_t>(line.starts_with('"'))).starts_with(error)) return false;
    }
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
    const std::string text = as_utf8(line);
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

void require_plain_decimals(std::span<const std::string_view> cells, char separator, std::string_view file,
                            std::string_view column) {
    std::optional<std::string_view> grouped;
    bool hundreds = false;
    for (const std::string_view cell : cells) {
        // Only the countries that separate cells by semicolons group thousands by points.
        if (separator != ';' && cell.find('.') != std::string_view::npos) continue;
        const std::string_view digits = cell.substr(static_cast<std::size_t>(cell.starts_with('-')));
        const std::size_t mark = digits.find_first_of(".,");
        const std::size_t whole = std::min(mark, digits.size());
        if (whole > 3) return;
        if (mark == std::string_view::npos) {
            hundreds = hundreds || whole == 3;
            continue;
        }
        if (mark == 0 || digits[0] == '0' || digits.size() != mark + 4 ||
            !std::ranges::all_of(digits.substr(mark + 1), is_digit))
            return;
        if (!grouped) grouped = cell;
    }
    if (hundreds && grouped)
        refuse(
            "{}: column {} holds {} among whole numbers, so its mark may group thousands or begin decimals. Save the "
            "table without thousands separators, or with the same decimals in every row.",
            file, column, quote(*grouped));
}

char best_separator(std::string_view line) {
    char best = ',';
    double best_share = 0;
    std::vector<std::string_view> cells;
    for (const char separator : separators) {
        split_cells(line, separator, cells);
        // An empty column is no fault of the separator.
        const Index filled = std::ssize(cells) - std::ranges::count(cells, "");
        const double share = filled < 2 ? 0 : static_cast<double>(count_numbers(cells)) / static_cast<double>(filled);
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
