// Holds each fast back end to the reference, at sizes around the vector, warp and tile boundaries.
#include "host/body/symmetric_matrix.hpp"
#include "host/imaging/imager.hpp"
#include "host/planning/objectives.hpp"
#include "host/scan/sampling.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

using kernels::Backend;

class Backends : public ::testing::TestWithParam<std::string> {
protected:
    void SetUp() override {
        backend = open_tested_backend(GetParam());
        if (!backend) GTEST_SKIP() << "no GPU is usable here";
    }
    void TearDown() override { kernels::choose_cpu_vector_target(""); }

    template <class T, class Run>
    double error_of(Index size, const Run& run) {
        std::vector<T> got(size);
        std::vector<T> expected(size);
        run(*backend, std::span(got));
        run(*kernels::make_reference_backend(), std::span(expected));
        return relative_error(got, expected);
    }

    std::vector<Point> scattered(Index count, double size, double distance) {
        std::vector<Point> points(count);
        for (Point& p : points)
            p = {size * random.uniform(-0.5, 0.5), size * random.uniform(-0.5, 0.5),
                 distance * random.uniform(0.9, 1.1)};
        return points;
    }

    double focus_error(Index samples, Index width, const std::vector<double>& k, Index components, double distance,
                       kernels::Wavefront wavefront = kernels::Wavefront::spherical) {
        const auto positions = scattered(samples, 1, distance);
        const std::vector<double> weights(samples, 1e-4);
        const auto values = noise(std::ssize(k) * components * samples, random);
        const kernels::FocusProblem problem{positions,      weights,  k,
                                            components,     values,   {-0.3, 0.6 / static_cast<double>(width), width},
                                            {0.1, 0.01, 2}, wavefront};
        return error_of<cfloat>(std::ssize(k) * components * width * 2,
                                [&](Backend& b, auto out) { b.focus(problem, out); });
    }

    double propagation_error(Index nx, Index ny, double pixel, double distance, imaging::Algorithm algorithm,
                             const std::vector<double>& k, double gain_db = 0) {
        const auto positions = grid_points({-0.05, 0.01, nx}, {0.02, 0.007, ny}, distance);
        const Sampling sampling = describe_sampling(positions);
        const PixelAxis x{-0.07, pixel, nx + 3};
        const PixelAxis y{0.02, pixel * 0.7, ny};
        imaging::Imager imager({positions, &sampling, x, y, k.back() * speed_of_light / two_pi, 1, 2, Method::automatic,
                                1e-3, gain_db, algorithm});
        const auto values = noise(std::ssize(k) * 2 * nx * ny, random);
        return error_of<cfloat>(std::ssize(k) * 2 * x.count * y.count,
                                [&](Backend& b, auto out) { imager.run(b, k, 2, values, out); });
    }

    std::unique_ptr<Backend> backend;
    Random random{7};
};

TEST_P(Backends, FocusAroundEveryBoundary) {
    for (const Index size : {1, 3, 15, 16, 17, 63, 65, 127, 128, 129, 257}) {
        EXPECT_LT(focus_error(size, 258 - size, {300}, 1 + size % 3, 0.5), 1e-3) << size;
        EXPECT_LT(focus_error(258 - size, size % 70 + 1, evenly_spaced(200, 210, 2 + size % 9), 1 + size % 3, 0.5),
                  1e-3)
            << size;
    }
}

TEST_P(Backends, FocusLongSweepsNearAndFar) {
    for (const double distance : {0.01, 0.2, 1.0, 10.0})
        EXPECT_LT(focus_error(9, 5, evenly_spaced(20, 840, 1601), 1, distance), 1e-3) << distance;
    EXPECT_LT(focus_error(40, 20, {200, 90, 91, 92, 400, 399, 398, 250}, 2, 0.4), 1e-3);
    EXPECT_LT(focus_error(33, 33, {100, 200}, 3, 1, kernels::Wavefront::plane), 1e-4);
}

