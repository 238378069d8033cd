#pragma once

#include "host/geometry/mesh.hpp"

namespace emilens::geometry {

/// An opening that a model has cut through one of its faces, as the triangles that close it.
struct Cut {
    std::vector<Triangle> cap;
    Point centre;

    [[nodiscard]] double distance_to(Point p) const;
};

/// A cut through a thick wall has a mouth on each side, and both are closed. The list holds it once, in the order of
/// x, y and z, with the caps of both.
std::vector<Cut> cuts_of(std::span<const Triangle> model);
/// The model with its cuts closed.
std::vector<Triangle> closed_over(std::vector<Triangle> model, std::span<const Cut> cuts);

}  // namespace emilens::geometry
