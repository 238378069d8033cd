// Each step of the search.
#include "host/inverse/outliers.hpp"
#include "tests/inverse/scene.hpp"

namespace emilens::inverse {
namespace {

using Steps = Scene;

const std::array places{Point{0.04, 0.03, 0}, Point{-0.07, -0.05, 0}, Point{-0.05, 0.09, 0}};

TEST_F(Steps, EstimateTellsNoiseFromTheModelsError) {
    measure({hole(places[0]), hole(places[1], 0.1)});
    const Noise exact = start({point(places[0]), point(places[1])}).noise();
    EXPECT_NEAR(exact.white[0] + exact.white[1], 2e-4, 0.2e-4);
    EXPECT_EQ(exact.structured_share, 0);
    EXPECT_EQ(exact.imperfection, 0);
    // A hole at a wrong place leaves an error right round it.
    const Noise wrong = start({point(places[0] + Point{0.002, 0, 0}), point(places[1])}).noise();
    EXPECT_GT(wrong.structured_share, 0.8);
    EXPECT_EQ(wrong.imperfection, 1);
}

TEST_F(Steps, ABurstOfAnySizeIsLeftOut) {
    for (const float size : {30.0F, 1e6F}) {
        measure({hole(places[0])});
        for (std::size_t row = 400; row < 420; ++row) problem.slices[1].values[row] += size;
        EXPECT_EQ(leave_out_spikes(problem), 20);
        EXPECT_FALSE(problem.slices[1].counts(410));
        EXPECT_TRUE(problem.slices[1].counts(420));
    }
}

TEST_F(Steps, GrowFindsEachHoleAndNothingInNoise) {
    measure({hole(places[0]), hole(places[1], 0.3), hole(places[2], 0.05)});
    EXPECT_TRUE(start({}).grow());
    for (const Point& place : places) EXPECT_LT(miss(place), 5e-4);
    measure({hole(places[0])},
            [&](Scan& spoilt) { spoilt.values = testing::noise(std::ssize(spoilt.values), random); });
    EXPECT_FALSE(start({}).grow());
}

TEST_F(Steps, PruneLeavesOneSourceForEachHole) {
    measure({hole(places[0]), hole(places[1])});
    start({point(places[0] + Point{0.003, 0, 0}), point(places[0] - Point{0.004, 0, 0}), point(places[1]),
           point(places[2])})
        .prune();
    EXPECT_EQ(sources().size(), 2);
    EXPECT_LT(miss(places[0]), 1e-4);
}

TEST_F(Steps, ReviseMovesThePlaneToTheHoles) {
    const Point down{0, 0, -0.006};
    measure({hole(places[0] + down), hole(places[1] + down)});
    EXPECT_TRUE(start({point(places[0]), point(places[1])}, {.plane = true}).revise(false, false));
    EXPECT_NEAR(solution().model.plane.z, -0.006, 3e-4);
}

TEST_F(Steps, ReshapeMakesOneSeamOfASlotsPoints) {
    measure(slot_between({-0.06, -0.03, 0}, {0.06, 0.03, 0}));
    start({}, {.shapes = true}).grow();
    search->reshape();
    search->prune();
    ASSERT_EQ(sources().size(), 1);
    EXPECT_TRUE(sources()[0].primitive.is_path());
}

TEST_F(Steps, AHornIsOneApertureOnTheSurface) {
    std::vector<Radiator> mouth;
    for (const Point& p : grid_points({-0.036, 0.008, 10}, {-0.028, 0.008, 8}, 0))
        mouth.push_back(hole(p, std::polar(std::cos(pi * p.x / 0.08), -700 * dot(p, p))));
    measure(mouth);
    start({}, {.plane = true, .heights = true, .shapes = true}).grow();
    search->try_whole_map();
    ASSERT_FALSE(sources().empty());
    EXPECT_TRUE(sources()[0].is_area());
    EXPECT_LT(miss({}), 0.004);
}

TEST_F(Steps, TheWholeMapFindsAnArrayThatPointsBehindItCopy) {
    const std::vector<Point> array = grid_points({-0.03, 0.03, 3}, {-0.03, 0.03, 3}, 0);
    std::vector<Radiator> holes;
    for (const Point& place : array) holes.push_back(hole(place));
    measure(holes);
    Source behind{point({}).primitive, 1, -0.05};
    Model().put_on_surface(behind, problem.geometry->surface);
    EXPECT_TRUE(start({behind}, {.shapes = true}).try_whole_map());
    EXPECT_EQ(sources().size(), array.size());
    for (const Point& place : array) EXPECT_LT(miss(place), 5e-4);
}

TEST_F(Steps, PlainPointsPartPairsThatRicherOnesStoodFor) {
    // So close and so alike that one point with all six dipoles leaves hardly more than the noise.
    const Point apart{0.002, 0, 0};
    std::vector<Radiator> pairs;
    std::vector<Source> richer;
    for (const Point& place : places) {
        pairs.insert(pairs.end(), {hole(place + apart), hole(place - apart, std::polar(1.0, 0.7))});
        richer.push_back({{.vertices = {place}, .moments = model::all_moments}});
    }
    measure(pairs);
    start(richer).prune();
    EXPECT_TRUE(search->try_plain_points());
    EXPECT_EQ(sources().size(), 6);
}

TEST_F(Steps, RunSaysWhyItStops) {
    measure({hole(places[0]), hole(places[1])});
    EXPECT_EQ(start({}).run(), Stop::converged);
    EXPECT_EQ(start({}, {.most_sources = 1}).run(), Stop::source_limit);
}

}  // namespace
}  // namespace emilens::inverse
