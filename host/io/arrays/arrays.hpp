#pragma once

#include "host/io/formats.hpp"

namespace emilens::io {

/// A named array of numbers, with its last axis running fastest.
struct Array {
    std::string name;
    std::vector<Index> shape;
    std::vector<cdouble> values;
    bool complex = false;
};

/// The values in an array of this shape. It refuses one that would not fit the memory.
Index checked_size(const std::vector<Index>& shape, const std::string& place);
/// For values that came with the first axis running fastest.
void from_column_order(Array& array);

/// Finds the positions, the frequencies and the values among the arrays, by their names or by the options.
ScanFile scan_of_arrays(std::vector<Array> arrays, const std::string& name, std::string format,
                        const ReadOptions& options);

/// What `ReadOptions::grid` says.
struct BareGrid {
    explicit BareGrid(std::string_view text);

    std::array<Index, 2> counts{};
    std::array<double, 2> pitch_m{};
    bool serpentine = false;
};

}  // namespace emilens::io
