#pragma once

#include "host/body/skin.hpp"

namespace emilens::body {

/// The edge of a fine mesh to which a cable is joined. It refuses a route that does not start on the mesh.
geometry::Edge root_edge(const geometry::Mesh& mesh, std::span<const Point> route, double reach);
/// Adds a cable's faces to the mesh, in lengths of at most `step`.
Cable add_ribbon(geometry::Mesh& mesh, const geometry::Edge& root, std::vector<Point> route, double step);

}  // namespace emilens::body
