#include "host/planning/layouts.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

TEST(Swarm, StaysFiniteAndInBoundsWhenCollapsedAndGivenNan) {
    Random random(1);
    std::vector<planning::Particle> particles(12, {1, 1, 1});
    particles[0] = {0.9, 0.95, 1};
    const auto result = planning::fly_swarm(particles, 2000, random, [&](const auto& swarm) {
        std::vector<double> costs;
        for (const auto& particle : swarm) {
            EXPECT_TRUE(std::ranges::all_of(particle, [](double value) { return value >= 0 && value <= 1; }));
            costs.push_back(random.uniform() < 0.3 ? NAN : square(particle[0] - 0.3));
        }
        return costs;
    });
    EXPECT_LT(result.cost, 1e-6);
}

TEST(Layouts, AlwaysKeepTheSpacingAndTheKeepOutAreas) {
    Random random(2);
    for (int trial = 0; trial < 40; ++trial) {
        const double spacing = random.uniform(0, 0.03);
        const planning::LayoutSpace space({-0.2, 0.01, 41}, 41, 41, 20 + random.below(120), spacing,
                                          {{-0.05, 0.1, 0, 0.1}});
        const auto shape = static_cast<planning::Shape>(trial % 4);
        const planning::Layout layout = space.decode(shape, space.random_particle(shape, random));
        ASSERT_EQ(std::ssize(layout), space.points());
        for (std::size_t a = 0; a < layout.size(); ++a) {
            const Point p = space.position(layout[a], 0);
            EXPECT_FALSE(p.x > -0.05 && p.x < 0.1 && p.y > 0 && p.y < 0.1);
            for (std::size_t b = 0; b < a; ++b)
                ASSERT_GT(length(p - space.position(layout[b], 0)), std::max(spacing, 0.01) - 1e-9);
        }
    }
}

}  // namespace
}  // namespace emilens::testing
