#include "host/geometry/surface.hpp"

#include "host/geometry/mesh.hpp"
#include "host/scan/scans.hpp"

namespace emilens::geometry {
namespace {

/// A face whose normal has less than this along z is seen edge on, and has no height of its own.
constexpr double edge_on = 0.05;
/// In shares of a triangle: closes the cracks that rounding leaves between neighbours.
constexpr double overlap = 1e-6;
constexpr Index most_cells_a_side = 256;
constexpr Index cells_for_a_triangle = 16;

Point upward_normal(const Triangle& t) {
    const Point normal = cross(t[1] - t[0], t[2] - t[0]);
    return length(normal) > 0 ? std::copysign(1 / length(normal), normal.z) * normal : normal;
}

}  // namespace

Surface::Surface(std::vector<Triangle> triangles) : triangles_(std::move(triangles)) {
    std::vector<Point> corners;
    for (const Triangle& triangle : triangles_) corners.insert(corners.end(), triangle.begin(), triangle.end());
    if (std::ranges::none_of(triangles_, [](const Triangle& t) { return upward_normal(t).z > edge_on; }))
        refuse("No face of the model looks toward the probe. Turn it so that the probe lies along +z.");
    box_ = bounds(corners);
    side_ = std::clamp<Index>(std::lround(std::sqrt(triangles_.size())), 1, most_cells_a_side);
    // Long thin triangles cross many cells, and then fewer cells must do.
    while (!sort_into_cells()) side_ /= 2;
}

bool Surface::sort_into_cells() {
    cells_.assign(side_ * side_, {});
    const double step = (box_.y_max - box_.y_min) / static_cast<double>(side_);
    Index room = cells_for_a_triangle * std::ssize(triangles_) + most_cells_a_side * most_cells_a_side;
    for (Index t = 0; t < std::ssize(triangles_) && room > 0; ++t) {
        if (upward_normal(triangles_[t]).z <= edge_on) continue;
        const Region own = bounds(triangles_[t]);
        for (Index j = cell_along(own.y_min, box_.y_min, box_.y_max);
             j <= cell_along(own.y_max, box_.y_min, box_.y_max); ++j) {
            const double bottom = box_.y_min + step * static_cast<double>(j);
            const auto range = x_range(triangles_[t], bottom - overlap * step, bottom + (1 + overlap) * step);
            if (!range) continue;
            for (Index i = cell_along(range->first, box_.x_min, box_.x_max);
                 i <= cell_along(range->second, box_.x_min, box_.x_max); ++i, --room)
                cells_[j * side_ + i].push_back(t);
        }
    }
    return room > 0;
}

Index Surface::cell_along(double value, double low, double high) const {
    const auto cells = static_cast<double>(side_);
    return static_cast<Index>(std::clamp((value - low) / (high - low) * cells, 0.0, cells - 1));
}

SurfacePoint Surface::at(double x, double y) const {
    if (!is_mesh()) return {};
    std::optional<SurfacePoint> top;
    for (const Index t :
         cells_[cell_along(y, box_.y_min, box_.y_max) * side_ + cell_along(x, box_.x_min, box_.x_max)]) {
        const auto& [a, b, c] = triangles_[t];
        const Point p = Point{x, y, 0} - a;
        const double area = cross(b - a, c - a).z;
        const double toward_b = cross(p, c - a).z / area;
        const double toward_c = cross(b - a, p).z / area;
        if (std::min({toward_b, toward_c, 1 - toward_b - toward_c}) < -overlap) continue;
        const double z = a.z + toward_b * (b.z - a.z) + toward_c * (c.z - a.z);
        if (!top || z > top->z) top = {z, upward_normal(triangles_[t])};
    }
    return top ? *top : nearest_edge(x, y);
}

SurfacePoint Surface::nearest_edge(double x, double y) const {
    const Point p{x, y, 0};
    const Index column = cell_along(x, box_.x_min, box_.x_max);
    const Index row = cell_along(y, box_.y_min, box_.y_max);
    SurfacePoint best{0, {0, 0, 1}, false};
    std::pair<double, double> least{INFINITY, 0};
    for (Index reach = 1; std::isinf(least.first); reach *= 2) {
        for (Index j = std::max<Index>(0, row - reach); j < std::min(side_, row + reach + 1); ++j) {
            for (Index i = std::max<Index>(0, column - reach); i < std::min(side_, column + reach + 1); ++i) {
                for (const Index t : cells_[j * side_ + i]) {
                    for (std::size_t e = 0; e < 3; ++e) {
                        const Point on = nearest_on_segment(p, triangles_[t][e], triangles_[t][(e + 1) % 3]);
                        // Of two edges above each other, the upper one is seen.
                        const std::pair rank(std::round(lateral_distance(on, p) / overlap), -on.z);
                        if (rank >= least) continue;
                        least = rank;
                        best.z = on.z;
                    }
                }
            }
        }
    }
    return best;
}

}  // namespace emilens::geometry