TEST_P(Backends, PropagateAroundEveryBoundary) {
    for (const auto algorithm : {imaging::Algorithm::angular_spectrum, imaging::Algorithm::convolution}) {
        for (const Index size : {2, 7, 8, 9, 31, 33}) {
            for (const double pixel : {0.01, 0.005, 0.0037, 0.02})
                EXPECT_LT(propagation_error(size, 36 - size, pixel, 0.04, algorithm, {30, 150, 300}), 1e-3)
                    << size << " " << pixel;
        }
    }
    EXPECT_LT(propagation_error(20, 21, 0.01, 0.006, imaging::Algorithm::angular_spectrum, {10, 60}, 20), 1e-3);
}

TEST_P(Backends, PropagateALongSweep) {
    EXPECT_LT(propagation_error(5, 6, 0.01, 0.03, imaging::Algorithm::convolution, evenly_spaced(20, 300, 1601)), 1e-3);
}

TEST_P(Backends, DipoleGramAndFields) {
    const std::vector<kernels::Pickup> pickups{{false, false, 0}, {false, true, 1}, {false, true, 2, 2},
                                               {true, true, 0},   {true, false, 1}, {true, true, 2}};
    const kernels::PatternSeries pattern{3, 0.5F, {{1, 0}, {-0.3F, 0.1F}, {0.1F, 0}}, {{1, 0}, {-0.1F, 0}, {0, 0.2F}}};
    const kernels::PatternSeries real{2, 0.3F, {{1, 0}, {-0.3F, 0}}, {{0.9F, 0}, {0.2F, 0}}};
    const kernels::PatternSeries ideal{};
    for (const Index samples : {1, 63, 65, 255, 257, 800}) {
        const auto positions = scattered(samples, 0.5, 0.1);
        std::vector<kernels::DipoleTerm> terms;
        for (const Point& source : scattered(1 + samples % 4, 0.3, 0)) {
            for (Index part = 0; part < 6; ++part) {
                auto& term =
                    terms.emplace_back(kernels::DipoleTerm{source, {}, {}, (part + std::ssize(terms) / 6) % 7});
                (part < 3 ? term.electric : term.magnetic)[part % 3] = {300, static_cast<float>(100 * part)};
            }
        }
        const auto gain = noise(6 * samples, random);
        const auto given = noise(6 * samples, random);
        const std::vector<kernels::DipoleProblem> problems{{positions, pickups, &pattern, 100, terms, 8, gain, {given}},
                                                           {positions, pickups, &ideal, 250, terms, 8, {}, {gain}},
                                                           {positions, pickups, &real, 170, terms, 8, {}, {given}}};
        for (std::size_t p = 0; p < problems.size(); ++p) {
            const auto gram = [&](Backend& b, auto out) { std::ranges::copy(b.dipole_gram(problems)[p], out.begin()); };
            const auto fields = [&](Backend& b, auto out) {
                std::ranges::copy(b.dipole_fields(problems)[p], out.begin());
            };
            EXPECT_LT(error_of<cdouble>(81, gram), 1e-4);
            EXPECT_LT(error_of<cfloat>(48 * samples, fields), 1e-4);
        }
    }
}

/// Holes, each with its own moments at each of some evenly spaced frequencies.
struct HoleSweep {
    HoleSweep(std::span<const Point> positions, std::span<const Point> holes, Index frequencies, Random& random)
        : terms(frequencies), gain(noise(2 * std::ssize(positions), random)) {
        for (Index f = 0; f < frequencies; ++f) {
            for (const Point& hole : holes) {
                const auto part = [&] { return kernels::Phasor<float>{static_cast<float>(random.normal()), 0.5F}; };
                terms[f].push_back({hole, {}, {part(), part(), part()}, 0});
            }
            problems.push_back({positions, pickups, &ideal, 100 + 3.0 * static_cast<double>(f), terms[f], 1,
                                f % 2 == 0 ? gain : std::span<const cfloat>()});
        }
    }

