#include "host/io/tables/number_style.hpp"

#include "host/base/units.hpp"
#include "host/io/tables/cells.hpp"
#include "host/io/tables/columns.hpp"
#include "host/io/text.hpp"

namespace emilens::io {
namespace {

/// What a column's cells show of their marks.
struct Marks {
    bool point = false, comma = false;     ///< A cell can be read only with this decimal mark.
    bool whole = false, hundreds = false;  ///< A cell has no mark, and three digits.
    bool ungrouped = false;                ///< A cell has four digits and no mark.
    std::string_view open;                 ///< A cell, such as 1,250, that can be read with either.

    void see(std::string_view cell) {
        const auto with_point = parse_with_mark(cell, '.');
        const auto with_comma = parse_with_mark(cell, ',');
        if (!std::isfinite(with_point.value_or(with_comma.value_or(NAN)))) return;
        point = point || !with_comma;
        comma = comma || !with_point;
        if (!with_point || !with_comma) return;
        if (*with_point == *with_comma) {
            whole = true;
            hundreds = hundreds || std::abs(*with_point) >= 100;
            ungrouped = ungrouped || std::abs(*with_point) >= 1000;
        } else if (!open.ends_with('0')) {
            open = cell;
        }
    }
};

Marks marks_of(const ColumnSample& column) {
    Marks marks;
    for (const std::string_view cell : column.cells) {
        if (parse_number(cell)) {
            // After a decimal point, or a long whole number, another such has nothing to add.
            if (!marks.point && !(marks.ungrouped && cell.find('.') == std::string_view::npos)) marks.see(cell);
        } else if (const auto range = split_range(cell)) {
            marks.see(range->first.number);
            marks.see(range->second.number);
        } else {
            marks.see(split_unit(cell).number);
        }
    }
    return marks;
}

/// For a table in which no cell shows the decimal mark.
bool may_group_thousands(const Marks& marks, char separator, bool table_has_whole_numbers) {
    const bool is_comma = marks.open.find(',') != std::string_view::npos;
    // Only the countries that separate cells by semicolons group thousands by points.
    if (marks.open.empty() || marks.ungrouped || (!is_comma && separator != ';')) return false;
    // A writer that leaves the decimals off whole numbers leaves off trailing zeros too.
    const bool usual_mark = is_comma && separator == ';';
    return marks.hundreds || (marks.open.ends_with('0') && (usual_mark ? marks.whole : table_has_whole_numbers));
}

std::string own_unit(std::string_view cell) {
    if (is_digit(cell.back())) return "";
    const auto range = split_range(cell);
    return range ? range->first.unit : split_unit(cell).unit;
}

/// How many of the second unit make the first. Empty where they are of different kinds.
std::optional<double> unit_ratio(const std::string& from, const std::string& to) {
    if (from == to) return 1;
    for (const Dimension dimension : {Dimension::frequency, Dimension::length, Dimension::angle,
                                      Dimension::magnetic_field, Dimension::electric_field, Dimension::voltage}) {
        const auto own = unit_scale(from, dimension);
        const auto other = unit_scale(to, dimension);
        if (own && other) return *own / *other;
    }
    return std::nullopt;
}

}  // namespace

NumberStyle::NumberStyle(std::span<const ColumnSample> columns, char separator, std::string_view file) {
    find_units(columns, file);
    std::vector<Marks> marks;
    for (std::size_t c = 0; c < columns.size(); ++c)
        marks.push_back(columns[c].is_read || !unit(c).empty() ? marks_of(columns[c]) : Marks());
    const bool point = std::ranges::any_of(marks, &Marks::point);
    const bool comma = std::ranges::any_of(marks, &Marks::comma);
    mixes_marks_ = point && comma;
    if (point || comma) {
        mark_ = point ? DecimalMark::point : DecimalMark::comma;
        return;
    }
    const bool has_whole_numbers = std::ranges::any_of(marks, &Marks::whole);
    for (std::size_t c = 0; c < columns.size(); ++c) {
        if (may_group_thousands(marks[c], separator, has_whole_numbers))
            refuse(
                "{}: column {} holds {} among whole numbers, so its mark may group thousands or begin decimals. Save "
                "the table without thousands separators, or with one decimal in every row.",
                file, columns[c].name, quote(as_utf8(marks[c].open)));
    }
}

void NumberStyle::find_units(std::span<const ColumnSample> columns, std::string_view file) {
    units_.resize(columns.size());
    // Where the headings state the units, a column of cells such as "120 kHz" is one of remarks.
    const bool headed_with_units =
        std::ranges::any_of(columns, [](const ColumnSample& own) { return !own.unit.empty(); });
    for (std::size_t c = 0; c < columns.size(); ++c) {
        const std::vector<std::string_view>& cells = columns[c].cells;
        const auto with_unit =
            std::ranges::find_if(cells, [](std::string_view cell) { return !own_unit(cell).empty(); });
        Unit& unit = units_[c];
        if (with_unit != cells.end() && (columns[c].is_read || (!headed_with_units && with_unit == cells.begin()))) {
            unit.name = own_unit(*with_unit);
        } else if (c + 1 < columns.size() && columns[c + 1].may_be_units) {
            const std::vector<std::string_view>& beside = columns[c + 1].cells;
            if (2 * std::ranges::count_if(beside, is_unit_cell) > std::ssize(beside))
                unit = {parse_unit(as_utf8(*std::ranges::find_if(beside, is_unit_cell))), true};
        }
        const std::string& headed = columns[c].unit;
        // A bare "dB" leaves its reference to the cells.
        if (unit.name.empty() || headed.empty() || (headed == "db" && unit.name.starts_with("db"))) continue;
        if (!unit_ratio(unit.name, headed))
            refuse("{}: column {} is headed in {}, and its cells say {}. Correct one of the two.", file,
                   columns[c].name, quote(headed), quote(unit.name));
        unit.name = headed;
    }
}

bool NumberStyle::has_units() const {
    return std::ranges::any_of(units_, [](const Unit& unit) { return !unit.name.empty(); });
}

std::optional<double> NumberStyle::number(std::span<const std::string_view> row, std::size_t column) const {
    if (column >= units_.size() || unit(column).empty()) return number({row[column]}, "");
    const Unit& own = units_[column];
    if (!own.beside) return number(split_unit(row[column]), own.name);
    const std::string_view beside = column + 1 < row.size() ? row[column + 1] : "";
    return is_unit_cell(beside) ? number({row[column], parse_unit(as_utf8(beside))}, own.name) : std::nullopt;
}

std::optional<double> NumberStyle::number(const Quantity& quantity, const std::string& unit) const {
    const std::string_view text = quantity.number;
    std::optional<double> value = mark_ == DecimalMark::comma ? parse_with_mark(text, ',') : parse_number(text);
    if (!value && mark_ != DecimalMark::point) value = parse_cell(text);
    if (!value && mark_ == DecimalMark::point && !(mixes_marks_ && text.find(',') != std::string_view::npos))
        value = parse_with_mark(text, '.');
    const auto ratio = quantity.unit.empty() ? 1 : unit_ratio(quantity.unit, unit);
    return value && ratio ? std::optional(*value * *ratio) : std::nullopt;
}

}  // namespace emilens::io
