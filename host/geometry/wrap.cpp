#include "host/geometry/wrap.hpp"

#include <map>
#include <unordered_map>

namespace emilens::geometry {
namespace {

/// In cells. The fractions keep the nodes off the round numbers at which models have their faces.
constexpr Point grid_margin{1.4142, 1.5772, 1.4427};
constexpr Index most_inner_points = 2000;

struct Crossing {
    double place = 0;  ///< Along the edge's axis.
    Point normal;
};

/// The first and the last face that an edge of the grid passes through.
struct CrossedEdge {
    Crossing first, last;
};

class Grid {
public:
    Grid(const Box& box, double cell) : origin_(box.low - cell * grid_margin), cell_(cell) {
        for (int axis = 0; axis < 3; ++axis)
            counts_[axis] = static_cast<Index>(coordinate(box.high - origin_, axis) / cell) + 3;
        strides_ = {1, counts_[0], counts_[0] * counts_[1]};
        flags_.resize(strides_[2] * counts_[2]);
    }

    void add(const Triangle& triangle) {
        if (!(length(area_vector(triangle)) > 0)) return;
        const Point normal = normal_of(triangle);
        for (int axis = 0; axis < 3; ++axis) {
            if (coordinate(normal, axis) != 0) add_crossings(triangle, normal, axis);
        }
    }

    void flood_from_outside() {
        std::vector<Index> front{0};
        flags_[0] |= outside;
        const auto reach = [&](Index node, Index edge_start, int axis) {
            if ((flags_[node] & outside) != 0 || (flags_[edge_start] & (1U << axis)) != 0) return;
            flags_[node] |= outside;
            front.push_back(node);
        };
        while (!front.empty()) {
            for (const Index node : std::exchange(front, {})) {
                for (int axis = 0; axis < 3; ++axis) {
                    const Index step = node / strides_[axis] % counts_[axis];
                    if (step > 0) reach(node - strides_[axis], node - strides_[axis], axis);
                    if (step + 1 < counts_[axis]) reach(node + strides_[axis], node, axis);
                }
            }
        }
    }

    /// Each edge that is crossed and seen from outside gives a square, whose corners lie in the four cells round it.
    Wrapping contour(Point viewpoint) {
        Wrapping skin{.cell = cell_};
        std::unordered_map<Index, Index> vertex_of_cell;
        std::vector<double> crossings;
        for (const auto& [key, edge] : crossed_) {
            const Index node = key / 3;
            const int axis = static_cast<int>(key % 3);
            const bool from_below = (flags_[node] & outside) != 0;
            const bool from_above = (flags_[node + strides_[axis]] & outside) != 0;
            if (!from_below && !from_above) continue;
            Crossing seen = from_below ? edge.first : edge.last;
            if (from_below && from_above) seen.place = (edge.first.place + edge.last.place) / 2;
            const Point point = place_of(node) + along_axis(axis, seen.place - coordinate(place_of(node), axis));
            const bool upward = from_below && from_above
                                    ? dot(viewpoint - point, seen.normal) * coordinate(seen.normal, axis) > 0
                                    : from_above;
            const Index u = strides_[(axis + 1) % 3];
            const Index v = strides_[(axis + 2) % 3];
            std::array corners{node - u - v, node - v, node, node - u};
            if (!upward) std::swap(corners[1], corners[3]);
            for (Index& corner : corners) {
                corner = vertex_of_cell.try_emplace(corner, std::ssize(crossings)).first->second;
                if (corner == std::ssize(crossings)) {
                    crossings.emplace_back();
                    skin.mesh.vertices.emplace_back();
                    skin.planes.emplace_back();
                }
                ++crossings[corner];
                skin.mesh.vertices[corner] = skin.mesh.vertices[corner] + point;
                skin.planes[corner].add_plane(point, seen.normal);
            }
            skin.mesh.faces.push_back({corners[0], corners[1], corners[2]});
            skin.mesh.faces.push_back({corners[0], corners[2], corners[3]});
        }
        for (std::size_t v = 0; v < crossings.size(); ++v) {
            const Point mean = (1 / crossings[v]) * skin.mesh.vertices[v];
            const Point best = skin.planes[v].best_near(mean);
            skin.mesh.vertices[v] = length(best - mean) < cell_ ? best : mean;
        }
        return skin;
    }

