// Finds the block of numbers in a table, and then what stands round it: headings, units and settings.
#include "host/base/limits.hpp"
#include "host/io/formats.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

/// So many rows of numbers in a run are the block, and no settings.
constexpr Index rows_of_a_block = 3;
constexpr std::size_t longest_unit = 12;

bool holds_numbers(Role role) {
    constexpr std::array texts{Role::other, Role::component, Role::port, Role::file, Role::polarization, Role::phasor};
    return std::ranges::find(texts, role) == texts.end();
}

bool looks_like_row(std::string_view line, std::vector<std::string_view>& cells) {
    split_cells(line, best_separator(line), cells);
    const Index numbers = count_numbers(cells);
    return !is_remark(line) && numbers >= 2 && 2 * numbers > std::ssize(cells) - std::ranges::count(cells, "");
}

bool holds_a_digit(std::string_view line) { return std::ranges::any_of(line, is_digit); }

/// Headings stand just above rows: the next line with a number has one under a heading that asks for it.
bool heads_rows(const std::vector<std::string>& headings, const std::deque<std::string>& ahead, Index line,
                char separator) {
    std::vector<std::string_view> cells;
    for (Index i = line + 1; i < std::ssize(ahead); ++i) {
        if (is_remark(ahead[i]) || ahead[i] == ahead[line]) continue;
        split_cells(ahead[i], separator, cells);
        if (cells.size() < 2) split_cells(ahead[i], best_separator(ahead[i]), cells);
        if (count_numbers(cells) == 0) continue;
        // A setting has its name where the rows have a number.
        return !holds_numbers(parse_heading(headings[0]).role) || cells[0].empty() || holds_a_digit(cells[0]) ||
               is_lost(cells[0]);
    }
    return true;
}

}  // namespace

Table::Table(const Path& path, const ReadOptions& options) : lines_(path), options_(options) {
    std::string_view line;
    // The headings may be the last of the header's lines, or the first line after them.
    for (std::size_t i = 0; i + 1 < options.header_lines.value_or(0); ++i) {
        if (!lines_.next(line))
            refuse("{}: the file ends within the {} header lines that ‹header_lines› gives.", lines_.name(),
                   options.header_lines.value_or(0));
    }
    const auto& ahead = lines_.peek(limits::header_lines);
    Index skip = options.columns.empty() ? find_headings(ahead) : 0;
    if (skip == 0) skip = find_first_row(ahead);
    preamble_ = Preamble(std::vector(ahead.begin(), ahead.begin() + skip));
    for (Index i = 0; i < skip; ++i) lines_.next(line);
    for (const std::string& heading : headings_) columns_.push_back(parse_heading(heading));
    skip_to_rows();
    if (!options.columns.empty()) apply_named_columns();
    inspect_rows();
}

