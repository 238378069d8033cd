#pragma once

#include "host/base/basics.hpp"

namespace emilens::planning {

/// A short open path through the points: strips first, then 2-opt and moves of single points.
std::vector<Point> short_tour(std::vector<Point> points);
double path_length(std::span<const Point> points);

}  // namespace emilens::planning
