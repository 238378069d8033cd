// Text that holds values without positions: a list, or a matrix.
#include "host/base/limits.hpp"
#include "host/io/arrays/arrays.hpp"
#include "host/io/tables/number_blocks.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

/// The names of a list's columns: from the options, from the line above it, or from what the units imply.
std::vector<std::string> column_names(const NumberBlock& block, const ReadOptions& options,
                                      std::vector<std::string>& needs) {
    if (!options.columns.empty()) return options.columns;
    if (!block.above.empty()) {
        auto headings = heading_cells(block.above.back(), block.separator);
        if (headings.size() == block.columns.size() && std::ranges::any_of(headings, [&](const std::string& heading) {
                return block.complex || parse_heading(heading).holds_value();
            }))
            return headings;
    }
    if (block.complex) return {"complex"};
    if (block.columns.size() % 2 == 1) return {"power"};
    if (!options.phase_unit.empty()) return {options.level_unit.empty() ? "magnitude" : "power", "phase"};
    add_need(needs,
             "what each pair of numbers is, as in ‹columns› re,im. A level and a phase would be mag_db,phase_deg");
    return {"re", "im"};
}

std::vector<Array> arrays_of_list(const NumberBlock& block, const std::vector<std::string>& names,
                                  const std::string& file) {
    if (block.columns.size() % names.size() != 0)
        refuse("{}: the rows have {} numbers, which {} names do not divide.", file, block.columns.size(), names.size());
    // The names repeat along the row, once for each frequency.
    std::vector<Array> arrays;
    for (const std::string& name : names)
        arrays.push_back({name, {std::ssize(block.columns) / std::ssize(names), block.rows()}, {}, block.complex});
    for (std::size_t c = 0; c < block.columns.size(); ++c)
        std::ranges::copy(block.columns[c], std::back_inserter(arrays[c % names.size()].values));
    std::erase_if(arrays, [](const Array& array) { return array.name == "-"; });
    return arrays;
}

}  // namespace

BareGrid::BareGrid(std::string_view text) {
    std::vector<std::string> parts = split(text, ',');
    serpentine = !parts.empty() && lowercase(trim(parts.back())) == "serpentine";
    if (serpentine) parts.pop_back();
    const std::vector<std::string> sides = parts.empty() ? parts : split(lowercase(parts[0]), 'x');
    for (std::size_t i = 0; i < 2; ++i) {
        const double count = sides.size() == 2 ? parse_number(trim(sides[i])).value_or(0) : 0;
        if (parts.size() < 2 || parts.size() > 3 || !(count >= 1 && count <= limits::pixels_on_axis) ||
            count != std::floor(count))
            refuse("‹grid›: {} is no grid. Write the counts along x and y, and the pitch, as in 13x13,12mm.",
                   quote(text));
        counts[i] = static_cast<Index>(count);
        pitch_m[i] = parse_quantity(i == 0 ? parts[1] : parts.back(), Dimension::length, "‹grid›");
        if (pitch_m[i] == 0) refuse("‹grid›: the pitch cannot be zero.");
    }
}

ScanFile read_bare_grid(const Path& path, const ReadOptions& options) {
    const BareGrid grid(options.grid);
    const std::vector<NumberBlock> blocks = read_number_blocks(path, options);
    const NumberBlock& block = *std::ranges::max_element(blocks, {}, &NumberBlock::rows);
    const Index points = grid.counts[0] * grid.counts[1];
    const Index width = std::ssize(block.columns);
    std::vector<std::string> needs;
    std::vector<Array> arrays;
    if (block.rows() == points) {
        arrays = arrays_of_list(block, column_names(block, options, needs), shown(path));
    } else if (block.rows() * width == points) {
        // Matrices of one size that follow each other are frequencies.
        Array& matrix = arrays.emplace_back(
            Array{options.columns.empty() ? block.complex ? "complex" : "power" : options.columns[0],
                  {0, width, block.rows()},
                  {},
                  block.complex});
        for (const NumberBlock& other : blocks) {
            if (other.rows() != block.rows() || other.columns.size() != block.columns.size()) continue;
            for (Index i = 0; i < points; ++i) matrix.values.push_back(other.columns[i % width][i / width]);
            matrix.shape = {matrix.shape[0] + 1, block.rows(), width};
        }
    } else {
        refuse("{}: its {} of {} do not fill a grid of {} × {}. Check the counts, and that the file is whole.",
               shown(path), counted(block.rows(), "row"), counted(width, "number"), grid.counts[0], grid.counts[1]);
    }
    ScanFile file = scan_of_arrays(std::move(arrays), shown(path), "values on a grid", options);
    file.variables.clear();
    file.needs.insert(file.needs.begin(), needs.begin(), needs.end());
    return file;
}

}  // namespace emilens::io
