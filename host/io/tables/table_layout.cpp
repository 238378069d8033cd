// Finds the block of numbers in a table, and then what stands round it: headings, units and settings.
#include "host/base/limits.hpp"
#include "host/io/formats.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

/// So many rows of numbers in a run are the block, and no settings.
constexpr Index rows_of_a_block = 3;

/// Most lines are like the one before, and need no search for their `separator`.
bool looks_like_row(std::string_view line, std::vector<std::string_view>& cells, char& separator) {
    split_cells(line, separator, cells);
    const auto is_plain = [](std::string_view cell) { return parse_number(cell).has_value(); };
    if (cells.size() >= 2 && std::ranges::all_of(cells, is_plain)) return true;
    separator = best_separator(line);
    split_cells(line, separator, cells);
    const Index numbers = count_numbers(cells);
    return !is_remark(line) && numbers >= 2 && 2 * numbers > count_filled(cells);
}

/// Rows with no text between them.
struct Run {
    Index first = 0, end = 0;
    std::vector<Index> widths;
};

std::vector<Run> runs_of_rows(const std::deque<std::string>& lines) {
    std::vector<Run> runs;
    std::vector<std::string_view> cells;
    char separator = ',';
    bool after_text = true;
    for (Index i = 0; i < std::ssize(lines); ++i) {
        if (is_remark(lines[i])) continue;
        // A marker's row starts with its number, and may go on in words.
        if (!looks_like_row(lines[i], cells, separator) && !(cells.size() > 2 && parse_number(cells[0]))) {
            after_text = true;
            continue;
        }
        if (after_text) runs.push_back({i});
        after_text = false;
        runs.back().end = i + 1;
        runs.back().widths.push_back(std::ssize(cells));
    }
    return runs;
}

