// Each move makes the change that the readings call for, and then no other.
#include "host/inverse/current_map.hpp"
#include "tests/inverse/scene.hpp"

namespace emilens::inverse {
namespace {

using Moves = Scene;

const Point first_hole{0.04, 0.03, 0};
const Point second_hole{-0.07, -0.05, 0};

std::vector<Source> points_at(const std::vector<Point>& places) {
    std::vector<Source> sources;
    for (const Point& place : places) sources.push_back({{.vertices = {place}}});
    return sources;
}

TEST_F(Moves, DropsASourceThatExplainsNothing) {
    measure({hole(first_hole)});
    start({point(first_hole), point(second_hole)});
    for (const bool expected : {true, false})
        solution().for_each_block(
            [&](Block& block) { EXPECT_EQ(drop_sources(solution(), block, region(), 0), expected); });
    EXPECT_EQ(sources().size(), 1);
    EXPECT_EQ(miss(first_hole), 0);
}

TEST_F(Moves, MergesTwoHalvesOfOneHoleButNotTwoHoles) {
    const Point apart{0.006, 0, 0};
    measure({hole(first_hole)});
    start({point(first_hole + apart), point(first_hole - apart)});
    EXPECT_TRUE(merge_close_points(solution(), true));
    EXPECT_LT(miss(first_hole), 2e-4);
    measure({hole(first_hole + apart), hole(first_hole - apart, {0, 1})});
    start({point(first_hole + apart), point(first_hole - apart)});
    EXPECT_FALSE(merge_close_points(solution(), true));
}

TEST_F(Moves, GivesAHoleItsElectricDipole) {
    measure({model::hole_radiator(first_hole, 0.6, 1, 0.5), hole(second_hole)});
    start({point(first_hole), point(second_hole)});
    EXPECT_TRUE(choose_moments(solution(), model::all_moments));
    EXPECT_EQ(sources()[0].primitive.moments, model::magnetic_along | model::electric_normal);
    EXPECT_EQ(sources()[1].primitive.moments, model::magnetic_along);
}

TEST_F(Moves, FindsTheSizeOfAWideHole) {
    std::vector<Radiator> square{hole(second_hole, 25)};
    for (const Point& p : grid_points({-0.0064, 0.0032, 5}, {-0.0064, 0.0032, 5}, 0))
        square.push_back(hole(first_hole + p));
    measure(square);
    start({point(first_hole), point(second_hole)});
    EXPECT_TRUE(widen_points(solution()));
    EXPECT_NEAR(sources()[0].primitive.spread_m2, 4.1e-5, 0.3e-5);
    EXPECT_EQ(sources()[1].primitive.spread_m2, 0);
}

TEST_F(Moves, GivesARaisedHoleALayerOfItsOwn) {
    measure({hole(first_hole + Point{0, 0, 0.008}), hole(second_hole)});
    start({point(first_hole), point(second_hole)});
    measure_places(solution());
    EXPECT_NEAR(sources()[0].pull.z, 0.008, 0.001);
    EXPECT_TRUE(choose_heights(solution(), search->noise(), false, true));
    EXPECT_NE(sources()[0].layer, sources()[1].layer);
    EXPECT_NEAR(sources()[0].primitive.vertices[0].z, 0.008, 0.001);
    EXPECT_NEAR(sources()[1].primitive.vertices[0].z, 0, 0.001);
}

TEST_F(Moves, SwitchesOnOnlyTheTermsThatAreThere) {
    measure({hole(first_hole), hole(second_hole)}, [](Scan& spoilt) {
        const auto constant =
            static_cast<float>(0.3 * std::sqrt(energy(spoilt.values) / static_cast<double>(spoilt.values.size())));
        for (std::size_t i = 0; i < spoilt.values.size(); ++i)
            spoilt.values[i] =
                spoilt.values[i] * std::polar(1.0F, 0.3F * std::sin(static_cast<float>(i % 961) / 100)) + constant;
    });
    start({point(first_hole), point(second_hole)});
    const std::set<Term> allowed{Term::crosstalk, Term::drift, Term::gain_drift, Term::backlash};
    EXPECT_TRUE(choose_terms(solution(), allowed));
    EXPECT_EQ(solution().model.terms, (std::set{Term::crosstalk, Term::drift}));
}

TEST_F(Moves, FindsAWallButNoEchoThatIsStrongerThanItsSource) {
    const model::Mirror wall{model::Mirror::Kind::floor, 0.24, 0.9, true};
    measure(model::with_images({hole(first_hole), hole(second_hole)}, {wall}));
    start({point(first_hole), point(second_hole)});
    ASSERT_TRUE(find_mirror(solution(), Term::floor));
    EXPECT_TRUE(solution().model.setup.environment[0].wall);
    EXPECT_NEAR(solution().model.setup.environment[0].place_m, 0.24, 0.001);
    for (const double strength : {0.4, 3.0}) {
        measure(
            model::with_images({hole(first_hole), hole(second_hole)}, {{model::Mirror::Kind::echo, 0.33, strength}}));
        start({point(first_hole), point(second_hole)});
        EXPECT_EQ(find_mirror(solution(), Term::echo), strength < 1);
    }
}

TEST_F(Moves, TheCurrentMapTracesABentSeam) {
    std::vector<Radiator> bent = slot_between({-0.06, 0, 0}, {0.005, 0, 0});
    std::ranges::copy(slot_between({0, -0.005, 0}, {0, 0.06, 0}), std::back_inserter(bent));
    measure(bent);
    start({}).grow();
    PieceMaps maps(solution(), by_strength(solution().model));
    const std::vector<Proposal> ridges = propose_ridges(maps);
    ASSERT_FALSE(ridges.empty());
    for (const Point& p : ridges.back().choices[0][0].primitive.outline())
        EXPECT_LT(std::min(std::abs(p.x), std::abs(p.y)), 0.012);
    EXPECT_GT(ridges.back().choices[0][0].primitive.path_length(), 0.07);
}

TEST_F(Moves, ARowOfPointsBecomesASlotAndARowOfHolesDoesNot) {
    const std::vector<Point> row = grid_points({-0.036, 0.018, 5}, {0.02, 1, 1}, 0);
    measure(slot_between({-0.05, 0.02, 0}, {0.05, 0.02, 0}));
    start(points_at(row));
    EXPECT_EQ(propose_rows(solution().model, problem, by_strength(solution().model)).size(), 1);
    EXPECT_TRUE(ShapeMoves({}).improve(solution()));
    ASSERT_EQ(sources().size(), 1);
    EXPECT_NEAR(sources()[0].primitive.path_length(), 0.1, 0.015);

    const std::vector<Point> holes = grid_points({-0.036, 0.036, 3}, {0.02, 1, 1}, 0);
    measure({model::hole_radiator(holes[0], 1, 0, 0), model::hole_radiator(holes[1], 0, 1, 0), hole(holes[2])});
    start(points_at(holes));
    EXPECT_FALSE(ShapeMoves({}).improve(solution()));
}

TEST_F(Moves, ASlotOverARowOfHolesHasGapsAndGivesWayToThem) {
    const std::vector<Point> row = grid_points({-0.045, 0.045, 3}, {0.02, 1, 1}, 0);
    measure({hole(row[0]), hole(row[1]), hole(row[2])});
    start({{{.shape = Primitive::Shape::seam, .vertices = {{-0.055, 0.02, 0}, {0.055, 0.02, 0}}, .wide = true}}});
    PieceMaps maps(solution(), {0});
    EXPECT_EQ(maps.at(sources()[0]).gaps_along(sources()[0].primitive, 0.015), 2);
    EXPECT_TRUE(ShapeMoves({}).improve(solution()));
    EXPECT_EQ(sources().size(), 3);
    for (const Point& place : row) EXPECT_LT(miss(place), 5e-4);
}

TEST_F(Moves, TheSparseMapPartsHolesThatFocusingBlurs) {
    const Point apart{0.011, 0, 0};
    measure({hole(first_hole + apart), hole(first_hole - apart)});
    const CurrentMap map(problem, {.variance = {1e-4, 1e-4}}, problem.readings(), {first_hole}, point(first_hole),
                         *context.backend);
    const auto power_at = [&](Point p) { return map.power().values[map.power().pixel_at(p)]; };
    EXPECT_LT(power_at(first_hole), 0.5 * power_at(first_hole + apart));
    EXPECT_LT(4 * std::ranges::count_if(map.power().values, [](float power) { return power > 0; }),
              std::ssize(map.power().values));
}

TEST_F(Moves, ASeamIsTrimmedToItsLitStretch) {
    measure(slot_between({-0.05, 0, 0}, {0.01, 0, 0}));
    start({{{.shape = Primitive::Shape::seam, .vertices = {{-0.05, 0, 0}, {0.12, 0, 0}}}}});
    const std::vector<Proposal> trims = propose_trims(solution().model, problem, 0);
    ASSERT_EQ(trims.size(), 1);
    EXPECT_NEAR(trims[0].choices[0][0].primitive.path_length(), 0.06, 0.015);
}

TEST_F(Moves, AVentIsOfferedAnAreaOfItsSize) {
    std::vector<Radiator> vent;
    for (const Point& p : grid_points({-0.024, 0.008, 7}, {-0.024, 0.008, 7}, 0)) vent.push_back(hole(first_hole + p));
    measure(vent);
    start({}).grow();
    PieceMaps maps(solution(), by_strength(solution().model));
    const Proposal area = propose_area(maps).value_or(Proposal{});
    ASSERT_FALSE(area.choices.empty());
    EXPECT_LT(length(area.choices[0][0].primitive.centre() - first_hole), 0.004);
    EXPECT_NEAR(area.choices[0][0].primitive.sides[0], 0.056, 0.006);
}

TEST_F(Moves, SourcesInFrontOfTheSurfaceFocusThere) {
    const Point raised{0.04, 0.03, 0.02};
    measure({hole(raised)});
    start({point(raised)});
    EXPECT_TRUE(focuses_in_front(problem, solution().model, sources()[0], *context.backend));
    sources()[0].lift = raised.z;
    EXPECT_FALSE(focuses_in_front(problem, solution().model, sources()[0], *context.backend));
}

}  // namespace
}  // namespace emilens::inverse
