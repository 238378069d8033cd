#pragma once

#include "host/scan/sampling.hpp"

namespace emilens::stochastic {

/// Samples of Σ a·e^{−j(kx·x + ky·y)} on a grid of spatial frequencies that is symmetric about zero.
struct MapSpectrum {
    PixelAxis kx, ky;
    std::vector<cdouble> values;  ///< [component][ky][kx]
};

struct PencilResult {
    std::vector<Point> positions;
    std::vector<double> singular_values;
};

/// The two-dimensional matrix pencil. The order comes from the minimum description length, and x is paired
/// with y by shared eigenvectors, so sources may share either. An axis of one sample gives 0 along it.
PencilResult matrix_pencil(const MapSpectrum& spectrum);

}  // namespace emilens::stochastic
