// ⟨A·x, y⟩ = ⟨x, Aᴴ·y⟩ for each operator of the problem.
#include "host/inverse/orientation.hpp"
#include "host/model/current_operator.hpp"
#include "tests/inverse/scene.hpp"

namespace emilens::inverse {
namespace {

using Operators = Scene;

cdouble product_of(std::span<const cfloat> a, std::span<const cfloat> b) {
    cdouble sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i) sum += std::conj(cdouble(a[i])) * cdouble(b[i]);
    return sum;
}

/// The forward comes from `fields_of`, and the adjoint from the last column of `gram_matrices`.
double adjoint_error(const Problem& problem, const model::Setup& setup, const Primitive& primitive, Random& random,
                     kernels::Backend& backend) {
    const model::GreensFunction green = greens_functions(problem, setup, true)[0];
    const Index modes = primitive.modes(green.k());
    const std::vector<cfloat> x = testing::noise(modes, random);
    const std::vector<cfloat> y = testing::noise(green.rows(), random);
    std::vector<cdouble> amplitudes;
    for (const cfloat value : x) amplitudes.push_back(green.unit_moment() * cdouble(value));
    const std::vector<cfloat> readings = green.forward(primitive.radiators(green.k(), amplitudes), backend);

    model::Columns matrix(green);
    matrix.open(modes);
    for (const model::Element& element : primitive.elements(green.k()))
        matrix.add(element.mode, model::radiator_of(element, green.unit_moment()));
    matrix.give(y);
    const std::vector<cdouble> gram = model::gram_matrices(std::span(&matrix, 1), backend)[0];
    cdouble through_adjoint = 0;
    for (Index mode = 0; mode < modes; ++mode)
        through_adjoint += std::conj(cdouble(x[mode])) * gram[mode * (modes + 1) + modes];
    return std::abs(through_adjoint - product_of(readings, y)) / std::sqrt(energy(readings));
}

TEST_F(Operators, EachSourceThroughEachPartOfTheSetUpHasItsAdjoint) {
    measure({hole({})});
    problem.slices[0].left_out.resize(problem.slices[0].rows());
    problem.slices[0].left_out[17] = true;
    const model::Route& route = problem.geometry->route;
    using Kind = model::Mirror::Kind;
    const std::vector<model::Setup> setups{
        {},
        {.probe = model::aperture_probe(0.023, 0.01)},
        {.environment = {{Kind::floor, -0.25, 0.8},
                         {Kind::floor, 0.3, 0.5, true},
                         {Kind::echo, 0.3, {0, 0.3}},
                         {Kind::ground, -0.01}}},
        {.bench = {0.002, std::vector(route.over_time.size(), 0.1), std::vector(route.over_place.size(), 0.1),
                   std::vector(route.over_time.size(), 0.05), 1e10}}};
    using Shape = Primitive::Shape;
    std::vector<Primitive> primitives{
        {.vertices = {{0.02, 0.01, 0}}, .moments = model::all_moments},
        {.vertices = {{0.02, 0.01, 0}}, .spread_m2 = 2e-5},
        {.shape = Shape::seam, .vertices = {{-0.05, 0, 0}, {0, 0.03, 0}, {0.04, 0, 0}}, .wide = true},
        {.shape = Shape::trace, .vertices = {{-0.05, 0, 0}, {0.04, 0, 0}}, .foot_z = -0.01},
        {.shape = Shape::area, .vertices = {{}}, .sides = {0.05, 0.04}, .nodes = {4, 3}}};
    for (Primitive& primitive : primitives) {
        discretise(primitive, problem);
        for (const model::Setup& setup : setups)
            EXPECT_LT(adjoint_error(problem, setup, primitive, random, *context.backend), 1e-3);
    }
}

TEST_F(Operators, TheCurrentOperatorHasItsAdjointAndTheFieldOfItsDipoles) {
    measure({hole({})});
    const model::GreensFunction green =
        greens_functions(problem, {.probe = model::aperture_probe(0.023, 0.01)}, true)[0];
    std::vector<Radiator> dipoles;
    for (const Point& site : grid_points({-0.05, 0.005, 20}, {0, 0.005, 10}, 0))
        dipoles.insert(dipoles.end(), {{site, {}, {1, 0, 0}}, {site, {0, 0, 1}}});
    const model::CurrentOperator currents(green, dipoles, *context.backend);
    const std::vector<cfloat> x = testing::noise(std::ssize(dipoles), random);
    const std::vector<cfloat> y = testing::noise(green.rows(), random);
    EXPECT_LT(std::abs(product_of(currents.forward(x), y) / product_of(x, currents.adjoint(y)) - 1.0), 1e-3);
    const std::vector<cfloat> field = green.forward(std::span(&dipoles[301], 1), *context.backend);
    EXPECT_NEAR(currents.adjoint(field)[301].real() / std::sqrt(energy(field)), 1, 1e-4);
}

TEST_F(Operators, TheResidualMapIsTheAdjointOfAPlainPoint) {
    measure({hole({0.03, -0.05, 0})});
    ResidualMap map(problem, region(), false, *context.backend);
    const Readings readings = problem.readings();
    map.focus(problem, {}, readings);
    for (const Index pixel : map.pixels_around({0.03, 0.03, -0.05, -0.05}, 0.008)) {
        const model::GreensFunction green = greens_functions(problem, {}, true)[1];
        double explained = 0;
        for (const model::Channel& channel : problem.slices[1].channels) {
            Radiator unit = model::kernel_radiator(channel);
            unit.position = map.place_of(pixel);
            const std::vector<cfloat> column = green.forward(std::array{unit}, *context.backend);
            explained += std::norm(product_of(column, readings[1])) / energy(column);
        }
        EXPECT_NEAR(map.in_plane()[1][pixel] / explained, 1, 0.1);
    }
}

TEST_F(Operators, TurningAProblemKeepsItsProductsAndTurnsItsField) {
    measure({hole({0.03, -0.05, 0}), {{-0.06, 0.02, 0}, {0.3, 0, 1}, {0, 0.2, 0.5}}});
    Model model{
        .sources = {point({0.03, -0.05, 0}), {{.vertices = {{-0.06, 0.02, 0}}, .moments = model::all_moments}}}};
    for (int way = 0; way < 8; ++way) {
        const Orientation turn{way % 2 == 1, way / 2 % 2 == 1, way / 4 == 1};
        TurnedProblem turned(problem, turn);
        const std::vector<Slice>& slices = turned.problem.slices;
        EXPECT_NEAR(std::abs(product_of(slices[0].values, slices[1].values) -
                             product_of(problem.slices[0].values, problem.slices[1].values)),
                    0, 1e-6);
        const Model fitted = solved(turned.problem, turn(model), *context.backend);
        EXPECT_LT(fitted.residual_energy[0], 2e-4 * fitted.target_energy[0]);
        EXPECT_EQ(length(turn.inverse()(turn(Point{1, 2, 3})) - Point{1, 2, 3}), 0);
        const Orientation natural = natural_orientation(turned.problem);
        EXPECT_EQ(TurnedProblem(turned.problem, natural).problem.slices[0].values,
                  TurnedProblem(problem, natural_orientation(problem)).problem.slices[0].values);
    }
}

TEST_F(Operators, AThinnedSumIsTheWholeSum) {
    measure({hole({0.01, 0, 0}), hole({-0.02, 0.02, 0})});
    const std::optional<Thinning> thinning =
        Thinning::of(problem, {.sources = {point({0.01, 0, 0}), point({-0.02, 0.02, 0})}}, 10);
    ASSERT_TRUE(thinning.has_value());
    const Readings all = problem.readings();
    const Readings kept = thinning ? thinning->kept(all) : Readings(2);
    const double factor = thinning ? thinning->factor() : 0;
    EXPECT_GT(factor, 1.9);
    EXPECT_LT(std::abs(factor * product_of(kept[0], kept[1]) - product_of(all[0], all[1])), 0.01 * energy(all[0]));
}

}  // namespace
}  // namespace emilens::inverse
