#pragma once

#include "host/findings/leak_list.hpp"

namespace emilens::findings {

struct Focus {
    std::vector<Point> positions;  ///< In the frame of the surface.
    double tilt_x_deg = 0, tilt_y_deg = 0;
    std::optional<geometry::Pose> pose;  ///< Of a probe that is tilted with its scan.
};

/// Fits the scan at its sharpest distance, and moves and turns it so that the leaks lie at z = 0. It keeps a stated
/// distance that the scan cannot improve on.
Focus autofocus(const Scan& scan, const ImageOptions& options, const FitOptions& fitting, Context& context);

}  // namespace emilens::findings
