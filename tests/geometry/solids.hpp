#pragma once

#include "host/geometry/mesh.hpp"

namespace emilens::testing {

inline void add_quad(std::vector<Triangle>& triangles, Point a, Point b, Point c, Point d) {
    triangles.insert(triangles.end(), {{a, b, c}, {a, c, d}});
}

/// The four walls of a box. Its bottom and its top are the caller's.
inline void add_walls(std::vector<Triangle>& triangles, Point low, Point high) {
    const std::array<Point, 5> ring{
        {{low.x, low.y, 0}, {high.x, low.y, 0}, {high.x, high.y, 0}, {low.x, high.y, 0}, {low.x, low.y, 0}}};
    const auto at = [&](std::size_t i, double z) { return ring[i] + Point{0, 0, z}; };
    for (std::size_t i = 0; i < 4; ++i)
        add_quad(triangles, at(i, low.z), at(i + 1, low.z), at(i + 1, high.z), at(i, high.z));
}

inline void add_plate(std::vector<Triangle>& triangles, Point low, Point high, double z) {
    add_quad(triangles, {low.x, low.y, z}, {high.x, low.y, z}, {high.x, high.y, z}, {low.x, high.y, z});
}

inline std::vector<Triangle> solid_box(Point low, Point high, std::vector<Triangle> triangles = {}) {
    add_walls(triangles, low, high);
    add_plate(triangles, low, high, low.z);
    add_plate(triangles, low, high, high.z);
    return triangles;
}

/// An octahedron whose faces are cut in four, so many times, and pushed out.
inline std::vector<Triangle> sphere_of(double radius, int cuts) {
    std::vector<Triangle> triangles;
    for (int octant = 0; octant < 8; ++octant) {
        const auto sign = [&](int bit) { return (octant >> bit) % 2 == 0 ? 1.0 : -1.0; };
        triangles.push_back({{{sign(0), 0, 0}, {0, sign(1), 0}, {0, 0, sign(2)}}});
    }
    for (int cut = 0; cut < cuts; ++cut) {
        for (const auto& [a, b, c] : std::exchange(triangles, {})) {
            const auto [ab, bc, ca] = std::array{unit_vector(a + b), unit_vector(b + c), unit_vector(c + a)};
            triangles.insert(triangles.end(), {{a, ab, ca}, {b, bc, ab}, {c, ca, bc}, {ab, bc, ca}});
        }
    }
    for (Triangle& triangle : triangles) {
        for (Point& corner : triangle) corner = radius * corner;
    }
    return triangles;
}

}  // namespace emilens::testing
