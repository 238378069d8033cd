#pragma once

#include "host/base/basics.hpp"

namespace emilens::geometry {

/// How something is turned: its own three axes, in the common frame. A probe looks down its own z.
struct Pose {
    Point x{1, 0, 0}, y{0, 1, 0}, z{0, 0, 1};

    /// The pose with this z, whose y stays as near to the common y as it can.
    static Pose facing(Point normal) {
        const Point level = cross({0, 1, 0}, normal);
        const Point first = length(level) > 0 ? unit_vector(level) : Point{1, 0, 0};
        return {first, cross(normal, first), normal};
    }

    [[nodiscard]] Point to_own(Point p) const { return {dot(p, x), dot(p, y), dot(p, z)}; }
    [[nodiscard]] Point to_common(Point p) const { return p.x * x + p.y * y + p.z * z; }

    [[nodiscard]] Pose inverse() const { return {to_own({1, 0, 0}), to_own({0, 1, 0}), to_own({0, 0, 1})}; }

    bool operator==(const Pose& other) const { return length(x - other.x) == 0 && length(y - other.y) == 0; }
};

}  // namespace emilens::geometry
