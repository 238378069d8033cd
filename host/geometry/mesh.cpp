#include "host/geometry/mesh.hpp"

#include <map>
#include <numeric>

namespace emilens::geometry {
namespace {

/// As a share of the model's size. Files hold corners in single precision, or to six digits.
constexpr double same_corner = 1e-6;
/// In shares of a triangle: a line through the edge between two meets both.
constexpr double edge_overlap = 1e-9;

}  // namespace

std::vector<Triangle> Mesh::triangles() const {
    std::vector<Triangle> all;
    for (Index face = 0; face < size(); ++face) all.push_back(triangle(face));
    return all;
}

double radius_of(const Triangle& t) {
    const Point centre = centre_of(t);
    return std::max({length(t[0] - centre), length(t[1] - centre), length(t[2] - centre)});
}

Box box_round(std::span<const Point> points) {
    Box box{points[0], points[0]};
    for (const Point& p : points) {
        box.low = {std::min(box.low.x, p.x), std::min(box.low.y, p.y), std::min(box.low.z, p.z)};
        box.high = {std::max(box.high.x, p.x), std::max(box.high.y, p.y), std::max(box.high.z, p.z)};
    }
    return box;
}

Box box_round(std::span<const Triangle> triangles) {
    Box box = box_round(triangles[0]);
    for (const Triangle& t : triangles) box = box_round(std::array{box.low, box.high, t[0], t[1], t[2]});
    return box;
}

Mesh welded(std::span<const Triangle> triangles) {
    const Box box = box_round(triangles);
    const double step = same_corner * box.diagonal();
    Mesh mesh;
    if (!(step > 0)) return mesh;
    std::map<std::array<Index, 3>, Index> known;
    for (const Triangle& triangle : triangles) {
        Mesh::Face face{};
        for (std::size_t i = 0; i < 3; ++i) {
            const Point steps = (1 / step) * (triangle[i] - box.low);
            const auto [entry, added] = known.try_emplace(
                {std::lround(steps.x), std::lround(steps.y), std::lround(steps.z)}, std::ssize(mesh.vertices));
            if (added) mesh.vertices.push_back(triangle[i]);
            face[i] = entry->second;
        }
        mesh.faces.push_back(face);
        if (!(length(area_vector(mesh.triangle(mesh.size() - 1))) > square(step))) mesh.faces.pop_back();
    }
    return mesh;
}

std::vector<Edge> edges_of(const Mesh& mesh) {
    std::vector<std::array<Index, 3>> sides;
    for (Index face = 0; face < mesh.size(); ++face) {
        for (std::size_t i = 0; i < 3; ++i) {
            const auto [first, second] = std::minmax(mesh.faces[face][i], mesh.faces[face][(i + 1) % 3]);
            sides.push_back({first, second, face});
        }
    }
    std::ranges::sort(sides);
    std::vector<Edge> edges;
    for (const auto& [first, second, face] : sides) {
        if (edges.empty() || edges.back().first != first || edges.back().second != second)
            edges.push_back({first, second});
        edges.back().faces.push_back(face);
    }
    return edges;
}

int corner_opposite(const Mesh::Face& face, Index first, Index second) {
    return static_cast<int>(std::ranges::find_if(face, [&](Index v) { return v != first && v != second; }) -
                            face.begin());
}

Point nearest_on_line(Point p, Point from, Point to) {
    const Point way = to - from;
    return dot(way, way) > 0 ? from + std::clamp(dot(p - from, way) / dot(way, way), 0.0, 1.0) * way : from;
}

Point nearest_on_triangle(Point p, const Triangle& triangle) {
    const Point normal = normal_of(triangle);
    if (const auto height = crossing(p, normal, triangle)) return p + *height * normal;
    Point nearest = triangle[0];
    for (std::size_t i = 0; i < 3; ++i) {
        const Point on_edge = nearest_on_line(p, triangle[i], triangle[(i + 1) % 3]);
        if (length(on_edge - p) < length(nearest - p)) nearest = on_edge;
    }
    return nearest;
}

std::optional<double> crossing(Point from, Point way, const Triangle& triangle) {
    const Point first = triangle[1] - triangle[0];
    const Point second = triangle[2] - triangle[0];
    const Point normal = cross(first, second);
    const double approach = dot(way, normal);
    if (approach == 0) return std::nullopt;
    const Point swept = cross(from - triangle[0], way);
    const double u = -dot(second, swept) / approach;
    const double v = dot(first, swept) / approach;
    if (std::min({u, v, 1 - u - v}) < -edge_overlap) return std::nullopt;
    return dot(triangle[0] - from, normal) / approach;
}

std::optional<std::pair<double, double>> x_range(const Triangle& triangle, double low_y, double high_y) {
    std::pair<double, double> range{INFINITY, -INFINITY};
    const auto take = [&](double x) { range = {std::min(range.first, x), std::max(range.second, x)}; };
    for (std::size_t i = 0; i < 3; ++i) {
        const Point& a = triangle[i];
        const Point& b = triangle[(i + 1) % 3];
        if (a.y >= low_y && a.y <= high_y) take(a.x);
        for (const double y : {low_y, high_y}) {
            if ((a.y < y) != (b.y < y)) take(std::lerp(a.x, b.x, (y - a.y) / (b.y - a.y)));
        }
    }
    return range.first <= range.second ? std::optional(range) : std::nullopt;
}

Groups::Groups(Index count) : parent_(count) { std::iota(parent_.begin(), parent_.end(), 0); }

Index Groups::of(Index member) {
    for (; parent_[member] != member; member = parent_[member]) parent_[member] = parent_[parent_[member]];
    return member;
}

}  // namespace emilens::geometry
