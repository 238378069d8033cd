#pragma once

#include "host/geometry/wrap.hpp"

namespace emilens::geometry {

/// A mesh of well-shaped triangles with sides of about `side`, or less where the shape would else move by more than
/// `tolerance`. The `kept` edges stay as they are, and their vertices keep their indices, as all others do.
Mesh coarsened(const Wrapping& skin, double side, double tolerance, std::span<const Edge> kept = {});

}  // namespace emilens::geometry
