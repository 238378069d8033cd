#include "host/io/table.hpp"

#include "host/core/limits.hpp"

namespace emilens::io {
namespace {

bool is_remark(std::string_view line) {
    line = trim(line);
    // A spreadsheet's error in the first cell is a bad row, not a comment.
    for (const std::string_view error : {"#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"}) {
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

/// With blanks as separators, a unit in brackets belongs to the heading before it.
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

bool holds_numbers(Role role) {
    constexpr std::array texts{Role::other, Role::component, Role::port, Role::file, Role::polarization};
    return std::ranges::find(texts, role) == texts.end();
}

bool looks_like_row(std::string_view line, std::vector<std::string_view>& cells) {
    split_cells(line, best_separator(line), cells);
    return !is_remark(line) && count_numbers(cells) >= 2 && 2 * count_numbers(cells) > std::ssize(cells);
}

}  // namespace

std::string missing_unit(std::string_view heading, Dimension dimension) {
    const char* flag = "‹length_unit› mm";
    if (dimension == Dimension::frequency) flag = "‹frequency_unit› Hz";
    if (dimension == Dimension::angle) flag = "‹phase_unit› deg";
    return fmt::format("the unit of {}, such as {}", quote(heading), flag);
}

Table::Table(const Path& path, const ReadOptions& options) : lines_(path), options_(options) {
    std::string_view line;
    Index skip = 0;
    if (options.header_lines) {
        // The headings may be the last of the header's lines, or the first line after them.
        for (std::size_t i = 0; i + 1 < *options.header_lines; ++i) {
            if (!lines_.next(line))
                refuse("{}: the file ends within the {} header lines that ‹header_lines› gives.", lines_.name(),
                       *options.header_lines);
        }
    }
    const auto& ahead = lines_.peek(limits::header_lines);
    if (options.columns.empty()) skip = find_headings(ahead);
    if (skip == 0) skip = find_first_row(ahead);
    for (Index i = 0; i < skip; ++i) lines_.next(line);
    for (const std::string& heading : headings_) columns_.push_back(parse_heading(heading));
    inspect_rows();
    if (!options.columns.empty()) apply_named_columns();
    for (Index c = 0; c < std::ssize(columns_); ++c) {
        if (columns_[c].role != Role::other) needed_cells_ = c + 1;
        numeric_.push_back(holds_numbers(columns_[c].role));
    }
    refuse_grouped_thousands();
}

/// Takes the line with the most known headings, and returns the number of lines up to and with it.
Index Table::find_headings(const std::deque<std::string>& ahead) {
    Index best_count = 1;
    Index best_end = 0;
    Index rows_in_a_run = 0;
    bool rows_since_best = false;
    const std::size_t row_width =
        !ahead.empty() && looks_like_row(ahead[ahead.size() * 3 / 4], cells_) ? cells_.size() : 0;
    for (Index i = 0; i < std::ssize(ahead) && (best_end == 0 || rows_in_a_run < 3); ++i) {
        const bool row = looks_like_row(ahead[i], cells_);
        rows_in_a_run = row ? rows_in_a_run + 1 : 0;
        if (row && parse_cell(cells_[1])) {
            rows_since_best = true;
            continue;
        }
        for (const char separator : separators) {
            const auto cells = heading_cells(without_remark_mark(ahead[i]), separator);
            Index known = std::ranges::count_if(
                cells, [](const std::string& cell) { return parse_heading(cell).role != Role::other; });
            // A remark, or prose, may hold words such as "x" and "frequency" too.
            const Index plain = known + std::ranges::count_if(cells, [](const std::string& cell) {
                                    return parse_cell(cell).has_value();
                                });
            if (separator == ' ' && (2 * plain <= std::ssize(cells) || ahead[i].find(';') != std::string::npos))
                known = 0;
            // Of equals, the one nearest the rows is theirs.
            if (known >= 2 && cells.size() == row_width) known += limits::header_lines;
            const bool nearer = known == best_count && best_end > 0 && best_end != i + 1 && !rows_since_best;
            if (known <= best_count && !nearer) continue;
            rows_since_best = false;
            best_count = known;
            best_end = i + 1;
            headings_ = cells;
            heading_line_ = ahead[i];
            separator_ = separator;
        }
    }
    return best_end;
}

/// Without known headings, the rows start where lines of numbers take the width that they keep.
Index Table::find_first_row(const std::deque<std::string>& ahead) {
    const auto width = [&](Index i) { return looks_like_row(ahead[i], cells_) ? std::ssize(cells_) : 0; };
    std::vector<Index> widths;
    for (Index i = 0; i < std::ssize(ahead); ++i) {
        if (width(i) > 0) widths.push_back(std::ssize(cells_));
    }
    if (widths.empty())
        refuse("{}: no rows of numbers were found in the first {} lines. If the header is longer, give ‹header_lines›.",
               lines_.name(), ahead.size());
    const Index usual = median(widths);
    const auto starts_rows = [&](Index i) {
        if (width(i) != usual && (width(i) == 0 || count_numbers(cells_) < std::ssize(cells_))) return false;
        // Headings may be mostly numbers too, where they list frequencies.
        return std::ranges::count_if(cells_,
                                     [](std::string_view cell) { return parse_heading(cell).role != Role::other; }) < 2;
    };
    Index first = options_.header_lines.value_or(0) > 0 ? 1 : 0;
    while (first < std::ssize(ahead) && (options_.header_lines ? is_remark(ahead[first]) : !starts_rows(first)))
        ++first;
    if (first >= std::ssize(ahead)) refuse("{}: there are no rows after the header.", lines_.name());
    separator_ = best_separator(ahead[first]);
    for (Index i = first - 1; i >= 0 && headings_.empty(); --i) {
        if (const auto cells = heading_cells(without_remark_mark(ahead[i]), separator_); std::ssize(cells) == usual)
            headings_ = cells;
    }
    if (headings_.empty()) headings_.resize(usual);
    return first;
}

/// Takes a row of units, and settles the separator and the decimal mark of the rows.
void Table::inspect_rows() {
    bool first = true;
    Index skip = 0;
    const auto& ahead = lines_.peek(limits::header_lines);
    for (Index i = 0; i < std::ssize(ahead); ++i) {
        const std::string text = as_utf8(without_remark_mark(ahead[i]));
        split_cells(text, separator_, cells_);
        const bool holds_units =
            first && count_numbers(cells_) == 0 && cells_.size() <= columns_.size() &&
            std::ranges::any_of(cells_, [](std::string_view cell) { return !parse_unit(cell).empty(); }) &&
            std::ranges::all_of(cells_, [](std::string_view cell) { return cell.size() <= 12; });
        if (holds_units && (!is_remark(ahead[i]) || separator_ != ' ' || cells_.size() == columns_.size())) {
            for (std::size_t c = 0; c < cells_.size(); ++c) {
                if (const std::string unit = parse_unit(cells_[c]); !unit.empty())
                    columns_[c] = parse_heading(headings_[c] + " [" + unit + "]");
            }
            skip = i + 1;
            continue;
        }
        if (is_remark(ahead[i]) || ahead[i] == heading_line_) continue;
        if (first && cells_.size() < 2) separator_ = best_separator(ahead[i]);
        first = false;
        split_cells(ahead[i], separator_, cells_);
        for (const std::string_view cell : cells_)
            decimal_point_seen_ |= cell.find('.') != std::string_view::npos && parse_number(cell);
    }
    for (std::string_view line; skip > 0; --skip) lines_.next(line);
}

void Table::apply_named_columns() {
    const std::size_t width = columns_.size();
    const std::vector<Column> own = std::exchange(columns_, {});
    for (const std::string& name : options_.columns) {
        columns_.push_back(parse_heading(name));
        if (columns_.back().role != Role::other || name == "-" || name == "_" || name == "skip" || name.empty())
            continue;
        refuse(
            "‹columns›: {} is not a column that emilens knows. Use names such as x_mm, frequency_hz, re, im, Ex_re, "
            "mag_db or phase_deg, and - to skip one.",
            quote(name));
    }
    if (columns_.size() > width)
        fail_headings(fmt::format("‹columns› names {} columns, but the rows have {}", columns_.size(), width));
    // The value columns at the end of the list repeat across the rest of the row, once for each frequency.
    std::size_t repeated = 0;
    const auto holds_value = [](const Column& column) { return column.role >= Role::re && column.role <= Role::power; };
    while (repeated < columns_.size() && holds_value(columns_[columns_.size() - 1 - repeated])) ++repeated;
    const bool repeats = repeated > 0 && !find(Role::frequency) && (width - columns_.size()) % repeated == 0;
    while (columns_.size() < width) columns_.push_back(repeats ? columns_[columns_.size() - repeated] : Column{});
    for (std::size_t c = 0; c < width; ++c) {
        if (columns_[c].unit.empty()) columns_[c].unit = own[c].unit;
        if (columns_[c].frequency_hz == 0) columns_[c].frequency_hz = own[c].frequency_hz;
    }
}

void Table::refuse_grouped_thousands() {
    std::vector<std::vector<std::string_view>> seen(columns_.size());
    for (const std::string& line : lines_.peek(limits::header_lines)) {
        if (is_remark(line) || line == heading_line_) continue;
        split_cells(line, separator_, cells_);
        for (std::size_t c = 0; c < std::min(cells_.size(), seen.size()); ++c) {
            // Only the countries that separate cells by semicolons group thousands by points.
            if (numeric_[c] && (separator_ == ';' || cells_[c].find('.') == std::string_view::npos))
                seen[c].push_back(cells_[c]);
        }
    }
    for (std::size_t c = 0; c < seen.size(); ++c) {
        if (const auto cell = find_grouped_thousands(seen[c])) {
            refuse(
                "{}: column {} holds {} among whole numbers, so its mark may group thousands or begin decimals. Save "
                "the table without thousands separators, or with the same decimals in every row.",
                lines_.name(), quote(columns_[c].heading), quote(*cell));
        }
    }
}

std::optional<Index> Table::find(Role role) const {
    std::optional<Index> found;
    for (Index c = 0; c < std::ssize(columns_); ++c) {
        if (columns_[c].role != role) continue;
        if (found)
            fail_headings(
                fmt::format("the columns {} and {} mean the same. Name them with ‹columns›, using - to skip one",
                            quote(columns_[*found].heading), quote(columns_[c].heading)));
        found = c;
    }
    return found;
}

Index Table::require(Role role, std::string_view example) const {
    if (const auto found = find(role)) return *found;
    fail_headings(
        fmt::format("the column '{}' is missing. Add it, or name the columns in order with ‹columns›", example));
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
    if (unit.empty()) return std::nullopt;
    return parse_quantity("1 " + unit, dimension,
                          fmt::format("{}, column {}", lines_.name(), quote(columns_[column].heading)));
}

double Table::require_scale(Index column, Dimension dimension) const {
    if (const auto found = scale(column, dimension)) return *found;
    fail_headings(fmt::format("give {}, or put it in the heading", missing_unit(columns_[column].heading, dimension)));
}

bool Table::next() {
    for (std::string_view line; lines_.next(line);) {
        plain_ = batch_.take(line);
        if (plain_ != nullptr) {
            ++rows_;
            return true;
        }
        // The cut detector must see the first rows itself.
        if (batch_.empty() && rows_ > CutDetector::rows_watched)
            batch_.parse(lines_.buffered(), separator_, !decimal_point_seen_, numeric_);
        const bool plain_start = !line.empty() && is_digit(line[line[0] == '-' && line.size() > 1 ? 1 : 0]);
        if (!plain_start && (is_remark(line) || line == heading_line_) &&
            !(line.starts_with('-') && lines_.unterminated()))
            continue;
        split_cells(line, separator_, cells_);
        if (cells_.size() > columns_.size() && !is_remark(cells_[columns_.size()])) {
            fail(fmt::format(
                "the row has {} cells, but the table has {} columns. Decimal commas need another separator, or quotes",
                cells_.size(), columns_.size()));
        }
        const auto ends_early = [&] {
            return lines_.unterminated() || separator_ == ' ' ||
                   std::ranges::count(line, separator_) + 1 < needed_cells_;
        };
        if (std::ssize(cells_) < needed_cells_ && ends_early()) {
            fail(fmt::format(
                "the row has only {} of {} cells, so the file looks cut or damaged. Copy it again, or remove that row",
                cells_.size(), needed_cells_));
        }
        cells_.resize(columns_.size());
        if (numeric_.back()) cut_.see(cells_.back(), lines_);
        ++rows_;
        return true;
    }
    if (rows_ == 0) refuse("{}: the table has headings but no rows.", lines_.name());
    return false;
}

double Table::checked_number(Index column) const {
    const std::string_view cell = raw(column);
    auto value = parse_number(cell);
    // Beside decimal points, a comma could as well group thousands.
    if (!value && (!decimal_point_seen_ || cell.find(',') == std::string_view::npos)) value = parse_cell(cell);
    if (value && std::isfinite(*value)) return *value;
    fail(fmt::format("column {} holds {}, which is not a {}number. Mend that cell, or remove the row",
                     quote(columns_[column].heading), quote(as_utf8(cell)), value ? "finite " : ""));
}

}  // namespace emilens::io
