// The field of holes at evenly spaced frequencies. Their rays are traced once, and each wave follows from the last by
// one product.
#include <algorithm>
#include <array>

#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/sweep_fields.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

/// Two chains of products hide each other's delay.
constexpr Index chains = 2;
constexpr Index strip = chains * lanes;
constexpr Index strips_in_a_task = 64;

/// What a pickup reads of one dipole at one frequency is (radian/r + j)·e^{−jkr}/r²·(on_last·last + on_next·next),
/// where next and last are the ray's parts along the two axes that follow the pickup's own.
struct Weights {
    Phasor<float> on_last, on_next;
};

std::vector<Weights> weights_of(std::span<const DipoleProblem> problems, Index p) {
    std::vector<Weights> weights;
    for (std::size_t t = 0; t < problems[0].terms.size(); ++t) {
        for (const DipoleProblem& problem : problems) {
            const Pickup& pickup = problem.pickups[p];
            const Phasor<float>* const crossed =
                pickup.magnetic ? problem.terms[t].electric : problem.terms[t].magnetic;
            const auto factor =
                static_cast<float>((pickup.magnetic ? 1.0 : -1.0) * pickup.factor / (4 * pi * problem.wavenumber));
            weights.push_back({factor * crossed[(pickup.axis + 1) % 3], -factor * crossed[(pickup.axis + 2) % 3]});
        }
    }
    return weights;
}

bool is_zero(Phasor<float> value) { return value.re == 0 && value.im == 0; }

void add_strip(std::span<const DipoleProblem> problems, Index p, std::span<const Weights> weights, Index first,
               std::span<std::vector<cfloat>> fields) {
    const DipoleProblem& lowest = problems[0];
    const Index count = std::ssize(problems);
    const Index points = std::min(strip, std::ssize(lowest.positions) - first);
    const Point origin = lowest.positions[first];
    const int axis = lowest.pickups[p].axis;
    const auto turned = [&](Point at) {
        const std::array parts{at.x - origin.x, at.y - origin.y, at.z - origin.z};
        return std::array{static_cast<float>(parts[axis]), static_cast<float>(parts[(axis + 1) % 3]),
                          static_cast<float>(parts[(axis + 2) % 3])};
    };
    float place[3][strip];
    for (Index n = 0; n < strip; ++n) {
        const std::array at = turned(lowest.positions[first + std::min(n, points - 1)]);
        for (int i = 0; i < 3; ++i) place[i][n] = at[i];
    }
    const Vec first_turns = splat(static_cast<float>(-lowest.wavenumber / two_pi));
    const Vec step_turns = splat(
        static_cast<float>((lowest.wavenumber - problems.back().wavenumber) / two_pi / static_cast<double>(count - 1)));
    float radian[longest_frequency_run];
    VecPhasor sums[longest_frequency_run][chains];
    for (Index f = 0; f < count; ++f) {
        radian[f] = static_cast<float>(1 / problems[f].wavenumber);
        for (VecPhasor& sum : sums[f]) sum = {splat(0), splat(0)};
    }
    for (Index t = 0; t < std::ssize(lowest.terms); ++t) {
        const std::array from = turned(lowest.terms[t].position);
        VecPhasor wave[chains], step[chains];
        Vec inverse[chains], next[chains], last[chains];
        for (Index c = 0; c < chains; ++c) {
            const Vec own = load(&place[0][c * lanes]) - splat(from[0]);
            next[c] = load(&place[1][c * lanes]) - splat(from[1]);
            last[c] = load(&place[2][c * lanes]) - splat(from[2]);
            const Vec range = hn::Sqrt(hn::MulAdd(own, own, hn::MulAdd(next[c], next[c], last[c] * last[c])));
            inverse[c] = splat(1) / range;
            next[c] = next[c] * inverse[c] * inverse[c];
            last[c] = last[c] * inverse[c] * inverse[c];
            wave[c] = fine_phasor(fractional_product(range, first_turns));
            step[c] = fine_phasor(fractional_product(range, step_turns));
        }
        for (Index f = 0; f < count; ++f) {
            const Weights& w = weights[t * count + f];
#pragma GCC unroll 2
            for (Index c = 0; c < chains; ++c) {
                const Vec u = inverse[c] * splat(radian[f]);
                const VecPhasor curl{hn::MulSub(u, wave[c].re, wave[c].im), hn::MulAdd(u, wave[c].im, wave[c].re)};
                const Vec re = hn::MulAdd(splat(w.on_last.re), last[c], splat(w.on_next.re) * next[c]);
                const Vec im = hn::MulAdd(splat(w.on_last.im), last[c], splat(w.on_next.im) * next[c]);
                sums[f][c] = {hn::NegMulAdd(curl.im, im, hn::MulAdd(curl.re, re, sums[f][c].re)),
                              hn::MulAdd(curl.im, re, hn::MulAdd(curl.re, im, sums[f][c].im))};
                wave[c] = times(wave[c], step[c]);
            }
        }
    }
    const Index row = p * std::ssize(lowest.positions) + first;
    for (Index f = 0; f < count; ++f) {
        cfloat values[strip];
        for (Index c = 0; c < chains; ++c) store_interleaved(sums[f][c], values + c * lanes);
        for (Index n = 0; n < points && !problems[f].gain.empty(); ++n) values[n] *= problems[f].gain[row + n];
        std::copy_n(values, points, &fields[f][row]);
    }
}

}  // namespace

