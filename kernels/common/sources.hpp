#pragma once

#include <span>

#include "kernels/common/waves.hpp"

namespace emilens::kernels {

/// Column s·terms + t holds `source_term` t of source s at every sample.
struct SourceBasis {
    std::span<const Point> positions;
    std::span<const Point> sources;
    std::span<const Term> terms;

    [[nodiscard]] Index columns() const { return std::ssize(sources) * std::ssize(terms); }
};

/// With A the basis followed by the components of values [frequency][component][sample],
/// gram [frequency][i][j] is Σ conj(A_i)·A_j.
struct GramProblem {
    SourceBasis basis;
    std::span<const double> wavenumbers;
    Index components = 1;
    std::span<const cfloat> values;
    double value_scale = 1;  ///< Applied to the values first, so that their squares fit a float.

    [[nodiscard]] Index size() const { return basis.columns() + components; }
};

/// amplitudes [component][column] → field [component][sample]
struct RadiationProblem {
    SourceBasis basis;
    double wavenumber = 0;
    Index components = 1;
    std::span<const cfloat> amplitudes;
};

}  // namespace emilens::kernels
