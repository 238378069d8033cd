// The summed field of plain holes, which is the commonest by far, in one loop that stores nothing on the way. At evenly
// spaced frequencies, the rays are traced once, and each wave follows from the last by one product.
#include <algorithm>
#include <array>

#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/hole_fields.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

/// Two chains of products hide each other's delay.
constexpr Index chains = 2;
constexpr Index strip = chains * lanes;
constexpr Index points_in_a_task = 512;

/// What a pickup reads of one dipole at one frequency is (radian/r + j)·e^{−jkr}/r²·(on_last·last + on_next·next),
/// where next and last are the ray's parts along the two axes that follow the pickup's own.
struct Weights {
    Phasor<float> on_last, on_next;
};
/// Along the pickup's axis, the next and the last.
using Place = std::array<float, 3>;

/// What one pickup reads at a run of frequencies.
class HoleSums {
public:
    HoleSums(std::span<const DipoleProblem> problems, Index pickup) : problems_(problems), pickup_(pickup) {
        for (std::size_t t = 0; t < problems[0].terms.size(); ++t) {
            for (const DipoleProblem& problem : problems) {
                const Pickup& own = problem.pickups[pickup];
                const Phasor<float>* const crossed =
                    own.magnetic ? problem.terms[t].electric : problem.terms[t].magnetic;
                const auto factor =
                    static_cast<float>((own.magnetic ? 1.0 : -1.0) * own.factor / (4 * pi * problem.wavenumber));
                weights_.push_back({factor * crossed[(own.axis + 1) % 3], -factor * crossed[(own.axis + 2) % 3]});
            }
        }
    }

    [[nodiscard]] bool is_blind() const {
        return std::ranges::all_of(weights_, [](const Weights& w) {
            return w.on_last.re == 0 && w.on_last.im == 0 && w.on_next.re == 0 && w.on_next.im == 0;
        });
    }

    /// Calls use(frequency, first row, readings) for each strip of a task's points, with all dipoles shifted.
    template <class Use>
    void for_each_strip(Index first, Point shift, const Use& use) const {
        const DipoleProblem& lowest = problems_[0];
        const Index end = std::min(std::ssize(lowest.positions), first + points_in_a_task);
        const Point origin = lowest.positions[first];
        std::vector<Place> sources;
        sources.reserve(lowest.terms.size());
        for (const DipoleTerm& term : lowest.terms) sources.push_back(turned(term.position + shift - origin));
        for (; first < end; first += strip) {
            const Index points = std::min(strip, end - first);
            float places[3][strip];
            for (Index n = 0; n < strip; ++n) {
                const Place at = turned(lowest.positions[first + std::min(n, points - 1)] - origin);
                for (int i = 0; i < 3; ++i) places[i][n] = at[i];
            }
            VecPhasor sums[longest_frequency_run][chains];
            problems_.size() == 1 ? sum_strip<false>(places, sources, sums) : sum_strip<true>(places, sources, sums);
            const Index row = pickup_ * std::ssize(lowest.positions) + first;
            for (Index f = 0; f < std::ssize(problems_); ++f) {
                cfloat values[strip];
                for (Index c = 0; c < chains; ++c) store_interleaved(sums[f][c], values + c * lanes);
                for (Index n = 0; n < points && !problems_[f].gain.empty(); ++n)
                    values[n] *= problems_[f].gain[row + n];
                use(f, row, std::span<const cfloat>(values, points));
            }
        }
    }

private:
    [[nodiscard]] Place turned(Point at) const {
        const std::array parts{static_cast<float>(at.x), static_cast<float>(at.y), static_cast<float>(at.z)};
        const int axis = problems_[0].pickups[pickup_].axis;
        return {parts[axis], parts[(axis + 1) % 3], parts[(axis + 2) % 3]};
    }

    template <bool steps>
    void sum_strip(const float (&places)[3][strip], std::span<const Place> sources, VecPhasor (*out)[chains]) const {
        const Index count = steps ? std::ssize(problems_) : 1;
        const double lowest = problems_[0].wavenumber;
        const Vec first_turns = splat(static_cast<float>(-lowest / two_pi));
        const Vec step_turns = splat(static_cast<float>((lowest - problems_.back().wavenumber) / two_pi /
                                                        static_cast<double>(std::max<Index>(1, count - 1))));
        float radian[steps ? longest_frequency_run : 1];
        VecPhasor sums[steps ? longest_frequency_run : 1][chains];
        for (Index f = 0; f < count; ++f) {
            radian[f] = static_cast<float>(1 / problems_[f].wavenumber);
            for (VecPhasor& sum : sums[f]) sum = {splat(0), splat(0)};
        }
        const Weights* w = weights_.data();
        for (const Place& from : sources) {
            VecPhasor wave[chains], step[chains];
            Vec inverse[chains], next[chains], last[chains];
#pragma GCC unroll 2
            for (Index c = 0; c < chains; ++c) {
                const Vec own = load(&places[0][c * lanes]) - splat(from[0]);
                next[c] = load(&places[1][c * lanes]) - splat(from[1]);
                last[c] = load(&places[2][c * lanes]) - splat(from[2]);
                const Vec squared = hn::MulAdd(own, own, hn::MulAdd(next[c], next[c], last[c] * last[c]));
                const Vec range = hn::Sqrt(squared);
                const Vec spreading = splat(1) / squared;
                inverse[c] = range * spreading;
                next[c] = next[c] * spreading;
                last[c] = last[c] * spreading;
                wave[c] = fine_phasor(fractional_product(range, first_turns));
                if constexpr (steps) step[c] = fine_phasor(fractional_product(range, step_turns));
            }
            for (Index f = 0; f < count; ++f, ++w) {
#pragma GCC unroll 2
                for (Index c = 0; c < chains; ++c) {
                    const Vec u = inverse[c] * splat(radian[f]);
                    const VecPhasor curl{hn::MulSub(u, wave[c].re, wave[c].im), hn::MulAdd(u, wave[c].im, wave[c].re)};
                    const Vec re = hn::MulAdd(splat(w->on_last.re), last[c], splat(w->on_next.re) * next[c]);
                    const Vec im = hn::MulAdd(splat(w->on_last.im), last[c], splat(w->on_next.im) * next[c]);
                    sums[f][c] = {hn::NegMulAdd(curl.im, im, hn::MulAdd(curl.re, re, sums[f][c].re)),
                                  hn::MulAdd(curl.im, re, hn::MulAdd(curl.re, im, sums[f][c].im))};
                    if constexpr (steps) wave[c] = times(wave[c], step[c]);
                }
            }
        }
        for (Index f = 0; f < count; ++f) std::copy_n(sums[f], chains, out[f]);
    }

