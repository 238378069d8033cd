#pragma once

#include "host/geometry/mesh.hpp"
#include "host/geometry/quadric.hpp"

namespace emilens::geometry {

/// The outer skin of a model, as a fine mesh whose normals point out.
struct Wrapping {
    Mesh mesh;
    std::vector<Quadric> planes;  ///< For each vertex, the model's own planes near it.
    std::vector<Point> inside;    ///< Points that the skin encloses, spread evenly.
    double cell = 0;
    std::vector<double> fineness;  ///< For each vertex, the share of the usual side that its faces should have.
};

/// How many nodes the grid of `wrap` would have.
double nodes_to_wrap(const Box& box, double cell);
/// Takes any triangles: solids that overlap, inner walls and open sheets. A wall that is thinner than a cell becomes
/// one sheet, whose normal points toward `viewpoint`. See "Dual Contouring of Hermite Data", by Ju, Losasso, Schaefer
/// and Warren.
Wrapping wrap(std::span<const Triangle> model, double cell, Point viewpoint);

}  // namespace emilens::geometry
