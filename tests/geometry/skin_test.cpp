#include "host/geometry/coarsen.hpp"
#include "host/geometry/cuts.hpp"
#include "host/geometry/pose.hpp"
#include "host/geometry/rays.hpp"
#include "tests/geometry/solids.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

geometry::Mesh skin_of(std::span<const Triangle> model, double side) {
    return geometry::coarsened(geometry::wrap(model, side / 8, {0, 0, 1000}), side, side / 25);
}

/// By the divergence theorem, so it holds only if the mesh is closed and its normals point out.
double volume_of(const geometry::Mesh& mesh) {
    double volume = 0;
    for (const Triangle& t : mesh.triangles()) volume += dot(geometry::area_vector(t), t[0] + Point{300, 200, 100}) / 3;
    return volume;
}

/// A box of 100 × 80 × 40 whose top has a square of 20 missing about (10, 5).
std::vector<Triangle> box_with_a_mouth() {
    std::vector<Triangle> triangles;
    add_walls(triangles, {-50, -40, -40}, {50, 40, 0});
    add_plate(triangles, {-50, -40, 0}, {50, 40, 0}, -40);
    const std::array<Point, 4> outer{{{-50, -40, 0}, {50, -40, 0}, {50, 40, 0}, {-50, 40, 0}}};
    const std::array<Point, 4> inner{{{0, -5, 0}, {20, -5, 0}, {20, 15, 0}, {0, 15, 0}}};
    for (std::size_t i = 0; i < 4; ++i) add_quad(triangles, outer[i], outer[(i + 1) % 4], inner[(i + 1) % 4], inner[i]);
    return triangles;
}

TEST(Skin, OverlappingSolidsAndInnerWallsGiveTheirOutsideInAnyPose) {
    Random random(3);
    for (int trial = 0; trial < 4; ++trial) {
        std::vector<Triangle> model = solid_box({-50, -40, -40}, {50, 40, 0}, solid_box({-10, -10, -20}, {20, 20, 30}));
        model = solid_box({-45, -35, -35}, {-20, 0, -5}, model);
        const geometry::Pose pose =
            trial == 0 ? geometry::Pose() : geometry::Pose::facing(unit_vector(random.normal_point()));
        for (Triangle& triangle : model) {
            for (Point& corner : triangle) corner = pose.to_common(corner);
        }
        const geometry::Mesh skin = skin_of(model, 12);
        EXPECT_NEAR(volume_of(skin) / (100 * 80 * 40 + 30 * 30 * 30), 1, 0.005) << trial;
        // An equilateral mesh of that area has 545 faces.
        EXPECT_NEAR(static_cast<double>(skin.size()), 545, 80) << trial;
    }
}

TEST(Skin, ACutIsFoundAndClosedAndAPocketOrAStandingPartIsNone) {
    const std::vector<Triangle> open = box_with_a_mouth();
    const std::vector<geometry::Cut> cuts = geometry::cuts_of(open);
    ASSERT_EQ(cuts.size(), 1);
    EXPECT_LT(length(cuts[0].centre - Point{10, 5, 0}), 1e-9);
    EXPECT_NEAR(volume_of(skin_of(geometry::closed_over(open, cuts), 12)) / (100 * 80 * 40), 1, 0.002);
    for (const double end : {-15.0, 25.0}) {
        std::vector<Triangle> shaft = open;
        add_walls(shaft, {0, -5, 0}, {20, 15, end});
        EXPECT_EQ(geometry::cuts_of(shaft).size(), 1) << end;
        add_plate(shaft, {0, -5, 0}, {20, 15, 0}, end);
        EXPECT_TRUE(geometry::cuts_of(shaft).empty()) << end;
    }
}

TEST(Skin, TheTreeBlocksWhatTryingEachTriangleDoes) {
    const std::vector<Triangle> model = solid_box({0.5, 0, 0}, {2, 1, 1}, sphere_of(1, 3));
    const geometry::RayTree tree(model);
    Random random(5);
    Index blocked = 0;
    for (int trial = 0; trial < 500; ++trial) {
        const Point from = random.normal_point();
        const Point way = trial % 5 == 0 ? Point{0, 0, 1} : random.normal_point();
        const bool expected = std::ranges::any_of(model, [&](const Triangle& t) {
            return std::abs(geometry::crossing(from, way, t).value_or(2) - 0.5) < 0.5;
        });
        EXPECT_EQ(tree.blocks(from, from + way), expected) << trial;
        blocked += static_cast<Index>(expected);
    }
    EXPECT_NEAR(static_cast<double>(blocked), 250, 200);
}

}  // namespace
}  // namespace emilens::testing