    std::vector<kernels::Pickup> pickups{{false, false, 0, 50}, {false, true, 2, 70}};
    kernels::PatternSeries ideal{};
    std::vector<std::vector<kernels::DipoleTerm>> terms;
    std::vector<cfloat> gain;
    std::vector<kernels::DipoleProblem> problems;
};

TEST_P(Backends, FieldsOfASweep) {
    for (const auto& [samples, holes, frequencies] :
         {std::tuple<Index, Index, Index>(17, 3, 32), {1030, 32, 1}, {513, 64, 5}}) {
        const auto positions = scattered(samples, 0.5, 0.1);
        HoleSweep sweep(positions, scattered(holes, 0.3, 0), frequencies, random);
        const auto fields = [&](Backend& b, auto out) {
            auto next = out.begin();
            for (const auto& field : b.dipole_fields(sweep.problems)) next = std::ranges::copy(field, next).out;
        };
        EXPECT_LT(error_of<cfloat>(2 * samples * frequencies, fields), 1e-4) << samples;
        sweep.problems[frequencies / 2].wavenumber += 0.01;
        EXPECT_LT(error_of<cfloat>(2 * samples * frequencies, fields), 1e-4) << samples;
    }
}

TEST_P(Backends, SlidDipoles) {
    for (const Index samples : {1, 200, 300}) {
        const auto positions = scattered(samples, 0.5, 0.1);
        HoleSweep sweep(positions, scattered(5, 0.3, 0), 1, random);
        const auto given = noise(2 * samples, random);
        sweep.problems[0].given = {given};
        if (samples > 1) sweep.terms[0][0].electric[0].re = static_cast<float>(samples % 3);
        const auto shifts = scattered(100, 1, -0.3);
        EXPECT_LT(
            error_of<cfloat>(200,
                             [&](Backend& b, auto out) {
                                 auto next = out.begin();
                                 for (const kernels::SlidSums& sums : b.slide_dipoles(sweep.problems[0], shifts)) {
                                     *next++ = to_complex(sums.along);
                                     *next++ = std::sqrt(sums.own);
                                 }
                             }),
            1e-4);
    }
}

TEST_P(Backends, RelaxationSumsWhatEarlierTurnsLeft) {
    const auto positions = scattered(300, 0.5, 0.2);
    const HoleSweep sweep(positions, scattered(110, 0.3, 0), 2, random);
    std::vector<int> stations;
    for (int n = 0; n < 300; ++n) stations.push_back(n * 7 % 300);
    const std::vector first_of_tile{0, 1, 9, 26, 300};
    const std::vector centres{scattered(33, 0.3, 0), scattered(1, 0.3, 0), scattered(2, 0.3, 0)};
    const auto start = noise(1200, random);
    const auto relax = [&](Backend& b, std::span<cfloat> out) {
        auto next = std::ranges::copy(start, out.begin()).out;
        b.relax({positions,
                 stations,
                 first_of_tile,
                 {{100, sweep.gain, out.first(600)}, {103, {}, out.subspan(600, 600)}},
                 centres,
                 [&](Index turn, std::span<const cfloat> sums) {
                     next = std::ranges::copy(sums, next).out;
                     return turn == 1 ? std::vector<kernels::DipoleProblem>() : sweep.problems;
                 }});
    };
    EXPECT_LT(error_of<cfloat>(1200 + 36 * 16, relax), 5e-4);
}

