// G runs over a source's points in one vector of floats, and the sums over its functions in vectors of doubles.
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/reactions.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

using Element = CurrentElement;
using Doubles = hn::CappedTag<double, Element::functions>;
constexpr int double_lanes = static_cast<int>(hn::MaxLanes(Doubles()));
constexpr int point_pairs = Element::points * Element::points;
/// Room for the pairs in whole vectors of any target.
constexpr int padded_pairs = 64;
constexpr Index sources_in_a_task = 32;

/// j·G for each [tested point][source point].
struct PairKernels {
    double part[2][padded_pairs];
};

HWY_INLINE void evaluate_kernels(const Element& tested, const Element& source, double k, PairKernels& kernels) {
    float squared[padded_pairs] = {};
    for (int pair = 0; pair < point_pairs; ++pair) {
        const Point ray = tested.point[pair / Element::points] - source.point[pair % Element::points];
        squared[pair] = static_cast<float>(dot(ray, ray));
    }
    float rough[2][padded_pairs];
    const Vec scale = splat(static_cast<float>(1 / (4 * pi)));
    const Vec wavenumber = splat(static_cast<float>(k));
    for (int pair = 0; pair < point_pairs; pair += lanes) {
        const Vec range = hn::Sqrt(load(squared + pair));
        const auto apart = hn::Gt(range, splat(0));
        const Vec spread = scale / hn::IfThenElse(apart, range, splat(1));
        const VecPhasor wave = phasor_of_radians(wavenumber * range);
        store(hn::IfThenElse(apart, wave.im * spread, scale * wavenumber), rough[0] + pair);
        store(hn::IfThenElseZero(apart, wave.re * spread), rough[1] + pair);
    }
    for (int half = 0; half < 2; ++half) std::copy_n(rough[half], point_pairs, kernels.part[half]);
}

/// The real or the imaginary half of one vector of the source's functions, against all of the tested ones.
HWY_INLINE void contract(const Element& tested, const Element& source, const double* kernel, double k, int first,
                         double* out) {
    const Doubles d;
    hn::Vec<Doubles> sums[Element::functions];
    for (auto& sum : sums) sum = hn::Zero(d);
    for (int p = 0; p < Element::points; ++p) {
        hn::Vec<Doubles> potential[Element::parts];
        for (auto& part : potential) part = hn::Zero(d);
        for (int q = 0; q < Element::points; ++q) {
            const auto g = hn::Set(d, kernel[p * Element::points + q]);
            for (int c = 0; c < Element::parts; ++c)
                potential[c] = hn::MulAdd(g, hn::LoadU(d, &source.value[q][c][first]), potential[c]);
        }
        for (int c = 0; c < Element::parts; ++c) {
            const auto weighted = potential[c] * hn::Set(d, c + 1 < Element::parts ? k : -1 / k);
            for (int i = 0; i < Element::functions; ++i)
                sums[i] = hn::MulAdd(hn::Set(d, tested.value[p][c][i]), weighted, sums[i]);
        }
    }
    for (int i = 0; i < Element::functions; ++i) hn::StoreU(sums[i], d, &out[i * Element::functions + first]);
}

}  // namespace

void element_reactions_vectors(const ReactionProblem& problem, cdouble* blocks) {
    const Index sources = problem.sources();
    parallel_for(ceil_div(sources, sources_in_a_task), [&](Index task, Index) HWY_ATTR {
        PairKernels kernels;
        double halves[2][reactions_in_a_block];
        for (Index t = 0; t < problem.count; ++t) {
            const Element& tested = problem.elements[problem.first + t];
            for (Index s = task * sources_in_a_task; s < std::min(sources, (task + 1) * sources_in_a_task); ++s) {
                evaluate_kernels(tested, problem.elements[s], problem.wavenumber, kernels);
                for (int half = 0; half < 2; ++half) {
                    for (int first = 0; first < Element::functions; first += double_lanes)
                        contract(tested, problem.elements[s], kernels.part[half], problem.wavenumber, first,
                                 halves[half]);
                }
                cdouble* const block = blocks + (t * sources + s) * reactions_in_a_block;
                for (int i = 0; i < reactions_in_a_block; ++i) block[i] = {halves[0][i], halves[1][i]};
            }
        }
    });
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(element_reactions_vectors);

void element_reactions(const ReactionProblem& problem, std::span<cdouble> blocks) {
    HWY_DYNAMIC_DISPATCH(element_reactions_vectors)(problem, blocks.data());
}

}  // namespace emilens::kernels::cpu
#endif
