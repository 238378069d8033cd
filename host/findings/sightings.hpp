#pragma once

#include "host/base/basics.hpp"

// A leak on one side of a device also shows in the scans of the adjoining sides, at the edge past which it shines.
namespace emilens::findings {

/// One scan, in the model's frame.
struct View {
    std::vector<Point> positions;
    Point axis;  ///< From the model toward the scan.
    double resolution = 0;
};

/// One entry of one scan's list, in the model's frame.
struct Sighting {
    std::size_t view = 0;
    Point centre;
    std::vector<Point> path;      ///< Of a slot or a seam.
    std::optional<Point> normal;  ///< Empty beside the model.
    double level_db = 0;          ///< On a scale that all scans share.
};

/// For each sighting, whether it is only a repeat of a leak that another scan sees better.
std::vector<bool> find_repeats(std::span<const Sighting> sightings, std::span<const View> views);

}  // namespace emilens::findings