/// Takes the line with the most known headings, and returns the number of lines up to and with it.
Index Table::find_headings(const std::deque<std::string>& ahead) {
    Index best_count = 1;
    Index best_end = 0;
    Index rows_in_a_run = 0;
    bool rows_since_best = false;
    const std::size_t row_width =
        !ahead.empty() && looks_like_row(ahead[ahead.size() * 3 / 4], cells_) ? cells_.size() : 0;
    const char row_separator = row_width > 0 ? best_separator(ahead[ahead.size() * 3 / 4]) : 0;
    for (Index i = 0; i < std::ssize(ahead) && (best_end == 0 || rows_in_a_run < rows_of_a_block); ++i) {
        const bool row = looks_like_row(ahead[i], cells_);
        rows_in_a_run = row ? rows_in_a_run + 1 : 0;
        if (row && parse_cell(cells_[1])) {
            rows_since_best = true;
            continue;
        }
        for (const char separator : separators) {
            const auto cells = heading_cells(is_remark(ahead[i]) ? without_remark_mark(ahead[i]) : ahead[i], separator);
            // A setting has its value in the second place.
            if (cells.size() < 2 || parse_cell(cells[1])) continue;
            Index known = std::ranges::count_if(
                cells, [](const std::string& cell) { return parse_heading(cell).role != Role::other; });
            // A remark, or prose, may hold words such as "x" and "frequency" too.
            const Index plain = known + std::ranges::count_if(cells, [](const std::string& cell) {
                                    return parse_cell(cell).has_value();
                                });
            if (separator == ' ' && (2 * plain <= std::ssize(cells) || ahead[i].find(';') != std::string::npos))
                known = 0;
            // Of equals, the one nearest the rows is theirs.
            if (known >= 2 && cells.size() == row_width && (separator != ' ' || row_separator == ' '))
                known += limits::header_lines;
            const bool nearer = known == best_count && best_end > 0 && best_end != i + 1 && !rows_since_best;
            if ((known <= best_count && !nearer) || !heads_rows(cells, ahead, i, separator)) continue;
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
    if (widths.empty()) fail_without_rows();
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
        const auto cells = heading_cells(is_remark(ahead[i]) ? without_remark_mark(ahead[i]) : ahead[i], separator_);
        // The last columns may be empty.
        if (std::ssize(cells) == usual || (i + 1 == first && std::ssize(cells) > usual && separator_ != ' '))
            headings_ = cells;
    }
    if (headings_.empty()) headings_.resize(usual);
    return first;
}

void Table::fail_without_rows() {
    Index run = 0;
    for (std::string_view line; run < rows_of_a_block && lines_.next(line);)
        run = looks_like_row(line, cells_) ? run + 1 : 0;
    if (run < rows_of_a_block)
        throw Unnamed(lines_.name() + ": the file holds no rows of two numbers or more.", "a list of numbers");
    refuse("{}: the rows start after a very long header. Give ‹header_lines› {}.", lines_.name(),
           lines_.line_number() - run);
}

/// Passes over a row of units, which it takes, and over words such as "DATA". The first row settles the separator.
void Table::skip_to_rows() {
    Index skip = 0;
    const auto& ahead = lines_.peek(limits::header_lines);
    for (Index i = 0; i < std::ssize(ahead); ++i) {
        const std::string text = as_utf8(is_remark(ahead[i]) ? without_remark_mark(ahead[i]) : ahead[i]);
        split_cells(text, separator_, cells_);
        const bool holds_units =
            count_numbers(cells_) == 0 && cells_.size() <= columns_.size() && ahead[i] != heading_line_ &&
            std::ranges::any_of(cells_, [](std::string_view cell) { return !parse_unit(cell).empty(); }) &&
            std::ranges::all_of(cells_, [](std::string_view cell) { return cell.size() <= longest_unit; });
        if (holds_units && (!is_remark(ahead[i]) || separator_ != ' ' || cells_.size() == columns_.size())) {
            for (std::size_t c = 0; c < cells_.size(); ++c) {
                if (const std::string unit = parse_unit(cells_[c]); !unit.empty())
                    columns_[c] = parse_heading(headings_[c] + " [" + unit + "]");
            }
            skip = i + 1;
        } else if (!is_remark(ahead[i]) && ahead[i] != heading_line_) {
            if (!holds_a_digit(ahead[i]) && count_numbers(cells_) == 0) {
                skip = i + 1;
                continue;
            }
            if (cells_.size() < 2) separator_ = best_separator(ahead[i]);
            break;
        }
    }
    for (std::string_view line; skip > 0; --skip) lines_.next(line);
}

/// Finds the decimal mark, and the columns that are empty or complex.
void Table::inspect_rows() {
    std::vector<std::vector<std::string_view>> seen(columns_.size());
    Index rows = 0;
    for (const std::string& line : lines_.peek(limits::header_lines)) {
        if (is_remark(line) || line == heading_line_) continue;
        split_cells(line, separator_, cells_);
        if (count_numbers(cells_) == 0) continue;
        ++rows;
        for (std::size_t c = 0; c < std::min(cells_.size(), seen.size()); ++c) {
            if (!cells_[c].empty()) seen[c].push_back(cells_[c]);
            decimal_point_seen_ |= cells_[c].find('.') != std::string_view::npos && parse_number(cells_[c]);
        }
    }
    const auto is_complex = [](std::string_view cell) { return parse_complex(cell).has_value(); };
    for (std::size_t c = 0; c < columns_.size(); ++c) {
        Column& column = columns_[c];
        const bool skipped = !options_.columns.empty() && column.role == Role::other;
        if (!skipped && (column.role == Role::other || column.holds_value()) &&
            2 * std::ranges::count_if(seen[c], is_complex) > rows)
            column.role = Role::phasor;
        // LabVIEW puts its own time first, under this name.
        const bool labview_time =
            column.heading == "X_Value" && std::ranges::count(columns_, Role::x, &Column::role) > 1;
        // An empty half of a value is a reading that was lost, or a file that was cut.
        if (labview_time || (rows > 0 && seen[c].empty() && !column.holds_value())) column.role = Role::other;
        if (column.role != Role::other) needed_cells_ = static_cast<Index>(c) + 1;
        numeric_.push_back(holds_numbers(column.role));
        std::vector<double>& sample = samples_.emplace_back();
        for (const std::string_view cell : seen[c]) {
            if (const auto value = parse_cell(cell); value && std::abs(*value) < failed_reading)
                sample.push_back(*value);
        }
    }
    refuse_grouped_thousands(seen);
}

void Table::apply_named_columns() {
    const std::size_t width = columns_.size();
    const std::vector<Column> own = std::exchange(columns_, {});
    for (const std::string& name : options_.columns) {
        columns_.push_back(parse_heading(name));
        if (columns_.back().role == Role::other && !columns_.back().component.empty())
            columns_.back().role = Role::phasor;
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
    while (repeated < columns_.size() && columns_[columns_.size() - 1 - repeated].holds_value()) ++repeated;
    const bool repeats = repeated > 0 && !find(Role::frequency) && (width - columns_.size()) % repeated == 0;
    while (columns_.size() < width) columns_.push_back(repeats ? columns_[columns_.size() - repeated] : Column{});
    for (std::size_t c = 0; c < width; ++c) {
        if (columns_[c].unit.empty()) columns_[c].unit = own[c].unit;
        if (columns_[c].frequency_hz == 0) columns_[c].frequency_hz = own[c].frequency_hz;
    }
}

void Table::refuse_grouped_thousands(const std::vector<std::vector<std::string_view>>& seen) const {
    for (std::size_t c = 0; c < seen.size(); ++c) {
        if (numeric_[c] || !unit_in(columns_[c].heading).empty())
            require_plain_decimals(seen[c], separator_, lines_.name(), quote(columns_[c].heading));
    }
}

}  // namespace emilens::io
