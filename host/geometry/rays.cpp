#include "host/geometry/rays.hpp"

namespace emilens::geometry {
namespace {

constexpr Index triangles_in_a_leaf = 4;
/// As a share of the way. It gives a flat box a thickness.
constexpr double box_slack = 1e-9;

bool passes_through(const Box& box, Point from, Point inverse_way) {
    double enter = 0;
    double leave = 1;
    for (int axis = 0; axis < 3; ++axis) {
        const double a = coordinate(box.low - from, axis) * coordinate(inverse_way, axis);
        const double b = coordinate(box.high - from, axis) * coordinate(inverse_way, axis);
        enter = std::max(enter, std::min(a, b));
        leave = std::min(leave, std::max(a, b));
    }
    return enter <= leave + box_slack;
}

}  // namespace

RayTree::RayTree(std::vector<Triangle> triangles) : triangles_(std::move(triangles)) {
    if (!triangles_.empty()) build(0, std::ssize(triangles_));
}

void RayTree::build(Index first, Index count) {
    const auto own = std::span(triangles_).subspan(first, count);
    const std::size_t node = nodes_.size();
    nodes_.push_back({box_round(own), 0, first, count > triangles_in_a_leaf ? 0 : count});
    if (count > triangles_in_a_leaf) {
        const Point size = nodes_[node].box.high - nodes_[node].box.low;
        const int axis = std::ranges::max(std::array{0, 1, 2}, {}, [&](int a) { return coordinate(size, a); });
        std::ranges::nth_element(own, own.begin() + count / 2, {},
                                 [&](const Triangle& t) { return coordinate(centre_of(t), axis); });
        build(first, count / 2);
        build(first + count / 2, count - count / 2);
    }
    nodes_[node].end = std::ssize(nodes_);
}

bool RayTree::blocks(Point from, Point to) const {
    const Point way = to - from;
    const Point inverse_way{1 / way.x, 1 / way.y, 1 / way.z};
    for (Index n = 0; n < std::ssize(nodes_);) {
        const Node& node = nodes_[n];
        if (!passes_through(node.box, from, inverse_way)) {
            n = node.end;
            continue;
        }
        for (const Triangle& triangle : std::span(triangles_).subspan(node.first, node.count)) {
            const double share = crossing(from, way, triangle).value_or(0);
            if (share > 0 && share < 1) return true;
        }
        ++n;
    }
    return false;
}

}  // namespace emilens::geometry