    std::span<const DipoleProblem> problems_;
    Index pickup_;
    std::vector<Weights> weights_;  ///< [term][frequency]
};

}  // namespace

void add_hole_fields_vectors(std::span<const DipoleProblem> problems, float factor,
                             std::span<std::vector<cfloat>> fields) {
    for (Index p = 0; p < std::ssize(problems[0].pickups); ++p) {
        const HoleSums sums(problems, p);
        if (sums.is_blind()) continue;
        parallel_for(ceil_div(std::ssize(problems[0].positions), points_in_a_task), [&](Index task, Index) HWY_ATTR {
            sums.for_each_strip(task * points_in_a_task, {},
                                [&](Index f, Index row, std::span<const cfloat> values) HWY_ATTR {
                                    for (const cfloat value : values) fields[f][row++] += factor * value;
                                });
        });
    }
}

void slide_holes_vectors(const DipoleProblem& problem, std::span<const Point> shifts, SlidSums* slid) {
    for (Index p = 0; p < std::ssize(problem.pickups); ++p) {
        const HoleSums sums(std::span(&problem, 1), p);
        parallel_for(std::ssize(shifts), [&](Index s, Index) HWY_ATTR {
            cfloat along = 0;
            float own = 0;
            for (Index first = 0; first < std::ssize(problem.positions); first += points_in_a_task) {
                sums.for_each_strip(first, shifts[s], [&](Index, Index row, std::span<const cfloat> values) HWY_ATTR {
                    for (const cfloat value : values) {
                        along += std::conj(value) * problem.given[0][row++];
                        own += std::norm(value);
                    }
                });
            }
            slid[s] = {slid[s].along + Phasor<float>{along.real(), along.imag()}, slid[s].own + own};
        });
    }
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(add_hole_fields_vectors);
HWY_EXPORT(slide_holes_vectors);

namespace {

/// A field of fewer terms takes no time either way.
constexpr Index least_terms = 1 << 15;

bool is_one_run(std::span<const DipoleProblem> problems) {
    if (std::ssize(problems) > longest_frequency_run) return false;
    const DipoleProblem& lowest = problems[0];
    const double step = (problems.back().wavenumber - lowest.wavenumber) /
                        static_cast<double>(std::max<std::size_t>(1, problems.size() - 1));
    const auto same_place = [](const DipoleTerm& a, const DipoleTerm& b) {
        return length(a.position - b.position) == 0;
    };
    const auto same_part = [](const Pickup& a, const Pickup& b) {
        return a.axis == b.axis && a.magnetic == b.magnetic;
    };
    double k = lowest.wavenumber - step;
    return std::ranges::all_of(problems, [&](const DipoleProblem& problem) {
        // A float's own rounding of the phase is as large.
        return std::abs(problem.wavenumber - (k += step)) < 1e-7 * problem.wavenumber &&
               problem.positions.data() == lowest.positions.data() &&
               problem.positions.size() == lowest.positions.size() &&
               std::ranges::equal(problem.pickups, lowest.pickups, same_part) &&
               std::ranges::equal(problem.terms, lowest.terms, same_place);
    });
}

}  // namespace

bool are_plain_holes(const DipoleProblem& problem) {
    const auto is_crossed = [&](const DipoleTerm& term) {
        return std::ranges::all_of(problem.pickups, [&](const Pickup& pickup) {
            return std::ranges::all_of(pickup.magnetic ? term.magnetic : term.electric,
                                       [](Phasor<float> part) { return part.re == 0 && part.im == 0; });
        });
    };
    return problem.dipole_columns == 1 && problem.pattern->terms == 0 && problem.pattern->obliquity == 0 &&
           std::ranges::all_of(problem.terms, is_crossed);
}

bool suits_hole_fields(std::span<const DipoleProblem> problems) {
    return !problems.empty() && std::ranges::all_of(problems, are_plain_holes) &&
           std::ssize(problems[0].positions) * std::ssize(problems[0].terms) >= least_terms;
}

void add_hole_fields(std::span<const DipoleProblem> problems, float factor, std::span<std::vector<cfloat>> fields) {
    const std::size_t run = is_one_run(problems) ? problems.size() : 1;
    for (std::size_t first = 0; first < problems.size(); first += run)
        HWY_DYNAMIC_DISPATCH(add_hole_fields_vectors)(problems.subspan(first, run), factor, fields.subspan(first, run));
}

std::vector<SlidSums> slide_holes(const DipoleProblem& problem, std::span<const Point> shifts) {
    std::vector<SlidSums> sums(shifts.size());
    HWY_DYNAMIC_DISPATCH(slide_holes_vectors)(problem, shifts, sums.data());
    return sums;
}

}  // namespace emilens::kernels::cpu
#endif
