#include "host/body/cable.hpp"

#include "host/base/units.hpp"
#include "host/geometry/rays.hpp"

namespace emilens::body {
namespace {

/// A ribbon whose current is even across it acts as a wire with a radius of e^−1.5 of its width.
constexpr double ribbon_width_m = 4.4817 * cable_radius_m;

/// Points along a route, with a short piece at each end: the ribbon widens over the first, and charge gathers on the
/// last.
std::vector<Point> stations_along(std::span<const Point> route, double step) {
    std::vector<Point> points{route[0]};
    for (std::size_t leg = 1; leg < route.size(); ++leg) {
        const Point way = route[leg] - route[leg - 1];
        const double end_share = std::min(ribbon_width_m / length(way), 1.0 / 3);
        const double first = leg == 1 ? end_share : 0;
        const double last = leg + 1 == route.size() ? 1 - end_share : 1;
        const auto pieces = static_cast<Index>(std::ceil((last - first) * length(way) / step));
        for (const double share : evenly_spaced(first, last, pieces + 1)) {
            if (share > 0) points.push_back(route[leg - 1] + share * way);
        }
    }
    points.push_back(route.back());
    return points;
}

}  // namespace

double unknowns_of_route(std::span<const Point> route, double step) {
    constexpr double in_a_piece = 8;
    double pieces = 0;
    for (std::size_t leg = 1; leg < route.size(); ++leg)
        pieces += std::ceil(length(route[leg] - route[leg - 1]) / step);
    return in_a_piece * pieces;
}

void require_clear_route(std::span<const Point> route, std::vector<Triangle> model, double reach) {
    const geometry::RayTree tree(std::move(model));
    for (std::size_t leg = 1; leg < route.size(); ++leg) {
        const Point way = route[leg] - route[leg - 1];
        const Point from = route[leg - 1] + (leg == 1 ? std::min(1.0, reach / length(way)) : 0) * way;
        if (tree.blocks(from, route[leg]))
            refuse("‹cable›: a route runs through the model between its corners {} and {}. Give only its part outside.",
                   leg, leg + 1);
    }
}

geometry::Edge root_edge(const geometry::Mesh& mesh, std::span<const Point> route, double reach) {
    const Point leaving = unit_vector(route[1] - route[0]);
    std::optional<geometry::Edge> best;
    double least = reach;
    for (const geometry::Edge& edge : geometry::edges_of(mesh)) {
        const auto [a, b] = std::pair(mesh.vertices[edge.first], mesh.vertices[edge.second]);
        const double distance = length(0.5 * (a + b) - route[0]);
        if (distance >= least || !(length(cross(b - a, leaving)) > length(b - a) / 2)) continue;
        least = distance;
        best = edge;
    }
    if (!best)
        refuse(
            "‹cable›: a route starts at ({}, {}, {}), which is not on the model. Its first row is the cable's root, in "
            "the model's frame.",
            show_length(route[0].x), show_length(route[0].y), show_length(route[0].z));
    return *best;
}

Cable add_ribbon(geometry::Mesh& mesh, const geometry::Edge& root, std::vector<Point> route, double step) {
    route[0] = 0.5 * (mesh.vertices[root.first] + mesh.vertices[root.second]);
    const std::vector<Point> points = stations_along(route, step);
    Cable cable{std::move(route)};
    Point across = mesh.vertices[root.second] - mesh.vertices[root.first];
    std::pair behind(root.first, root.second);
    for (std::size_t i = 1; i < points.size(); ++i) {
        const Point arriving = unit_vector(points[i] - points[i - 1]);
        const Point leaving = i + 1 < points.size() ? unit_vector(points[i + 1] - points[i]) : arriving;
        if (!(length(arriving + leaving) > 0.1))
            refuse("‹cable›: a route turns straight back on itself. Round that corner.");
        const Point middle = unit_vector(arriving + leaving);
        across = unit_vector(geometry::without_part_along(across, arriving));
        const Point rung = ribbon_width_m / 2 * unit_vector(geometry::without_part_along(across, middle));
        across = across - 2 * dot(across, middle) * middle;
        const std::pair ahead(std::ssize(mesh.vertices), std::ssize(mesh.vertices) + 1);
        mesh.vertices.insert(mesh.vertices.end(), {points[i] - rung, points[i] + rung});
        cable.rungs.push_back({mesh.size(), 2, points[i - 1]});
        mesh.faces.push_back({behind.first, behind.second, ahead.second});
        mesh.faces.push_back({behind.first, ahead.second, ahead.first});
        behind = ahead;
    }
    return cable;
}

}  // namespace emilens::body
