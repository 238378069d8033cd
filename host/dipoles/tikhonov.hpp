#pragma once

#include "host/runtime/context.hpp"
#include "host/scan/sampling.hpp"

namespace emilens::stochastic {

struct LCurve {
    std::vector<double> lambda, residual, norm;  ///< From the largest λ down.
    std::size_t chosen = 0;
    bool has_corner = false;
};

/// A problem in its singular basis: the data's squared projections, and the energy that no solution reaches.
struct SingularProblem {
    std::vector<double> values, projections;
    double unreachable = 0;
    double equations = 0;
    double multiplicity = 1;  ///< How many unknowns each singular value serves.
};

/// Takes λ at the corner. Where there is none, generalised cross-validation chooses.
LCurve trace_l_curve(const SingularProblem& problem);

struct SourceMap {
    PixelAxis x, y;
    std::vector<cfloat> moment;  ///< [component][y][x], each multiplying the kernel K.
    std::vector<cfloat> fitted;  ///< [component][sample]
    double lambda = 0;           ///< On the scale of K's singular values.
    LCurve curve;
    std::vector<double> singular_values;
};

/// Minimises |K·m − values|² + λ²|m|² for sources on a grid under the scan. A small problem takes a dense SVD.
/// A large one takes the SVD of its projection on a Krylov space, and needs only convolutions.
SourceMap map_sources(std::span<const Point> positions, const Sampling& sampling, double frequency_hz,
                      std::span<const cfloat> values, std::optional<double> lambda, kernels::Backend& backend);

}  // namespace emilens::stochastic
