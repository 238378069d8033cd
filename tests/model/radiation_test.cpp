#include "host/model/greens_function.hpp"
#include "tests/support.hpp"

namespace emilens::model {
namespace {

constexpr double hertz = 3e9;
const std::vector<Channel> all_channels = channels_of({"Ex", "Ey", "Ez", "Hx", "Hy", "Hz"}, "");
const Radiator mixed{{0.01, -0.02, 0.005}, {{{1, 2}, {-1, 0.5}, {0.3, -2}}}, {{{0.7, 1}, {2, -1}, {-1.5, 0.2}}}};

std::vector<cdouble> six_fields(const std::vector<Radiator>& radiators, Point at) {
    return field_at(radiators, std::span(&at, 1), all_channels, {}, hertz);
}

TEST(Radiation, TheFieldsObeyMaxwellsCurlEquations) {
    const Point at{0.04, 0.01, 0.03};
    const double step = 1e-6;
    std::array<std::vector<cdouble>, 3> slope;
    for (std::size_t axis = 0; axis < 3; ++axis) {
        const Point way{axis == 0 ? step : 0, axis == 1 ? step : 0, axis == 2 ? step : 0};
        slope[axis] = six_fields({mixed}, at + way);
        for (std::size_t c = 0; c < 6; ++c)
            slope[axis][c] = (slope[axis][c] - six_fields({mixed}, at - way)[c]) / (2 * step);
    }
    const std::vector<cdouble> field = six_fields({mixed}, at);
    const cdouble jk(0, wavenumber(hertz));
    std::vector<cdouble> from_curls(6);
    for (std::size_t i = 0; i < 3; ++i) {
        const auto curl = [&](std::size_t first) {
            return slope[(i + 1) % 3][first + (i + 2) % 3] - slope[(i + 2) % 3][first + (i + 1) % 3];
        };
        from_curls[i] = free_space_impedance * curl(3) / jk;
        from_curls[3 + i] = -curl(0) / (jk * free_space_impedance);
    }
    EXPECT_LT(testing::relative_error(std::span(from_curls).first(3), std::span(field).first(3)), 1e-6);
    EXPECT_LT(testing::relative_error(std::span(from_curls).last(3), std::span(field).last(3)), 1e-6);
}

TEST(Radiation, MetalShortsTheFieldAlongIt) {
    const auto on_floor = six_fields(with_images({mixed}, {{Mirror::Kind::floor, -0.1}}), {0.03, -0.1, 0.07});
    EXPECT_LT(std::abs(on_floor[0]) + std::abs(on_floor[2]), 1e-9 * std::abs(on_floor[1]));
    const auto on_ground = six_fields(with_images({mixed}, {{Mirror::Kind::ground, -0.01}}), {0.03, 0.05, -0.01});
    EXPECT_LT(std::abs(on_ground[0]) + std::abs(on_ground[1]), 1e-9 * std::abs(on_ground[2]));
}

TEST(Radiation, AnAperturesSeriesIsItsClosedForm) {
    const double k = wavenumber(26e9);
    const kernels::PatternSeries series = aperture_probe(0.045, 0.035).series(26e9);
    for (const double u : {0.01, 0.2, 0.5, 0.7}) {
        const double v = 0.6 * u;
        const double w = std::sqrt(1 - u * u - v * v);
        const double broad = k * 0.045 * u / 2;
        const double narrow = k * 0.035 * v / 2;
        EXPECT_NEAR(kernels::pattern_gain(series, u, v, w).re,
                    std::cos(broad) / (1 - square(2 * broad / pi)) * std::sin(narrow) / narrow * (1 + w) / 2, 1e-3);
    }
}

TEST(Radiation, TheGramOfTheReadingsIsTheAdjointOfTheirField) {
    Random random(1);
    const auto points = stations_at(grid_points({-0.1, 0.01, 21}, {-0.1, 0.01, 17}, 0.06));
    const GreensFunction model(points, all_channels, hertz, aperture_probe(0.05, 0.02), {{Mirror::Kind::floor, -0.2}});
    const auto backend = kernels::make_cpu_backend();
    const std::vector<cfloat> field = model.forward(std::span(&mixed, 1), *backend);
    const std::vector<cfloat> values = testing::noise(model.rows(), random);
    Columns matrix(model);
    matrix.add(matrix.open(1), mixed);
    matrix.give(values);
    cdouble product = 0;
    for (std::size_t row = 0; row < field.size(); ++row)
        product += std::conj(cdouble(field[row])) * cdouble(values[row]);
    EXPECT_LT(std::abs(gram_matrices(std::span(&matrix, 1), *backend)[0][1] / product - 1.0), 1e-4);
    const auto exact = field_at(with_images({mixed}, {{Mirror::Kind::floor, -0.2}}), points->positions(), all_channels,
                                aperture_probe(0.05, 0.02), hertz);
    EXPECT_LT(testing::relative_error(field, exact), 1e-4);
}

}  // namespace
}  // namespace emilens::model
