#include <numeric>

#include "host/base/random.hpp"
#include "host/runtime/devices.hpp"
#include "kernels/common/factor_check.hpp"

namespace emilens {
namespace {

using kernels::Backend;

template <class T, class Run>
KernelCheck compare_backends(const char* kernel, Backend& tested, Backend& trusted, Index size, const Run& run) {
    std::vector<T> got(size);
    std::vector<T> expected(size);
    run(tested, std::span(got));
    run(trusted, std::span(expected));
    double error = 0;
    double total = 0;
    for (Index i = 0; i < size; ++i) {
        error += square(std::abs(got[i] - expected[i]));
        total += square(std::abs(expected[i]));
    }
    return {kernel, std::sqrt(error / total)};
}

kernels::LatticeAxis whole_axis(Index samples) {
    kernels::LatticeAxis axis{
        samples, 1, 32, 0.01, 0, samples, 1, std::vector<int>(samples), std::vector<float>(samples, 1)};
    std::iota(axis.first_tap.begin(), axis.first_tap.end(), 0);
    return axis;
}

void summarise_highest(Backend& backend, const kernels::PropagationProblem& problem, std::span<float> highest) {
    std::vector<cfloat> image(problem.wavenumbers.size() * highest.size());
    std::vector<std::uint16_t> previews(image.size());
    std::vector<float> peaks(problem.wavenumbers.size());
    if (backend.summarise(problem, {std::array{Index{0}}, 1, 1, highest, previews, peaks})) return;
    backend.propagate(problem, image);
    for (std::size_t i = 0; i < image.size(); ++i)
        highest[i % highest.size()] = std::max(highest[i % highest.size()], std::norm(image[i]));
}

/// Samples that lie on the lattice's nodes, so that spreading them changes nothing.
void find_tops(Backend& backend, kernels::PropagationProblem problem, std::span<float> tops) {
    const Index width = problem.plan->x.samples;
    const Index pixels = width * problem.plan->y.samples;
    const kernels::PixelAxis x{0, 1, width};
    const kernels::PixelAxis y{0, 1, problem.plan->y.samples};
    std::vector<Point> nodes;
    for (Index n = 0; n < pixels; ++n) nodes.push_back({x.at(n % width), y.at(n / width), 0});
    const kernels::Spreading spreading{nodes, x, y};
    std::vector<kernels::MapTop> found(tops.size());
    kernels::PropagationProblem spread = problem;
    spread.spreading = &spreading;
    if (backend.summarise(spread, {.parts = std::array{Index{0}}, .tops = found})) {
        std::ranges::transform(found, tops.begin(), &kernels::MapTop::value);
        return;
    }
    std::vector<cfloat> image(tops.size() * pixels);
    backend.propagate(problem, image);
    for (Index i = 0; i < std::ssize(image); ++i) tops[i / pixels] = std::max(tops[i / pixels], std::norm(image[i]));
}

/// The sums of two turns, between which the dipoles' field leaves the residual, and then that residual.
void relax_twice(Backend& backend, kernels::DipoleProblem change, std::span<cfloat> out) {
    const std::span<cfloat> residual = out.first(change.rows());
    std::ranges::copy(change.given[0], residual.begin());
    change.given.clear();
    change.terms = change.terms.first(1);
    change.dipole_columns = 1;
    std::vector<int> stations(change.positions.size());
    std::iota(stations.rbegin(), stations.rend(), 0);
    const std::array first_of_tile{0, 50, static_cast<int>(stations.size())};
    const std::vector<std::vector<Point>> centres{{{0.01, 0, 0}}, {{0, 0.02, 0}}};
    backend.relax({change.positions,
                   stations,
                   first_of_tile,
                   {{change.wavenumber, change.gain, residual}},
                   centres,
                   [&](Index turn, std::span<const cfloat> sums) {
                       std::ranges::copy(sums, out.begin() + change.rows() + turn * std::ssize(sums));
                       return std::vector(turn == 0 ? 1 : 0, change);
                   }});
}

void exchange_a_few(Backend& backend, std::span<float> highest) {
    const kernels::ExchangeSetup setup{7, 20, 5, 2, 0.47F, 3.3F, 1};
    std::vector<std::uint8_t> counts(setup.lobes());
    // One lobe in five, and none near a peak.
    for (int lobe = 0; lobe < setup.lobes(); lobe += 5) counts[lobe] = lobe < 14 || lobe > 130 ? 1 : 0;
    std::vector<int> open(setup.cells());
    std::iota(open.begin(), open.end(), 0);
    const std::array<kernels::CellOffset, 1> own{};
    std::ranges::copy(backend.exchange_points({setup, counts, open, own, std::array{0, 1, 3, 8, 16}}).highest,
                      highest.begin());
}

}  // namespace

std::vector<kernels::CurrentElement> random_elements(Index count, Random& random) {
    std::vector<kernels::CurrentElement> elements(count);
    for (kernels::CurrentElement& element : elements) {
        for (Point& point : element.point) point = 0.03 * random.normal_point();
        for (auto& at_point : element.value) {
            for (auto& part : at_point) std::ranges::generate(part, [&] { return random.normal(); });
            // A divergence is a current over a length.
            for (double& divergence : at_point[3]) divergence /= 0.005;
        }
    }
    return elements;
}

std::vector<KernelCheck> self_check(Backend& tested, Backend& trusted, bool with_factors) {
    constexpr Index width = 13;
    constexpr Index height = 11;
    constexpr Index samples = width * height;
    const std::vector<double> k{200, 202, 204};
    Random random(1);
    std::vector<cfloat> values(3 * samples);
    std::vector<Point> positions(samples);
    std::vector<int> cells(30);
    std::vector<float> weights(Index{17} * 32);
    std::vector<kernels::Pose> poses(8);
    for (auto& value : values) value = cfloat(random.complex_normal());
    for (auto& position : positions) position = Point{0, 0, 0.2} + 0.03 * random.normal_point();
    for (auto& cell : cells) cell = static_cast<int>(random.below(64));
    for (auto& weight : weights) weight = static_cast<float>(random.uniform());
    for (auto& pose : poses) pose = {random.normal_point(), random.normal_point()};
    const std::vector<double> areas(samples, 1e-4);
    const std::vector<kernels::DipoleTerm> terms{{{0.01, 0, 0}, {{0, 0}, {0, 0}, {300, 0}}, {{0, 500}, {200, 0}}, 0},
                                                 {{-0.02, 0.01, 0}, {{400, 0}}, {}, 1}};
    const std::vector<kernels::Pickup> pickups{{false, true, 1}, {true, false, 0}};
    const kernels::PatternSeries pattern{2, 0.5F, {{1, 0}, {-0.2F, 0.1F}}, {{1, 0}, {-0.1F, 0}}};
    const std::span<const cfloat> readings = std::span(values).first(2 * samples);
    const std::array matrices{
        kernels::DipoleProblem{positions, pickups, &pattern, k[0], terms, 2, readings, {readings}}};
    const std::vector bins{1, 2, 5};
    const std::vector radii{0.1, 0.2};
    const std::vector alphas{1e-3, 8e-3};
    const std::vector<kernels::UnitDipole> dipoles{{0, 0, {}, {1, 2, 3}}, {1, 0, {0.01, 0, 0}, {3, -1, 0}}};
    const std::vector<kernels::SensorPoint> points{{0, {5, 0, 0}}};

    std::vector<KernelCheck> checks;
    for (const auto transfer : {kernels::Transfer::analytic, kernels::Transfer::sampled_kernel}) {
        const kernels::PropagationPlan plan{whole_axis(width), whole_axis(height), 0.05, transfer};
        checks.push_back(compare_backends<cfloat>(transfer == kernels::Transfer::analytic ? "propagate" : "convolve",
                                                  tested, trusted, 3 * samples, [&](Backend& backend, auto out) {
                                                      backend.propagate({&plan, k, 1, values}, out);
                                                  }));
    }
    if (tested.summarises()) {
        const kernels::PropagationPlan plan{whole_axis(width), whole_axis(height), 0.05};
        checks.push_back(compare_backends<float>("summary", tested, trusted, samples, [&](Backend& backend, auto out) {
            summarise_highest(backend, {&plan, k, 1, values}, out);
        }));
        checks.push_back(compare_backends<float>("peaks", tested, trusted, 3, [&](Backend& backend, auto out) {
            find_tops(backend, {&plan, k, 1, values}, out);
        }));
    }
    for (const auto& [kernel, frequencies, wavefront] : {std::tuple("focus", 3, kernels::Wavefront::spherical),
                                                         {"focus, one frequency", 1, kernels::Wavefront::spherical},
                                                         {"focus, plane waves", 1, kernels::Wavefront::plane}}) {
        const kernels::FocusProblem problem{
            positions, areas, std::span(k).first(frequencies), 1, values, {-0.05, 0.01, width}, {-0.05, 0.01, height},
            wavefront};
        checks.push_back(compare_backends<cfloat>(kernel, tested, trusted, frequencies * samples,
                                                  [&](Backend& backend, auto out) { backend.focus(problem, out); }));
    }
    checks.push_back(compare_backends<cdouble>("source fit", tested, trusted, 9, [&](Backend& backend, auto out) {
        std::ranges::copy(backend.dipole_gram(matrices)[0], out.begin());
    }));
    checks.push_back(compare_backends<cfloat>(
        "source field", tested, trusted, 4 * samples,
        [&](Backend& backend, auto out) { std::ranges::copy(backend.dipole_fields(matrices)[0], out.begin()); }));
    checks.push_back(compare_backends<cfloat>("mirrors", tested, trusted, 4, [&](Backend& backend, auto out) {
        kernels::DipoleProblem one = matrices[0];
        one.terms = one.terms.first(1);
        one.dipole_columns = 1;
        auto next = out.begin();
        for (const kernels::SlidSums& sums : backend.slide_dipoles(one, std::array{Point{}, Point{0, 0.1, 0}})) {
            *next++ = to_complex(sums.along);
            *next++ = std::sqrt(sums.own);
        }
    }));
    checks.push_back(
        compare_backends<cfloat>("local corrections", tested, trusted, 2 * samples + 8,
                                 [&](Backend& backend, auto out) { relax_twice(backend, matrices[0], out); }));
    if (tested.is_gpu()) {
        const kernels::FocusProblem problem{
            positions, areas, std::span(k).first(1), 1, values, {-0.05, 0.01, width}, {-0.05, 0.01, height}};
        checks.push_back(
            compare_backends<cfloat>("pinned copies", tested, trusted, samples, [&](Backend& backend, auto out) {
                const kernels::Hold pinned = backend.hold(std::as_bytes(out), kernels::Holding::in_place);
                backend.focus(problem, out);
            }));
        checks.push_back(
            compare_backends<cfloat>("streams", tested, trusted, 12 * samples, [&](Backend& backend, auto out) {
                std::vector three(3, matrices[0]);
                for (std::size_t i = 0; i < three.size(); ++i) three[i].wavenumber = k[i];
                const kernels::Hold pinned = backend.hold(std::as_bytes(std::span(values)), kernels::Holding::in_place);
                const kernels::Hold kept =
                    backend.hold(std::as_bytes(std::span(positions)), kernels::Holding::unchanged);
                backend.split_batches(true);
                const std::vector<std::vector<cfloat>> fields = backend.dipole_fields(three);
                backend.split_batches(false);
                auto next = out.begin();
                for (const std::vector<cfloat>& field : fields) next = std::ranges::copy(field, next).out;
            }));
    }
    const std::vector<kernels::CurrentElement> elements = random_elements(3, random);
    const kernels::ReactionProblem reactions{elements, k[0], 1, 2};
    checks.push_back(
        compare_backends<cdouble>("body", tested, trusted, reactions.values(),
                                  [&](Backend& backend, auto out) { backend.element_reactions(reactions, out); }));
    if (const auto error = with_factors ? kernels::factoring_error(tested) : std::nullopt)
        checks.push_back({"body, factors", *error});
    checks.push_back(compare_backends<double>("layouts", tested, trusted, 3, [&](Backend& backend, auto out) {
        backend.score_layouts({8, 32, 10, cells, weights, 1}, out);
    }));
    checks.push_back(compare_backends<float>("exchanges", tested, trusted, 3, exchange_a_few));
    checks.push_back(compare_backends<cdouble>("cross-spectra", tested, trusted, 27, [&](Backend& backend, auto out) {
        for (const kernels::SampleType type :
             {kernels::SampleType::int8, kernels::SampleType::int16, kernels::SampleType::float32}) {
            // Each kind of sample counts alike, whatever the size of its codes.
            backend.add_cross_spectra(
                {std::as_bytes(std::span(values).first(96)), type, 2, std::span(weights).first(32), 32, bins},
                out.first(9));
            for (std::size_t i = 9; i-- > 0;)
                out[i] /= std::pow(type == kernels::SampleType::float32 ? 1 : 128.0, 2 * kernels::sample_bytes(type));
            out = out.subspan(9);
        }
    }));
    checks.push_back(compare_backends<double>("placements", tested, trusted, 4, [&](Backend& backend, auto out) {
        backend.score_placements(
            std::array{kernels::PlacementJob{{radii, alphas, dipoles, points, 1, poses}, out, {}}});
    }));
    return checks;
}

}  // namespace emilens