TEST_P(Backends, ExchangesKeepTheRulesAndLowerTheLobesThatTransformsShow) {
    const double pitch = wavelength(1e10) / 2;
    const planning::LayoutSpace space({0, pitch, 24}, 24, 24, 30, 1.5 * pitch, {{0, 5 * pitch, 0, 5 * pitch}});
    planning::SideLobes lobes(space, {0.4, 1e10, 0.35, 0.35});
    std::vector<int> open;
    for (int cell = 0; cell < 24 * 24; ++cell) {
        if (space.empty_map()[cell] == 0) open.push_back(cell);
    }
    const planning::Layout start =
        space.decode(planning::Shape::free, space.random_particle(planning::Shape::free, random));
    const kernels::ExchangeSetup setup{24,   static_cast<int>(lobes.padded()), 30, 21,
                                       0.5F, static_cast<float>(0.2 / pitch),  1};
    const kernels::ExchangeResult result =
        backend->exchange_points({setup, lobes.is_side_lobe(), open, space.too_near(), start});
    const auto highest_db = [&](const planning::Layout& layout) {
        return lobes.highest_of(std::span(&layout, 1), 4)[0].weighted_db();
    };
    EXPECT_NEAR(power_db(result.highest.front()), highest_db(start), 0.1);
    EXPECT_NEAR(power_db(result.highest.back()), highest_db(result.layouts), 0.3);
    EXPECT_LT(highest_db(result.layouts), highest_db(start) - 2);
    std::vector<int> barred = space.empty_map();
    for (const int cell : result.layouts) {
        EXPECT_EQ(barred[cell], 0);
        space.mark(barred, cell, 1);
    }
}

TEST_P(Backends, BaselineObjectiveEqualsTheFourfoldSum) {
    for (const Index side : {5, 8, 13}) {
        std::vector<planning::Layout> layouts(5, planning::Layout(9));
        for (auto& layout : layouts)
            std::ranges::generate(layout, [&] { return static_cast<int>(random.below(side * side)); });
        const planning::LayoutScorer scorer(planning::Objective::baselines, {{0, 0.01, side}, side, side, 1, 0, {}},
                                            {1, 1e10, 1, 1});
        std::vector<double> literal;
        for (const auto& cells : layouts) {
            double sum = 0;
            for (Index n = 0; n < 6561; ++n) {
                const auto at = [&](Index place) {
                    return cdouble(static_cast<double>(cells[n / place % 9] % side),
                                   std::floor(cells[n / place % 9] / static_cast<double>(side)));
                };
                sum -= std::log10(std::max(0.5, std::abs(at(1) - at(9) - (at(81) - at(729)))));
            }
            literal.push_back(sum / 6561);
        }
        EXPECT_LT(relative_error(scorer(layouts, *backend), literal), 1e-5);
        EXPECT_LT(relative_error(scorer(layouts, *kernels::make_reference_backend()), literal), 1e-6);
        const planning::LayoutScorer lobes(planning::Objective::side_lobes, {{0, 0.015, side}, side, side, 1, 0, {}},
                                           {1, 1e10, 1, 1});
        EXPECT_LT(relative_error(lobes(layouts, *backend), lobes(layouts, *kernels::make_reference_backend())), 1e-4);
    }
}

TEST_P(Backends, CrossSpectra) {
    for (const auto type : {kernels::SampleType::int8, kernels::SampleType::int16, kernels::SampleType::float32}) {
        for (const Index samples : {50, 64, 67}) {
            const Index records = samples * 2 + 1;
            const auto floats = noise(records * 3 * samples, random);
            const auto data =
                std::as_bytes(std::span(floats)).first(records * 3 * samples * kernels::sample_bytes(type));
            const std::vector<float> window(samples, 0.5F);
            std::vector<int> bins{9, 2, 25};
            for (int bin = 26; bin <= 32 && samples == 64; ++bin) bins = {bin - 2, bin - 1, bin};
            const kernels::SpectraProblem problem{data, type, 3, window, samples == 50 ? 200 : samples, bins};
            EXPECT_LT(error_of<cdouble>(18, [&](Backend& b, auto out) { b.add_cross_spectra(problem, out); }), 1e-5);
        }
    }
}

