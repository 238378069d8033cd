#pragma once

#include "host/inverse/current_map.hpp"

// The bright ways across a current map, which seams may follow.
namespace emilens::inverse {

/// The ridge between the two of the map's seeds that lie farthest apart along it.
std::vector<Point> longest_ridge(const CurrentMap& map);
/// The brightest stretch of a way that has no dark gap.
std::vector<Point> unbroken(const CurrentMap& map, const std::vector<Point>& way);
/// Another way from a ridge's end back to its start, which keeps away from it; empty unless it follows the seeds
/// and is mostly lit.
std::vector<Point> way_back(const CurrentMap& map, std::span<const Point> ridge);

}  // namespace emilens::inverse
