#pragma once

#include "host/body/skin.hpp"

namespace emilens::body {

double unknowns_of_route(std::span<const Point> route, double step);
/// Refuses a route that runs through the metal, once it is `reach` from its root.
void require_clear_route(std::span<const Point> route, std::vector<Triangle> model, double reach);
/// The edge of a fine mesh to which a cable is joined. It refuses a route that does not start on the mesh.
geometry::Edge root_edge(const geometry::Mesh& mesh, std::span<const Point> route, double reach);
/// Adds a cable's faces to the mesh, in lengths of at most `step`.
Cable add_ribbon(geometry::Mesh& mesh, const geometry::Edge& root, std::vector<Point> route, double step);

}  // namespace emilens::body
