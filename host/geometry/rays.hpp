#pragma once

#include "host/geometry/mesh.hpp"

namespace emilens::geometry {

/// Triangles in a tree of boxes, to find what lies on a straight way.
class RayTree {
public:
    explicit RayTree(std::vector<Triangle> triangles);
    /// Whether a triangle lies between two points.
    [[nodiscard]] bool blocks(Point from, Point to) const;

private:
    /// The nodes of its subtree follow a node, up to `end`. A leaf has triangles instead.
    struct Node {
        Box box;
        Index end = 0, first = 0, count = 0;
    };
    void build(Index first, Index count);

    std::vector<Triangle> triangles_;
    std::vector<Node> nodes_;
};

}  // namespace emilens::geometry
