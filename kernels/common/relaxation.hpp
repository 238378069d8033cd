#pragma once

#include <functional>

#include "kernels/common/dipoles.hpp"

namespace emilens::kernels {

/// One pass of Gauss–Seidel over groups of sources, in turns. The residual stays with the back end until the last.
///
/// Once the wave from a group's centre is taken out, the group's field is smooth across the scan. So the sum of the
/// residual over each of a few tiles of stations holds all that the scan can tell about that group.
struct RelaxationProblem {
    struct Slice {
        double wavenumber = 0;
        std::span<const cfloat> gain;  ///< Laid out as the residual; empty for 1.
        std::span<cfloat> residual;    ///< [channel][station]. It is written only by a call that succeeds.
    };

    std::span<const Point> positions;
    std::span<const int> stations;       ///< Tile by tile.
    std::span<const int> first_of_tile;  ///< In `stations`, and the end.
    std::vector<Slice> slices;
    std::span<const std::vector<Point>> centres;  ///< [turn][group]
    /// Takes a turn's Σ conj(gain)·residual·e^{+jk·range} as [slice][channel][tile][group]. It returns no problems, or
    /// one for each slice, whose one column the residual then loses. A call that fails may begin again from turn 0.
    std::function<std::vector<DipoleProblem>(Index turn, std::span<const cfloat> sums)> correct;

    [[nodiscard]] Index tiles() const { return std::ssize(first_of_tile) - 1; }
    [[nodiscard]] Index channels(const Slice& slice) const {
        return std::ssize(slice.residual) / std::ssize(positions);
    }
    /// The channels of all slices.
    [[nodiscard]] Index lines() const {
        Index sum = 0;
        for (const Slice& slice : slices) sum += channels(slice);
        return sum;
    }
};

}  // namespace emilens::kernels
