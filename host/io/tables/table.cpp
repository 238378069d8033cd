#include "host/io/tables/table.hpp"

#include <set>

namespace emilens::io {

std::string missing_unit(std::string_view heading, Dimension dimension) {
    const char* flag = "‹length_unit› mm";
    if (dimension == Dimension::frequency) flag = "‹frequency_unit› Hz";
    if (dimension == Dimension::angle) flag = "‹phase_unit› deg";
    return fmt::format("the unit of {}, such as {}", quote(heading), flag);
}

std::optional<Index> Table::find(Role role) const {
    std::optional<Index> found;
    for (Index c = 0; c < std::ssize(columns_); ++c) {
        if (columns_[c].role != role) continue;
        if (found)
            fail_headings(fmt::format("the columns {} and {} mean the same. Rename or remove one",
                                      quote(columns_[*found].heading), quote(columns_[c].heading)));
        found = c;
    }
    return found;
}

Index Table::require(Role role, std::string_view example) const {
    if (const auto found = find(role)) return *found;
    fail_headings(fmt::format("the column '{}' is missing", example));
}

void Table::fail_headings(std::string_view cause) const {
    std::vector<std::string> seen;
    for (std::size_t c = 0; c < std::min<std::size_t>(headings_.size(), 10); ++c) {
        if (!headings_[c].empty()) seen.push_back(quote(headings_[c]));
    }
    refuse("{}: {}. The table has {}, {}.", lines_.name(), cause, counted(std::ssize(headings_), "column"),
           seen.empty() ? "with no headings" : "headed " + join(seen, ", "));
}

std::optional<double> Table::scale(Index column, Dimension dimension) const {
    std::string unit = columns_[column].unit;
    if (unit.empty() && dimension == Dimension::length) unit = options_.length_unit;
    if (unit.empty() && dimension == Dimension::frequency) unit = options_.frequency_unit;
    if (unit.empty() && dimension == Dimension::angle) unit = options_.phase_unit;
    if (unit.empty()) unit = preamble_.unit(dimension, columns_[column].heading);
    if (unit.empty()) return std::nullopt;
    return parse_quantity("1 " + unit, dimension,
                          fmt::format("{}, column {}", lines_.name(), quote(columns_[column].heading)));
}

double Table::require_scale(Index column, Dimension dimension) const {
    if (const auto found = scale(column, dimension)) return *found;
    fail_headings(fmt::format("give {}, or put it in the heading", missing_unit(columns_[column].heading, dimension)));
}

void Table::require_only_table(std::initializer_list<Role> roles) const {
    const auto has_them = [&](const std::vector<Role>& own) {
        return std::ranges::all_of(roles, [&](Role role) { return std::ranges::count(own, role) > 0; });
    };
    if (std::ranges::any_of(roles_above_, has_them))
        refuse("{}: it holds two tables with different columns. Keep one, or give both the same columns.",
               lines_.name());
}

bool Table::is_text(std::string_view line) const {
    const auto first = std::ranges::find_if(cells_, [](std::string_view cell) { return !cell.empty(); });
    if (first == cells_.end() || count_numbers({*first}) > 0) return false;
    // What is left of a row that was cut may hold no number.
    const bool names_rows =
        !numeric_[0] && samples_[0].empty() && columns_[0].role != Role::phasor && first == cells_.begin();
    const bool starts_as_number = std::string_view("+-.0123456789").find(first->front()) != std::string_view::npos;
    if (lines_.unterminated() && ((starts_as_number && line.find(' ') == std::string_view::npos) ||
                                  (names_rows && cells_.size() < 3 && std::ranges::any_of(line, is_digit))))
        return false;
    // Beside numbers in all its other cells, something such as "1 000" is a number that was written wrongly.
    if (is_digit(first->front()) && cells_.size() == columns_.size() && count_numbers(cells_) + 1 == std::ssize(cells_))
        return false;
    static const std::set<std::string> summaries{"total", "totals",  "sum", "mean",    "average",
                                                 "max",   "maximum", "min", "minimum", "count"};
    if (summaries.contains(lowercase(first->substr(0, first->find_first_of(": "))))) return true;
    Index numbers = 0;
    for (std::size_t c = 0; c < std::min(cells_.size(), numeric_.size()); ++c)
        numbers += numeric_[c] ? count_numbers({cells_[c]}) : 0;
    return numbers == 0 || (!names_rows && 2 * numbers < std::ranges::count(numeric_, true));
}

void Table::require_whole_row(std::string_view line) {
    if (cells_.size() > columns_.size() && !is_remark(cells_[columns_.size()])) {
        const bool parted = count_numbers({cells_.back()}) > 0;
        const char* advice = "Give each column a heading";
        if (parted && separator_ == ',')
            advice = "Decimal commas and thousands separators need quotes, or semicolons between the cells";
        if (parted && separator_ == ' ')
            advice = "A space within a cell, as between thousands, needs tabs between the cells";
        fail(fmt::format("the row has {} cells, but the table has {} columns. {}", cells_.size(), columns_.size(),
                         advice));
    }
    // A sheet leaves out the empty cells at a row's end, and cannot have been cut.
    if (std::ssize(cells_) < needed_cells_ && !lines_.is_sheet() &&
        (lines_.unterminated() || separator_ == ' ' || std::ranges::count(line, separator_) + 1 < needed_cells_)) {
        fail(fmt::format(
            "the row has only {} of {} cells, so the file looks cut or damaged. Copy it again, or remove that row",
            cells_.size(), needed_cells_));
    }
    cells_.resize(columns_.size());
    if (numeric_.back() && parse_cell(cells_.back()) && !is_lost(cells_.back())) cut_.see(cells_.back(), lines_);
}

bool Table::next() {
    for (std::string_view line; lines_.next(line);) {
        plain_ = batch_.take(line);
        if (plain_ == nullptr) {
            // The cut detector must see the first rows itself.
            if (batch_.empty() && rows_ > CutDetector::rows_watched && !style_.has_units())
                batch_.parse(lines_.buffered(), separator_, style_.mark(), numeric_);
            const bool plain_start = !line.empty() && is_digit(line[line[0] == '-' && line.size() > 1 ? 1 : 0]);
            // Where the headings come again, the text before them headed a further part.
            if (!plain_start && !line.empty() && line == heading_line_) text_line_ = 0;
            if (!plain_start && (is_remark(line) || line == heading_line_) &&
                !(line.starts_with('-') && lines_.unterminated() && line.size() < 3))
                continue;
            split_cells(line, separator_, cells_);
            if (rows_ > 0 && is_text(line)) {
                if (text_line_ == 0) text_line_ = lines_.line_number();
                continue;
            }
            if (text_line_ > 0 && ends_at_other_table_ && cells_.size() > columns_.size()) return false;
            require_whole_row(line);
        }
        if (text_line_ > 0)
            lines_.fail_at(text_line_,
                           "this is no row of numbers, and more rows follow it. Mend the row, or start it with # to "
                           "make it a remark");
        ++rows_;
        return true;
    }
    if (rows_ == 0) refuse("{}: the table has headings but no rows.", lines_.name());
    return false;
}

std::optional<double> Table::parsed(Index column) const {
    const std::string_view cell = raw(column);
    if (const auto value = plain_ != nullptr ? style_.number({cell}, "") : style_.number(cells_, column)) return value;
    // A matrix with one complex column is saved with all of them complex.
    const auto value = parse_complex(cell);
    return value && value->imag() == 0 ? std::optional(value->real()) : std::nullopt;
}

std::optional<std::pair<double, double>> Table::range(Index column, const std::string& unit) const {
    const auto ends = split_range(raw(column));
    if (!ends) return std::nullopt;
    const auto low = style_.number(ends->first, unit);
    const auto high = style_.number(ends->second, unit);
    return low && high ? std::optional(std::pair(*low, *high)) : std::nullopt;
}

double Table::checked_number(Index column) const {
    const auto value = parsed(column);
    if (value && std::isfinite(*value)) return *value;
    const std::string cause =
        fmt::format("column {} holds {}", quote(columns_[column].heading), quote(as_utf8(raw(column))));
    if (!value && parse_cell(split_unit(raw(column)).number))
        fail(cause + (style_.number({split_unit(raw(column)).number}, "")
                          ? ", in another unit than the rows above. Keep to one"
                          : ", and other cells have a decimal point. Keep to one decimal mark"));
    fail(fmt::format("{}, which is not a {}number. Mend that cell, or remove the row", cause, value ? "finite " : ""));
}

double Table::checked_reading(Index column) const {
    if (const auto value = parsed(column)) return std::abs(*value) < failed_reading ? *value : NAN;
    return raw(column).empty() || is_lost(raw(column)) ? NAN : checked_number(column);
}

cdouble Table::complex_reading(Index column) const {
    if (const auto value = parse_complex(raw(column))) return std::abs(*value) < failed_reading ? *value : NAN;
    if (lines_.unterminated() && column + 1 == std::ssize(columns_))
        fail(
            "the last value has no imaginary part, so the file looks cut. Copy it again or, if it is whole, end its "
            "last line");
    return checked_reading(column);
}

}  // namespace emilens::io
