#include "host/base/numerics/least_squares.hpp"

#include "tests/support.hpp"

namespace emilens::numerics {
namespace {

/// Rosenbrock's valley, as the residuals 10·(y − x²) and 1 − x.
DescentSummary descend_valley(std::array<double, 2>& at, Index steps, double slope_sign) {
    const auto cost = [](const std::array<double, 2>& p) {
        return 100 * square(p[1] - p[0] * p[0]) + square(1 - p[0]);
    };
    NormalEquations equations;
    std::array<double, 2> trial{};
    const Descent descent{[&] {
                              const double bend = 10 * (at[1] - at[0] * at[0]);
                              equations = {{slope_sign * (20 * at[0] * bend + 1 - at[0]), slope_sign * -10 * bend},
                                           {400 * at[0] * at[0] + 1, -200 * at[0], -200 * at[0], 100}};
                              return std::nullopt;
                          },
                          [&](double damping) {
                              const std::vector<double> step = equations.step(damping);
                              return cost(trial = {at[0] + step[0], at[1] + step[1]});
                          },
                          [&] { at = trial; }};
    return descend(cost(at), descent, {.most_steps = steps, .enough = 1e-14});
}

TEST(Descent, SaysWhyItStopped) {
    std::array at{-1.2, 1.0};
    EXPECT_EQ(descend_valley(at, 3, -1).stop, Stop::no_descent);
    EXPECT_EQ(descend_valley(at, 3, 1).stop, Stop::step_limit);
    EXPECT_EQ(descend_valley(at, 200, 1).stop, Stop::converged);
    EXPECT_NEAR(at[0], 1, 1e-6);
    EXPECT_NEAR(at[1], 1, 1e-6);
}

}  // namespace
}  // namespace emilens::numerics
