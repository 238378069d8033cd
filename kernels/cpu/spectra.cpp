// Cross-spectra. Records are summed in fixed groups, so that rounding does not depend on the threads.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/spectra.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

constexpr Index most_records_in_group = 32;
constexpr Index groups_wanted = 4;

struct SpectraWorkspace {
    AlignedVector<float> windowed;
    AlignedVector<cfloat> spectrum;
    AlignedVector<float> chosen;  ///< [channel][re, im][bin]
};

template <class Sample>
HWY_NOINLINE void apply_window(const Sample* HWY_RESTRICT samples, const float* HWY_RESTRICT window, Index count,
                               float* HWY_RESTRICT out) {
    for (Index t = 0; t < count; ++t) out[t] = window[t] * static_cast<float>(samples[t]);
}

void choose_bins(const cfloat* spectrum, std::span<const int> bins, bool contiguous, float* re, float* im) {
    for (Index b = 0; b < std::ssize(bins); b += contiguous ? lanes : 1) {
        if (contiguous) {
            const VecPhasor value = load_interleaved(spectrum + bins[0] + b);
            store(value.re, re + b);
            store(value.im, im + b);
        } else {
            re[b] = spectrum[bins[b]].real();
            im[b] = spectrum[bins[b]].imag();
        }
    }
}

void add_products(const float* chosen, Index channels, Index stride, float* sums) {
    for (Index i = 0; i < channels; ++i) {
        for (Index j = 0; j <= i; ++j) {
            const float* const a = chosen + 2 * i * stride;
            const float* const b = chosen + 2 * j * stride;
            float* const re = sums + 2 * pair_index(i, j) * stride;
            float* const im = re + stride;
            for (Index n = 0; n < stride; n += lanes) {
                store(hn::MulAdd(load(a + n), load(b + n),
                                 hn::MulAdd(load(a + stride + n), load(b + stride + n), load(re + n))),
                      re + n);
                if (i == j) continue;
                store(hn::MulAdd(load(a + stride + n), load(b + n),
                                 hn::NegMulAdd(load(a + n), load(b + stride + n), load(im + n))),
                      im + n);
            }
        }
    }
}

void add_record(const SpectraProblem& problem, Index record, const Fft& transform, bool contiguous,
                SpectraWorkspace& work, float* sums) {
    const Index stride = round_up(std::ssize(problem.bins), lanes);
    work.windowed.resize(problem.transform_length);
    work.spectrum.resize(problem.transform_length / 2 + 1 + lanes);
    work.chosen.resize(2 * problem.channels * stride);
    for (Index c = 0; c < problem.channels; ++c) {
        with_samples(problem.type, problem.data.data(), [&](const auto* samples) {
            apply_window(samples + (record * problem.channels + c) * problem.samples(), problem.window.data(),
                         problem.samples(), work.windowed.data());
        });
        transform(work.windowed.data(), work.spectrum.data());
        choose_bins(work.spectrum.data(), problem.bins, contiguous, &work.chosen[2 * c * stride],
                    &work.chosen[(2 * c + 1) * stride]);
    }
    add_products(work.chosen.data(), problem.channels, stride, sums);
}

}  // namespace

void add_cross_spectra_vectors(const SpectraProblem& problem, cdouble* sums) {
    const Fft transform(Fft::Kind::real_forward, problem.transform_length);
    const Index bins = std::ssize(problem.bins);
    const Index stride = round_up(bins, lanes);
    const Index group_floats = 2 * problem.pairs() * stride;
    const bool contiguous =
        std::ranges::adjacent_find(problem.bins, [](int a, int b) { return b != a + 1; }) == problem.bins.end();
    const Index group_size = std::clamp<Index>(ceil_div(problem.records(), groups_wanted), 1, most_records_in_group);
    const Index groups = ceil_div(problem.records(), group_size);
    const Index at_once = std::min(groups, 2 * thread_count());
    std::vector<SpectraWorkspace> workspaces(thread_count());
    AlignedVector<float> partial(at_once * group_floats);

    for (Index first = 0; first < groups; first += at_once) {
        const Index count = std::min(at_once, groups - first);
        parallel_for(count, [&](Index slot, Index worker) HWY_ATTR {
            float* const group_sums = &partial[slot * group_floats];
            std::fill_n(group_sums, group_floats, 0.0F);
            const Index begin = (first + slot) * group_size;
            for (Index record = begin; record < std::min(problem.records(), begin + group_size); ++record) {
                add_record(problem, record, transform, contiguous, workspaces[worker], group_sums);
            }
        });
        parallel_for(problem.pairs(), [&](Index pair, Index) HWY_ATTR {
            for (Index slot = 0; slot < count; ++slot) {
                const float* const re = &partial[slot * group_floats + 2 * pair * stride];
                for (Index b = 0; b < bins; ++b) sums[pair * bins + b] += cdouble(re[b], re[stride + b]);
            }
        });
    }
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(add_cross_spectra_vectors);

void add_cross_spectra(const SpectraProblem& problem, std::span<cdouble> sums) {
    HWY_DYNAMIC_DISPATCH(add_cross_spectra_vectors)(problem, sums.data());
}

}  // namespace emilens::kernels::cpu
#endif