bool are_units(const std::vector<std::string>& cells) {
    return std::ranges::any_of(cells, is_unit_cell) && std::ranges::all_of(cells, [](const std::string& cell) {
               return is_unit_cell(cell) || lowercase(cell).starts_with("db") ||
                      cell.find_first_not_of("-[]() ") == std::string::npos;
           });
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

Table::Table(const Path& path, const ReadOptions& options)
    : lines_(table_lines(path, options.sheet)), options_(options) {
    std::string_view line;
    // The headings may be the last of the header's lines, or the first line after them.
    for (std::size_t i = 0; i + 1 < options.header_lines.value_or(0); ++i) {
        if (!lines_.next(line))
            refuse("{}: the file ends within the {} header lines that ‹header_lines› gives.", lines_.name(),
                   options.header_lines.value_or(0));
    }
    const auto& ahead = lines_.peek(limits::header_lines);
    const Index skip = find_layout(ahead);
    preamble_ = Preamble(std::vector(ahead.begin(), ahead.begin() + skip));
    for (Index i = 0; i < skip; ++i) lines_.next(line);
    for (const std::string& heading : headings_) columns_.push_back(parse_heading(heading));
    skip_to_rows();
    if (!options.columns.empty()) apply_named_columns();
    inspect_rows();
}

/// Returns the number of lines before the rows, or before their units. The longest run of rows is the table, and one of
/// another width above it, such as an analyser's markers, has headings of its own.
Index Table::find_layout(const std::deque<std::string>& ahead) {
    const std::vector<Run> runs = options_.header_lines ? std::vector<Run>() : runs_of_rows(ahead);
    const auto width_of = [](const Run& run) { return median(run.widths); };
    const auto longest = std::ranges::max_element(runs, {}, [](const Run& run) { return run.widths.size(); });
    const Index width = runs.empty() ? 0 : width_of(*longest);
    const auto first = std::ranges::find(runs, width, width_of);
    Index top = first == runs.begin() ? 0 : std::prev(first)->end;
    Index end = options_.columns.empty() ? find_headings(ahead, 0) : 0;
    if (end > 0 && end <= top && std::ssize(headings_) == width) top = 0;
    for (auto run = runs.begin(); top > 0 && run != first; ++run) {
        // Its headings may have a row of units under them.
        for (Index i = std::max<Index>(0, run->first - 2); i < run->first; ++i) {
            const auto cells = heading_cells(ahead[i], best_separator(ahead[run->first]));
            if (std::ssize(cells) < width_of(*run) || (cells.size() > 1 && parse_cell(split_unit(cells[1]).number)))
                continue;
            std::vector<Role>& roles = roles_above_.emplace_back();
            for (const std::string& cell : cells) roles.push_back(parse_heading(cell).role);
        }
    }
    if (end > 0 && end <= top) {
        headings_.clear();
        heading_line_.clear();
        end = find_headings(ahead, top);
    }
    return step_over_units(ahead, end > 0 ? end : find_first_row(ahead, top), top);
}

/// Where a row of units was taken for the headings, those are in the line above it.
Index Table::step_over_units(const std::deque<std::string>& ahead, Index end, Index top) {
    if (!are_units(headings_)) return end;
    bool past_units = false;
    for (Index i = end - 1; i >= top; --i) {
        std::vector<std::string> cells = heading_cells(ahead[i], separator_);
        if (cells.empty() || !std::exchange(past_units, past_units || cells == headings_)) continue;
        if (cells.size() < headings_.size() || (cells.size() > headings_.size() && separator_ == ' ') ||
            std::ranges::any_of(cells, [](const std::string& cell) { return parse_cell(cell).has_value(); }))
            break;
        headings_ = std::move(cells);
        heading_line_ = ahead[i];
        return i + 1;
    }
    return end;
}

/// Takes the line with the most known headings, and returns the number of lines up to and with it.
Index Table::find_headings(const std::deque<std::string>& ahead, Index top) {
    Index best_count = 1;
    Index best_end = 0;
    Index rows_in_a_run = 0;
    bool rows_since_best = false;
    char row_separator = ',';
    const std::size_t row_width =
        !ahead.empty() && looks_like_row(ahead[ahead.size() * 3 / 4], cells_, row_separator) ? cells_.size() : 0;
    char line_separator = row_separator;
    for (Index i = top; i < std::ssize(ahead) && (best_end == 0 || rows_in_a_run < rows_of_a_block); ++i) {
        const bool row = looks_like_row(ahead[i], cells_, line_separator);
        rows_in_a_run = row ? rows_in_a_run + 1 : 0;
        if (row && parse_cell(cells_[1])) {
            rows_since_best = true;
            continue;
        }
        for (const char separator : separators) {
            const auto cells = heading_cells(ahead[i], separator);
            // A setting has its value in the second place.
            if (cells.size() < 2 || parse_cell(cells[1])) continue;
            // Over rows of its own width, a word with a unit in brackets heads a column, whatever it means.
            Index known = std::ranges::count_if(cells, [&](const std::string& cell) {
                return parse_heading(cell).role != Role::other ||
                       (cells.size() == row_width && cell.find_first_of("([") != std::string::npos &&
                        !unit_in(cell).empty());
            });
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
Index Table::find_first_row(const std::deque<std::string>& ahead, Index top) {
    const auto width = [&](Index i) { return looks_like_row(ahead[i], cells_, separator_) ? std::ssize(cells_) : 0; };
    std::vector<Index> widths;
    for (Index i = top; i < std::ssize(ahead); ++i) {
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
    Index first = options_.header_lines.value_or(0) > 0 ? 1 : top;
    while (first < std::ssize(ahead) && (options_.header_lines ? is_remark(ahead[first]) : !starts_rows(first)))
        ++first;
    if (first >= std::ssize(ahead)) refuse("{}: there are no rows after the header.", lines_.name());
    separator_ = best_separator(ahead[first]);
    for (Index i = first - 1; i >= top && headings_.empty(); --i) {
        const auto cells = heading_cells(ahead[i], separator_);
        if (ahead[i].find_first_not_of(",;|\t \"-=") == std::string::npos) continue;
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
        run = looks_like_row(line, cells_, separator_) ? run + 1 : 0;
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
                const std::string unit = parse_unit(cells_[c]);
                // A reader may know a kind of decibel, such as dBi, that no scan has.
                if (!unit.empty() || lowercase(cells_[c]).find("db") != std::string::npos)
                    columns_[c] = parse_heading(fmt::format("{} [{}]", headings_[c], unit.empty() ? cells_[c] : unit));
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

}  // namespace emilens::io
