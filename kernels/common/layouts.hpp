#pragma once

#include <span>

#include "kernels/common/portable.hpp"

namespace emilens::kernels {

/// With M the transform of a layout's mask and n its number of points, the score is the sum of
/// weight · (|M|²/n²)^(2^squarings) over the bins.
struct LayoutProblem {
    Index side = 0;    ///< Cells along each side of the square grid.
    Index padded = 0;  ///< Even.
    Index points = 0;
    std::span<const int> cells;      ///< [layout][point], each y·side + x
    std::span<const float> weights;  ///< [x bin, 0 to padded/2][y bin]
    int squarings = 1;

    [[nodiscard]] Index layouts() const { return std::ssize(cells) / points; }
    [[nodiscard]] Index half() const { return padded / 2 + 1; }
};

template <class T>
EMILENS_PORTABLE T lobe_cost(T relative_power, int squarings) {
    // The floor keeps high powers of a null clear of slow subnormal numbers.
    T cost = relative_power;
    for (int i = 0; i < squarings; ++i) cost = cost < static_cast<T>(1e-15) ? 0 : cost * cost;
    return cost;
}

}  // namespace emilens::kernels
