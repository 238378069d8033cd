#pragma once

#include "host/scan/measurements.hpp"
#include "host/scan/sampling.hpp"

namespace emilens::geometry {

struct SurfacePoint {
    double z = 0;
    Point normal{0, 0, 1};
    bool on_model = true;
};

/// Where leaks may lie: the plane z = 0, or the side of a mesh that faces the probe. What that side hides is left out.
class Surface {
public:
    Surface() = default;
    explicit Surface(std::vector<Triangle> triangles);

    [[nodiscard]] bool is_mesh() const { return !triangles_.empty(); }
    [[nodiscard]] const std::vector<Triangle>& triangles() const { return triangles_; }
    /// Beside a mesh, this is the height of its nearest edge.
    [[nodiscard]] SurfacePoint at(double x, double y) const;

private:
    /// Returns false if that takes too much memory.
    bool sort_into_cells();
    [[nodiscard]] Index cell_along(double value, double low, double high) const;
    [[nodiscard]] SurfacePoint nearest_edge(double x, double y) const;

    std::vector<Triangle> triangles_;
    Region box_;
    Index side_ = 1;
    std::vector<std::vector<Index>> cells_;  ///< [y][x]: the triangles that may cover it
};

}  // namespace emilens::geometry