TEST_P(Backends, CrossSpectraOfLongRecords) {
    for (const auto& [type, records, channels, samples] :
         {std::tuple(kernels::SampleType::int8, 67, 2, 2048), std::tuple(kernels::SampleType::int16, 8, 2, 2176),
          std::tuple(kernels::SampleType::float32, 9, 3, 2048)}) {
        const Index count = Index{records} * channels * samples;
        const auto floats = noise(count, random);
        const auto data = std::as_bytes(std::span(floats)).first(count * kernels::sample_bytes(type));
        std::vector<float> window(samples);
        for (float& weight : window) weight = static_cast<float>(random.uniform());
        std::vector<int> bins{0, 1, 7};
        for (int bin = samples / 2; bin > 7; bin -= channels == 3 ? 1 : 97) bins.push_back(bin);
        const kernels::SpectraProblem problem{data, type, channels, window, samples, bins};
        const Index size = problem.pairs() * std::ssize(bins);
        EXPECT_LT(error_of<cdouble>(size, [&](Backend& b, auto out) { b.add_cross_spectra(problem, out); }), 1e-5);
    }
}

TEST_P(Backends, Placements) {
    const std::vector radii{0.2, 0.3, 0.1};
    const std::vector alphas{0.008, 0.027, 0.001, -0.004, 0.0, 0.0009};
    std::vector<kernels::UnitDipole> dipoles;
    std::vector<kernels::SensorPoint> points;
    for (int i = 0; i < 9; ++i) {
        dipoles.push_back({i % 3, i % 2, 0.02 * random.normal_point(), random.normal_point()});
        points.push_back({i % 2, Point{5, 0, 0} + random.normal_point()});
    }
    for (const Index layouts : {1, 17, 257}) {
        std::vector<kernels::Pose> poses(3 * layouts);
        for (auto& pose : poses) pose = {0.5 * random.normal_point(), random.normal_point()};
        const kernels::PlacementProblem problem{radii, alphas, dipoles, points, 2, poses};
        EXPECT_LT(
            error_of<double>(
                layouts * 58 + 2,
                [&](Backend& b, auto out) {
                    b.score_placements(std::array{
                        kernels::PlacementJob{problem, out.first(4 * layouts), out.subspan(4 * layouts, 54 * layouts)},
                        kernels::PlacementJob{{radii, std::span(alphas).first(3), std::span(dipoles).first(1), points,
                                               2, std::span(poses).last(3)},
                                              out.last(2),
                                              {}}});
                }),
            1e-10);
    }
}

TEST_P(Backends, ReactionsOfAnyRunOfElements) {
    const std::vector<kernels::CurrentElement> elements = random_elements(40, random);
    for (const auto& [first, count] : {std::pair<Index, Index>{0, 1}, {0, 3}, {31, 2}, {35, 5}}) {
        const kernels::ReactionProblem problem{elements, 210, first, count};
        EXPECT_LT(error_of<cdouble>(problem.values(), [&](Backend& b, auto out) { b.element_reactions(problem, out); }),
                  1e-5)
            << first;
    }
}

TEST_P(Backends, ASymmetricMatrixIsSolvedAroundThePanelsWidth) {
    for (const Index size : {1, 255, 256, 257, 530}) {
        Eigen::MatrixXcf whole = Eigen::MatrixXcf::Map(noise(size * size, random).data(), size, size);
        whole += Eigen::MatrixXcf(whole.transpose()) + 60 * Eigen::MatrixXcf::Identity(size, size);
        body::SymmetricMatrix<cfloat> matrix(size);
        for (Index i = 0; i < size * size; ++i) {
            if (i % size >= i / size) matrix.at(i % size, i / size) = whole(i);
        }
        matrix.factor(*backend, [](double) {});
        Eigen::MatrixXcf rows = whole.topRows(std::min<Index>(size, 3));
        matrix.solve(rows, *backend);
        EXPECT_LT((rows - Eigen::MatrixXcf::Identity(rows.rows(), size)).norm(), 1e-4) << size;
    }
}

INSTANTIATE_TEST_SUITE_P(Each, Backends, ::testing::ValuesIn(tested_backends()),
                         [](const auto& run) { return run.param; });

}  // namespace
}  // namespace emilens::testing