void sweep_fields_vectors(std::span<const DipoleProblem> problems, std::span<std::vector<cfloat>> fields) {
    const Index points = std::ssize(problems[0].positions);
    for (Index p = 0; p < std::ssize(problems[0].pickups); ++p) {
        const std::vector<Weights> weights = weights_of(problems, p);
        if (std::ranges::all_of(weights, [](const Weights& w) { return is_zero(w.on_last) && is_zero(w.on_next); }))
            continue;
        constexpr Index each = strips_in_a_task * strip;
        parallel_for(ceil_div(points, each), [&](Index task, Index) HWY_ATTR {
            for (Index first = task * each; first < std::min(points, (task + 1) * each); first += strip)
                add_strip(problems, p, weights, first, fields);
        });
    }
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(sweep_fields_vectors);

bool suits_sweep_fields(std::span<const DipoleProblem> problems) {
    // With fewer frequencies, the step's own phasor costs more than it saves.
    if (problems.size() < 3 || std::ssize(problems) > longest_frequency_run) return false;
    const DipoleProblem& lowest = problems[0];
    const double step = (problems.back().wavenumber - lowest.wavenumber) / static_cast<double>(problems.size() - 1);
    const auto same_place = [](const DipoleTerm& a, const DipoleTerm& b) {
        return length(a.position - b.position) == 0;
    };
    const auto same_part = [](const Pickup& a, const Pickup& b) {
        return a.axis == b.axis && a.magnetic == b.magnetic;
    };
    double k = lowest.wavenumber - step;
    return std::ranges::all_of(problems, [&](const DipoleProblem& problem) {
        const auto is_crossed = [&](const DipoleTerm& term) {
            return std::ranges::all_of(problem.pickups, [&](const Pickup& pickup) {
                return std::ranges::all_of(pickup.magnetic ? term.magnetic : term.electric,
                                           [](Phasor<float> part) { return part.re == 0 && part.im == 0; });
            });
        };
        // A float's own rounding of the phase is as large.
        return std::abs(problem.wavenumber - (k += step)) < 1e-7 * problem.wavenumber && problem.dipole_columns == 1 &&
               problem.pattern->terms == 0 && problem.pattern->obliquity == 0 &&
               problem.positions.data() == lowest.positions.data() &&
               problem.positions.size() == lowest.positions.size() &&
               std::ranges::equal(problem.pickups, lowest.pickups, same_part) &&
               std::ranges::equal(problem.terms, lowest.terms, same_place) &&
               std::ranges::all_of(problem.terms, is_crossed);
    });
}

std::vector<std::vector<cfloat>> sweep_fields(std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cfloat>> fields(problems.size());
    parallel_for(std::ssize(fields), [&](Index f, Index) { fields[f].resize(problems[f].rows()); });
    HWY_DYNAMIC_DISPATCH(sweep_fields_vectors)(problems, fields);
    return fields;
}

}  // namespace emilens::kernels::cpu
#endif
