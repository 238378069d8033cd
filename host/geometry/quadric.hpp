#pragma once

#include <array>

#include "host/base/basics.hpp"

namespace emilens::geometry {

/// The summed squared distance from some planes. See "Surface Simplification Using Quadric Error Metrics", by Garland
/// and Heckbert.
class Quadric {
public:
    void add_plane(Point on_it, Point normal);
    Quadric& operator+=(const Quadric& other);

    /// The point nearest to the planes. Along the directions that they leave free, it is nearest to `wanted`.
    [[nodiscard]] Point best_near(Point wanted) const;
    [[nodiscard]] double rms_distance(Point p) const;

private:
    [[nodiscard]] Point times(Point p) const { return {dot(rows_[0], p), dot(rows_[1], p), dot(rows_[2], p)}; }

    std::array<Point, 3> rows_{};
    Point linear_;
    double constant_ = 0, planes_ = 0;
};

}  // namespace emilens::geometry
