#pragma once

#include <array>

#include "host/scan/measurements.hpp"

namespace emilens::geometry {

/// Triangles that share their corners. A face's normal follows its corners by the right hand.
struct Mesh {
    using Face = std::array<Index, 3>;
    std::vector<Point> vertices;
    std::vector<Face> faces;

    [[nodiscard]] Index size() const { return std::ssize(faces); }
    [[nodiscard]] Triangle triangle(Index face) const {
        return {vertices[faces[face][0]], vertices[faces[face][1]], vertices[faces[face][2]]};
    }
    [[nodiscard]] std::vector<Triangle> triangles() const;
};

/// Any number of faces may meet in an edge. Its first vertex has the lower index.
struct Edge {
    Index first = 0, second = 0;
    std::vector<Index> faces;
};

struct Box {
    Point low, high;

    [[nodiscard]] Point centre() const { return 0.5 * (low + high); }
    [[nodiscard]] double diagonal() const { return length(high - low); }
};

inline double coordinate(Point p, int axis) { return axis == 0 ? p.x : axis == 1 ? p.y : p.z; }
inline Point along_axis(int axis, double size = 1) {
    return {axis == 0 ? size : 0, axis == 1 ? size : 0, axis == 2 ? size : 0};
}
/// The normal, times the area.
inline Point area_vector(const Triangle& t) { return 0.5 * cross(t[1] - t[0], t[2] - t[0]); }
inline Point normal_of(const Triangle& t) { return unit_vector(area_vector(t)); }
inline Point centre_of(const Triangle& t) { return (1.0 / 3) * (t[0] + t[1] + t[2]); }
/// From the centre to the farthest corner.
double radius_of(const Triangle& t);
inline Point without_part_along(Point v, Point unit) { return v - dot(v, unit) * unit; }

Box box_round(std::span<const Point> points);
Box box_round(std::span<const Triangle> triangles);
/// Joins corners that are the same but for rounding, and drops triangles without area.
Mesh welded(std::span<const Triangle> triangles);
/// In the order of their vertices.
std::vector<Edge> edges_of(const Mesh& mesh);
/// The corner of a face that is not on an edge, from 0 to 2.
int corner_opposite(const Mesh::Face& face, Index first, Index second);

Point nearest_on_line(Point p, Point from, Point to);
Point nearest_on_triangle(Point p, const Triangle& triangle);
/// How many times `way` lies between `from` and the triangle, if the line through them meets it.
std::optional<double> crossing(Point from, Point way, const Triangle& triangle);
/// The lowest and highest x of a triangle between two values of y, as seen from above. It is empty beside it.
std::optional<std::pair<double, double>> x_range(const Triangle& triangle, double low_y, double high_y);

/// Sets of indices that are joined in pairs.
class Groups {
public:
    explicit Groups(Index count);
    void join(Index a, Index b) { parent_[of(a)] = of(b); }
    /// The same member for the whole of a set.
    Index of(Index member);

private:
    std::vector<Index> parent_;
};

}  // namespace emilens::geometry
