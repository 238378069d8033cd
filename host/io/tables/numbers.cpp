#include "host/io/tables/numbers.hpp"

#include "host/base/units.hpp"
#include "host/io/tables/columns.hpp"
#include "host/io/text.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t longest_number = 64;

/// With ASCII in place of a typesetter's signs. Windows-1252 has a single byte for the no-break space.
std::string in_ascii(std::string_view cell) {
    std::string text(cell);
    if (std::ranges::none_of(text, [](char c) { return (c & 0x80) != 0; })) return text;
    text = as_utf8(cell);
    for (const auto& [from, to] : {std::pair<std::string_view, const char*>{"−", "-"},
                                   {"’", "'"},
                                   {"\u00A0", " "},
                                   {"\u202F", " "},
                                   {"\u2009", " "}})
        text = replaced(text, from, to);
    return std::string(trim(text));
}

/// Removes the marks of "12,345,678". It leaves any other text as it is.
void ungroup(std::string& text, char decimal_mark) {
    const std::size_t first = text.starts_with('-') || text.starts_with('+') ? 1 : 0;
    const std::size_t mark = text.find_first_not_of("0123456789", first);
    const std::size_t end = std::min(text.find(decimal_mark), text.size());
    if (mark >= end || mark == first || mark > first + 3 || text[first] == '0' || (end - mark) % 4 != 0 ||
        std::string_view(".,' ").find(text[mark]) == std::string_view::npos)
        return;
    for (std::size_t at = mark; at < end; ++at) {
        if ((at - mark) % 4 == 0 ? text[at] != text[mark] : !is_digit(text[at])) return;
    }
    for (std::size_t at = end; at > mark; at -= 4) text.erase(at - 4, 1);
}

}  // namespace

std::optional<double> parse_with_mark(std::string_view cell, char decimal_mark) {
    if (cell.size() > longest_number) return decimal_mark == '.' ? parse_number(cell) : std::nullopt;
    std::string text = in_ascii(cell);
    ungroup(text, decimal_mark);
    if (decimal_mark == '.') return parse_number(text);
    if (text.find('.') != std::string::npos) return std::nullopt;
    std::ranges::replace(text, ',', '.');
    return parse_number(text);
}

std::optional<double> parse_cell(std::string_view cell) {
    if (const auto value = parse_number(cell)) return value;
    const auto with_comma = parse_with_mark(cell, ',');
    if (with_comma && cell.find('.') == std::string_view::npos) return with_comma;
    const auto with_point = parse_with_mark(cell, '.');
    return with_point ? with_point : with_comma;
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
           text == "na" || text == "none" || text == "null" || cell == "---" || is_spreadsheet_error(cell);
}

bool is_spreadsheet_error(std::string_view text) {
    constexpr std::array errors{"#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"};
    return std::ranges::any_of(errors, [&](std::string_view error) { return text.starts_with(error); });
}

Quantity split_unit(std::string_view cell) {
    const std::size_t end = cell.find_last_of("0123456789") + 1;
    if (end == 0 || end == cell.size() || cell.size() > longest_number || !parse_cell(cell.substr(0, end)))
        return {cell};
    const std::string rest = in_ascii(cell.substr(end));
    // A unit starts as a word does, so "5,mm" is two cells.
    if (rest.empty() || std::ispunct(static_cast<unsigned char>(rest[0])) != 0) return {cell};
    std::string unit = parse_unit(rest);
    return unit.empty() ? Quantity{cell} : Quantity{cell.substr(0, end), std::move(unit)};
}

std::optional<std::pair<Quantity, Quantity>> split_range(std::string_view cell) {
    if (cell.empty() || !is_digit(cell[0]) || cell.size() > 2 * longest_number) return std::nullopt;
    // 0x96 is the dash of Windows-1252.
    for (const std::string_view dash : {"-", "–", "—", "−", "\x96", "to", "~", "...", "..", "…"}) {
        const std::size_t at = cell.find(dash);
        if (at == std::string_view::npos) continue;
        Quantity low = split_unit(trim(cell.substr(0, at)));
        Quantity high = split_unit(trim(cell.substr(at + dash.size())));
        if (low.unit.empty()) low.unit = high.unit;
        if (parse_cell(low.number) && parse_cell(high.number)) return std::pair(low, high);
    }
    return std::nullopt;
}

}  // namespace emilens::io
