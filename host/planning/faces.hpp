#pragma once

#include "host/geometry/mesh.hpp"

namespace emilens::planning {

/// The points in front of one side of a model, such as "+x", in visiting order.
struct FaceScan {
    std::string name;
    std::vector<Point> points;
};

/// Half a wavelength, or two thirds of the distance if that is less: a close field varies over its own distance.
inline double usual_pitch(double frequency_hz, double distance) {
    return std::min(wavelength(frequency_hz) / 2, 2 * distance / 3);
}
/// A grid at `distance` from a side of the box round a model. It overhangs the box by less than that, so that no move
/// within one side comes nearer than the distance.
FaceScan scan_of_face(const geometry::Box& box, const std::string& name, double distance, double pitch);

}  // namespace emilens::planning
