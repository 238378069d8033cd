#include "host/dipoles/dipoles.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

TEST(Pencil, PairsSourcesThatShareAnX) {
    const std::vector<Point> truth{{0.002, 0.003, 0}, {0.002, -0.002, 0}, {-0.003, 0.003, 0}};
    stochastic::MapSpectrum spectrum{{-1600, 400, 9}, {-1600, 400, 9}};
    Random random(1);
    for (const Point& wave : grid_points(spectrum.kx, spectrum.ky, 0)) {
        spectrum.values.push_back(0.01 * random.complex_normal());
        for (const Point& source : truth) spectrum.values.back() += std::polar(1.0, 900 * source.y - dot(wave, source));
    }
    const auto found = stochastic::matrix_pencil(spectrum).positions;
    ASSERT_EQ(found.size(), 3U);
    for (const Point& source : truth)
        EXPECT_TRUE(std::ranges::any_of(found, [&](Point p) { return length(p - source) < 2e-5; }));
}

stochastic::LCurve curve_with(double decades, double noise_level) {
    stochastic::SingularProblem problem{{}, {}, 0, 100};
    for (const double exponent : evenly_spaced(0, -decades, 100)) {
        problem.values.push_back(std::pow(10, exponent));
        problem.projections.push_back(std::pow(10, 3 * exponent) + square(noise_level));
    }
    return stochastic::trace_l_curve(problem);
}

TEST(LCurve, FindsTheCornerNearTheNoise) {
    const auto curve = curve_with(6, 1e-3);
    ASSERT_TRUE(curve.has_corner);
    EXPECT_NEAR(std::log10(curve.lambda[curve.chosen]), -2.7, 1);
}

TEST(LCurve, TheEndOfTheRangeIsNoCorner) {
    EXPECT_FALSE(curve_with(6, 0).has_corner);
    EXPECT_FALSE(curve_with(0.5, 1e-3).has_corner);
}

TEST(Dipoles, AllZerosGiveNone) {
    const Scan scan{
        ScanKind::field, grid_points({0, 0.002, 5}, {0, 0.002, 5}, 0.002), {4e8}, {"Hx"}, std::vector<cfloat>(25)};
    Context context(kernels::make_cpu_backend());
    const auto sets = stochastic::find_dipoles(scan, {}, context);
    EXPECT_TRUE(sets[0].dipoles.empty());
    EXPECT_EQ(sets[0].map.lambda, 0);
    EXPECT_TRUE(mentions(context.warnings, "zero everywhere"));
}

}  // namespace
}  // namespace emilens::testing
