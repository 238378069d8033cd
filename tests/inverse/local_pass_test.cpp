#include "tests/inverse/scene.hpp"

namespace emilens::inverse {
namespace {

/// Holes on a lattice, under a scan that is large.
struct LargeScene : Scene {
    Model holes_under(double pitch, double hole_pitch, double height) {
        std::vector<Radiator> radiators;
        Model model;
        for (const Point& place : grid_points({-2 * hole_pitch, hole_pitch, 5}, {-2 * hole_pitch, hole_pitch, 5}, 0)) {
            radiators.push_back(hole(place, 1.0 + 0.3 * random.complex_normal()));
            model.sources.push_back(point(place));
        }
        const PixelAxis axis{-32 * pitch, pitch, 65};
        scan = {ScanKind::field, grid_points(axis, axis, height), {1.5e10}, {"Ex", "Ey"}};
        for (const cdouble value :
             model::field_at(radiators, scan.position, model::channels_of(scan.component, ""), {}, 1.5e10))
            scan.values.emplace_back(value);
        problem = problem_of(scan, std::make_shared<Geometry>(scan.position, describe_sampling(scan.position)), {0});
        return model;
    }
    double unexplained(const Solution& solved) const {
        return energy_of(solved.residual) / energy_of(problem.readings());
    }
};

TEST_F(LargeScene, LoneSourcesMoveToTheirPlacesWithoutAGramMatrix) {
    const Model truth = holes_under(0.012, 0.1, 0.4);
    Model start = truth;
    for (Source& source : start.sources) source.primitive.vertices[0].x += 0.003 * random.uniform(-1, 1);
    Solution local(problem, start, *context.backend);
    local.model.variance = {1e-2};
    for (int pass = 0; pass < most_passes; ++pass) local.polish(2, 1e-3);
    ASSERT_TRUE(local.lone());
    EXPECT_LT(unexplained(local), 1e-6);
    const Readings kept_up = local.residual;
    local.renew_residual();
    add_to(local.residual, kept_up, -1);
    EXPECT_LT(unexplained(local), 1e-8);
}

TEST_F(LargeScene, NeighboursTakeDifferentTurnsAndWideGroupsAreLeftToBlocks) {
    Model model = holes_under(0.012, 0.033, 0.4);
    for (const double x : evenly_spaced(-0.07, 0.07, 11)) model.sources.push_back(point({x, 0.3, 0}));
    const std::optional<LoneGroups> lone = lone_groups(problem, model);
    ASSERT_TRUE(lone);
    EXPECT_EQ(lone->others.size(), 11U);
    for (const auto& turn : lone->turns) {
        for (const auto& a : turn) {
            for (const auto& b : turn)
                EXPECT_TRUE(&a == &b || length(centre_of(a, model) - centre_of(b, model)) > 0.034);
        }
    }
}

TEST_F(LargeScene, APassThatOvershootsIsUndone) {
    Model model = holes_under(0.012, 0.1, 0.4);
    const std::optional<LoneGroups> lone = lone_groups(problem, model);
    ASSERT_TRUE(lone);
    // Each source three times in one turn, as if it lay on the grating lobes of two others.
    LoneGroups coupled{.turns = {{}}, .tiles = lone->tiles};
    for (Index s = 0; s < 3 * std::ssize(model.sources); ++s)
        coupled.turns[0].push_back({s % std::ssize(model.sources)});
    const ScanTiles tiles(*problem.geometry, lone->tiles);
    const LocalPass pass(problem, model, tiles, *context.backend);
    Readings residual = problem.readings();
    EXPECT_FALSE(pass.run(coupled, residual, [](Block&) {}));
    EXPECT_EQ(residual, problem.readings());
    EXPECT_TRUE(pass.run(*lone, residual, [](Block&) {}));
    EXPECT_LT(energy_of(residual), 0.02 * energy_of(problem.readings()));
}

}  // namespace
}  // namespace emilens::inverse
