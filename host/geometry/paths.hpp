#pragma once

#include "host/base/basics.hpp"

// Paths as rows of points, seen from above.
namespace emilens::geometry {

using Path = std::vector<Point>;

/// Douglas and Peucker: the fewest corners that stay within `width` of the path.
Path simplified(std::span<const Point> path, double width);
/// The same for a path that returns to its first point, which it does not repeat.
Path simplified_loop(Path loop, double width);
/// Where a leg under `longest` only cuts the corner between two longer ones, those run on until they meet.
Path with_sharp_corners(Path corners, bool closed, double longest);
/// Whether two places of a path lie within `gap`, although the way between them is over twice as long.
bool doubles_back(std::span<const Point> path, bool closed, double gap);
/// With `overhang` more at each end.
Path lengthened(Path path, double overhang);

}  // namespace emilens::geometry