    [[nodiscard]] std::vector<Point> inner_points() const {
        std::vector<Point> points;
        for (const Index node : spread_indices(std::ssize(flags_), most_inner_points)) {
            if ((flags_[node] & outside) == 0) points.push_back(place_of(node));
        }
        return points;
    }

private:
    /// The three bits under this say which of a node's edges are crossed.
    static constexpr unsigned outside = 8;

    [[nodiscard]] Point place_of(Index node) const {
        const auto steps = [&](int axis) { return static_cast<double>(node / strides_[axis] % counts_[axis]); };
        return origin_ + cell_ * Point{steps(0), steps(1), steps(2)};
    }

    void add_crossings(const Triangle& triangle, Point normal, int axis) {
        const std::array axes{(axis + 1) % 3, (axis + 2) % 3, axis};
        Triangle in_cells{};
        for (std::size_t i = 0; i < 3; ++i) {
            const Point p = (1 / cell_) * (triangle[i] - origin_);
            in_cells[i] = {coordinate(p, axes[0]), coordinate(p, axes[1]), coordinate(p, axes[2])};
        }
        const Box own = box_round(in_cells);
        for (auto row = static_cast<Index>(own.low.y); row <= static_cast<Index>(own.high.y); ++row) {
            const auto y = static_cast<double>(row);
            const auto range = x_range(in_cells, y, y);
            if (!range) continue;
            for (auto column = static_cast<Index>(range->first); column <= static_cast<Index>(range->second) + 1;
                 ++column) {
                const auto height = crossing({static_cast<double>(column), y, 0}, {0, 0, 1}, in_cells);
                if (!height) continue;
                const double z = std::clamp(*height, own.low.z, own.high.z);
                const Index node =
                    column * strides_[axes[0]] + row * strides_[axes[1]] + static_cast<Index>(z) * strides_[axis];
                flags_[node] |= 1U << axis;
                const Crossing found{coordinate(origin_, axis) + cell_ * z, normal};
                CrossedEdge& edge = crossed_.try_emplace(3 * node + axis, CrossedEdge{found, found}).first->second;
                if (found.place < edge.first.place) edge.first = found;
                if (found.place > edge.last.place) edge.last = found;
            }
        }
    }

    Point origin_;
    double cell_;
    std::array<Index, 3> counts_{}, strides_{};
    std::vector<std::uint8_t> flags_;
    std::map<Index, CrossedEdge> crossed_;
};

}  // namespace

double nodes_to_wrap(const Box& box, double cell) {
    const Point cells = (1 / cell) * (box.high - box.low) + 3 * grid_margin;
    return cells.x * cells.y * cells.z;
}

Wrapping wrap(std::span<const Triangle> model, double cell, Point viewpoint) {
    Grid grid(box_round(model), cell);
    for (const Triangle& triangle : model) grid.add(triangle);
    grid.flood_from_outside();
    Wrapping skin = grid.contour(viewpoint);
    skin.fineness.assign(skin.planes.size(), 1);
    skin.inside = grid.inner_points();
    // The rim of a sheet holds its vertices too.
    for (const Edge& edge : edges_of(skin.mesh)) {
        const Point from = skin.mesh.vertices[edge.first];
        const Point across =
            cross(skin.mesh.vertices[edge.second] - from, area_vector(skin.mesh.triangle(edge.faces[0])));
        if (edge.faces.size() % 2 == 0 || !(length(across) > 0)) continue;
        for (const Index vertex : {edge.first, edge.second}) {
            for (int i = 0; i < 4; ++i) skin.planes[vertex].add_plane(from, unit_vector(across));
        }
    }
    return skin;
}

}  // namespace emilens::geometry
