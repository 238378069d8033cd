#pragma once

#include "host/core/context.hpp"
#include "host/core/sampling.hpp"

namespace emilens::leaks {

struct Focus {
    std::vector<Point> positions;  ///< In the frame of the surface.
    double tilt_x_deg = 0, tilt_y_deg = 0;
};

/// Finds the sharpest distance for a field scan. Then it fits the plane in which the sources lie, and turns
/// the scan about its centre to match.
Focus autofocus(const Scan& scan, const ImageOptions& options, Context& context);

/// Warns where the scan's complex conjugate focuses far better than the scan itself.
void warn_of_conjugation(const Scan& scan, const Sampling& sampling, Index frequency, Context& context);

}  // namespace emilens::leaks
