#include "host/io/advice.hpp"

#include <map>
#include <set>

#include "host/io/tables/number_blocks.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

struct Suggestion {
    std::string words;
    ReadOptions options;
};

/// Layouts of a row in which scripts and solvers save scans. Value columns at the end repeat for each frequency.
std::vector<std::string> usual_layouts(const Table& table) {
    std::vector<std::string> own;
    std::set<Role> seen;
    for (const Column& column : table.columns()) {
        const bool again = !column.holds_value() && !seen.insert(column.role).second;
        const bool plain = column.heading.find_first_of(",;'\" \t") == std::string::npos;
        const std::string unit = column.unit.empty() ? "" : "_" + column.unit;
        const std::array<std::string, 4> axes{"x", "y", "z", "frequency"};
        const bool axis = column.role >= Role::x && column.role <= Role::frequency;
        own.push_back(again || column.role == Role::other ? "-"
                      : axis                              ? axes[static_cast<std::size_t>(column.role) - 1] + unit
                      : plain                             ? column.heading
                                                          : "-");
    }
    std::vector<std::string> layouts{join(own, ",")};
    const std::string lead = table.sample(0).empty() ? "-," : "";
    const std::size_t width = table.columns().size() - static_cast<std::size_t>(!lead.empty());
    if (table.has(Role::phasor)) layouts.push_back(lead + (width == 3 ? "x,y,complex" : "x,y,z,complex"));
    const std::map<std::size_t, const char*> by_width{
        {3, "x,y,power_db"},
        {4, "x,y,re,im"},
        {6, "x,y,z,frequency,re,im"},
        {7, "x,y,z,Ex_re,Ex_im,Ey_re,Ey_im"},
        {9, "x,y,z,Ex_re,Ex_im,Ey_re,Ey_im,Ez_re,Ez_im"},
        {15, "x,y,z,Ex_re,Ex_im,Ey_re,Ey_im,Ez_re,Ez_im,Hx_re,Hx_im,Hy_re,Hy_im,Hz_re,Hz_im"}};
    if (by_width.contains(width) && !parse_cell(table.headings().back())) layouts.push_back(lead + by_width.at(width));
    layouts.push_back(lead + (width % 2 == 1 ? "x,y,z,re,im" : "x,y,re,im"));
    return layouts;
}

/// Positions come again and again in the rows of a grid, where values hardly ever do.
bool starts_with_positions(const Table& table) {
    const std::vector<double>& first = table.sample(table.sample(0).empty() && table.columns().size() > 1 ? 1 : 0);
    return table.columns().size() > 2 && !first.empty() &&
           3 * std::set(first.begin(), first.end()).size() <= first.size();
}

std::vector<Suggestion> suggestions(const Path& path, const ReadOptions& options,
                                    std::vector<std::pair<std::string, std::string>>& facts) {
    std::vector<Suggestion> found;
    bool grid_first = true;
    try {
        Table table(path, options);
        grid_first = !starts_with_positions(table) && !table.has(Role::x);
        for (const std::string& layout : usual_layouts(table)) {
            found.push_back({fmt::format("the names of the columns in order, as in ‹columns›{}{}",
                                         layout.starts_with('-') ? "=" : " ", layout),
                             options});
            found.back().options.columns = split(layout, ',');
        }
        Index rows = 0;
        while (table.next()) ++rows;
        facts = {{"Columns", std::to_string(table.columns().size())}, {"Rows", std::to_string(rows)}};
    } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): one column of values is no table.
    }
    if (!grid_first) return found;
    const std::vector<NumberBlock> blocks = read_number_blocks(path, options);
    const NumberBlock& block = *std::ranges::max_element(blocks, {}, &NumberBlock::rows);
    const Index side = std::lround(std::sqrt(block.rows()));
    const Index width = std::ssize(block.columns);
    const bool list = width <= 2 && side * side == block.rows();
    const bool matrix = width > 2 && (found.empty() || 4 * width > block.rows());
    if (!list && !matrix) return found;
    Suggestion grid{"", options};
    grid.options.grid = fmt::format("{}x{},10mm", list ? side : width, list ? side : block.rows());
    grid.words = "the grid on which the values lie, as in ‹grid› " + grid.options.grid;
    found.insert(found.begin(), grid);
    return found;
}

}  // namespace

void refuse_unnamed_table(const Path& path, const ReadOptions& options, Height height, const Unnamed& refusal) {
    std::vector<std::pair<std::string, std::string>> facts;
    for (const Suggestion& suggestion : suggestions(path, options, facts)) {
        ScanFile file;
        try {
            file = inspect_scan_file(path, suggestion.options, height);
        } catch (const InputError&) {
            continue;
        }
        if (file.lacks("‹average_repeats›")) continue;
        file.needs.insert(file.needs.begin(), suggestion.words);
        for (const std::string& need : file.needs) facts.emplace_back("Needs", need);
        throw Unnamed(fmt::format("{} Give {}.", refusal.what(), join(file.needs, "; and ")), refusal.format, facts);
    }
    facts.emplace_back("Needs", "headings such as x_mm, y_mm, re and im");
    throw Unnamed(fmt::format("{} Add headings such as x_mm, y_mm, re and im.", refusal.what()), refusal.format, facts);
}

}  // namespace emilens::io
