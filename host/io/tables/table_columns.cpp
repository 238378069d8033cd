// Settles what each column of a table holds, from the options and from the first rows.
#include "host/io/tables/table.hpp"

namespace emilens::io {

/// Finds how the numbers are spelt, and the columns that are empty or complex.
void Table::inspect_rows() {
    // A column of units at the end has an empty heading, which is lost with the empty cells after it.
    std::vector<ColumnSample> seen(columns_.size() + 1);
    std::vector<std::vector<std::string_view>> rows;
    for (const std::string& line : lines_.peek(limits::header_lines)) {
        if (is_remark(line) || line == heading_line_) continue;
        split_cells(line, separator_, cells_);
        if (count_numbers(cells_) == 0 || (!rows.empty() && cells_.size() > seen.size())) continue;
        rows.push_back(cells_);
        for (std::size_t c = 0; c < std::min(cells_.size(), seen.size()); ++c) {
            if (!cells_[c].empty()) seen[c].cells.push_back(cells_[c]);
        }
    }
    find_style(seen);
    const auto is_complex = [](std::string_view cell) { return parse_complex(cell).has_value(); };
    for (std::size_t c = 0; c < columns_.size(); ++c) {
        Column& column = columns_[c];
        const bool skipped = !options_.columns.empty() && column.role == Role::other;
        if (!skipped && (column.role == Role::other || column.holds_value()) &&
            2 * std::ranges::count_if(seen[c].cells, is_complex) > std::ssize(rows))
            column.role = Role::phasor;
        // LabVIEW puts its own time first, under this name.
        const bool labview_time =
            column.heading == "X_Value" && std::ranges::count(columns_, Role::x, &Column::role) > 1;
        // An empty half of a value is a reading that was lost, or a file that was cut.
        if (labview_time || (!rows.empty() && seen[c].cells.empty() && !column.holds_value()))
            column.role = Role::other;
        if (column.role != Role::other) needed_cells_ = static_cast<Index>(c) + (style_.has_units_beside(c) ? 2 : 1);
        numeric_.push_back(holds_numbers(column.role));
        std::vector<double>& sample = samples_.emplace_back();
        for (const std::vector<std::string_view>& row : rows) {
            if (c >= row.size()) continue;
            // A cell in the wrong style is refused when its row is read, and must not hide its column until then.
            auto value = style_.number(row, c);
            if (!value) value = parse_cell(row[c]);
            if (value && std::abs(*value) < failed_reading) sample.push_back(*value);
        }
    }
}

void Table::find_style(std::vector<ColumnSample>& seen) {
    seen.back().is_read = false;
    seen.back().may_be_units = true;
    for (std::size_t c = 0; c < columns_.size(); ++c) {
        const Column& column = columns_[c];
        seen[c].name = quote(column.heading);
        seen[c].unit = column.unit.empty() ? unit_in(column.heading) : column.unit;
        seen[c].is_read = holds_numbers(column.role) || !seen[c].unit.empty();
        seen[c].may_be_units = column.role == Role::other &&
                               (headings_[c].empty() || lowercase(headings_[c]).find("unit") != std::string::npos);
    }
    style_ = NumberStyle(seen, separator_, lines_.name());
    for (std::size_t c = 0; c < columns_.size(); ++c) {
        const bool skipped = !options_.columns.empty() && columns_[c].role == Role::other;
        if (!skipped && !style_.unit(c).empty() && style_.unit(c) != seen[c].unit)
            columns_[c] = parse_heading(columns_[c].heading + " [" + style_.unit(c) + "]");
    }
    if (style_.has_units_beside(columns_.size() - 1)) {
        columns_.emplace_back();
        headings_.emplace_back();
    }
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

}  // namespace emilens::io
