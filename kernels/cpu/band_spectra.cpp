// Cross-spectra of many records. Two records of a channel share one complex transform, z = a + jb, and need never be
// parted: the sum of their products at bin k is the mean of zᵢ·conj(zⱼ) at k and its conjugate at −k.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/band_spectra.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

/// FFTW is twice as quick on lines that fit the first cache. So a first pass, which also windows, splits a record into
/// this many short lines. Line r then holds the bins r, r + 8, r + 16 and so on.
constexpr Index radix = 8;
constexpr Index records_in_group = 128;

template <class Sample>
HWY_INLINE Vec load_samples(const Sample* from) {
    if constexpr (std::is_same_v<Sample, float>) {
        return load(from);
    } else {
        const hn::Rebind<std::int32_t, Floats> whole;
        return hn::ConvertTo(Floats(), hn::PromoteTo(whole, hn::LoadU(hn::Rebind<Sample, Floats>(), from)));
    }
}

HWY_INLINE void butterfly(VecPhasor& a, VecPhasor& b) {
    const VecPhasor difference{a.re - b.re, a.im - b.im};
    a = {a.re + b.re, a.im + b.im};
    b = difference;
}

HWY_INLINE VecPhasor times_minus_j(const VecPhasor& a) { return {a.im, hn::Neg(a.re)}; }

/// Leaves its bins in the order of `bit_reversed`.
HWY_INLINE void transform_eight(VecPhasor (&z)[radix]) {
    const Vec root_half = splat(0.70710678F);
#pragma GCC unroll 4
    for (Index i = 0; i < 4; ++i) butterfly(z[i], z[i + 4]);
    z[5] = {root_half * (z[5].im + z[5].re), root_half * (z[5].im - z[5].re)};
    z[6] = times_minus_j(z[6]);
    z[7] = times_minus_j({root_half * (z[7].im + z[7].re), root_half * (z[7].im - z[7].re)});
#pragma GCC unroll 2
    for (Index i = 0; i < radix; i += 4) {
        butterfly(z[i], z[i + 2]);
        butterfly(z[i + 1], z[i + 3]);
        z[i + 3] = times_minus_j(z[i + 3]);
        butterfly(z[i], z[i + 1]);
        butterfly(z[i + 2], z[i + 3]);
    }
}

constexpr Index bit_reversed[radix] = {0, 4, 2, 6, 1, 5, 3, 7};

/// The parts of a·conj(b).
HWY_INLINE void add_real_part(const VecPhasor& a, const VecPhasor& b, float* sum) {
    store(hn::MulAdd(a.re, b.re, hn::MulAdd(a.im, b.im, load(sum))), sum);
}
HWY_INLINE void add_imaginary_part(const VecPhasor& a, const VecPhasor& b, float* sum) {
    store(hn::MulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, load(sum))), sum);
}

/// One thread's arrays, which outlive a call because they take longer to make than a few records to transform.
class BandSummer {
public:
    /// Sums records `first` to `end`, and leaves [pair][bin] in `out`.
    void run(const SpectraProblem& problem, Index first, Index end, cfloat* out) {
        prepare(problem);
        const Fft transform(Fft::Kind::forward, length_);
        const Index record_size = problem.channels * problem.samples();
        for (Index record = first; record < end; record += 2) {
            with_samples(problem.type, problem.data.data(), [&](const auto* samples) HWY_ATTR {
                for (Index c = 0; c < problem.channels; ++c) {
                    const auto* const a = samples + record * record_size + c * problem.samples();
                    split(a, record + 1 < end ? a + record_size : nullptr, problem.window.data(),
                          &lines_[c * radix * stride_]);
                }
            });
            for (Index r = 0; r < radix; ++r) {
                for (Index c = 0; c < problem.channels; ++c)
                    transform(&lines_[(c * radix + r) * stride_], &spectra_[c * stride_]);
                add_first_two(r);
                if (problem.channels > 2) add_further(problem.channels, r);
            }
        }
        for (Index pair = 0; pair < problem.pairs(); ++pair) {
            for (const int bin : problem.bins)
                *out++ = 0.5F * (sum_at(pair, bin) + std::conj(sum_at(pair, bin == 0 ? 0 : radix * length_ - bin)));
        }
    }

private:
    void prepare(const SpectraProblem& problem) {
        if (length_ != problem.samples() / radix) {
            length_ = problem.samples() / radix;
            stride_ = line_stride(length_);
            twiddles_.resize(2 * radix * length_);
            for (Index n = 0; n < radix * length_; ++n) {
                const Index m = n / radix;
                const double angle =
                    -two_pi * static_cast<double>(n % radix * m) / static_cast<double>(radix * length_);
                float* const twiddle = &twiddles_[2 * lanes * (m / lanes * radix + n % radix) + m % lanes];
                twiddle[0] = static_cast<float>(std::cos(angle));
                twiddle[lanes] = static_cast<float>(std::sin(angle));
            }
        }
        lines_.resize(problem.channels * radix * stride_);
        spectra_.resize(problem.channels * stride_);
        sums_.assign(2 * problem.pairs() * radix * stride_, 0.0F);
    }

    /// `b` is null for a last, odd record.
    template <class Sample>
    HWY_NOINLINE void split(const Sample* a, const Sample* b, const float* window, cfloat* lines) const {
        const Index length = length_;
        const Index stride = stride_;
        const float* twiddle = twiddles_.data();
        for (Index m = 0; m < length; m += lanes) {
            VecPhasor z[radix];
#pragma GCC unroll 8
            for (Index q = 0; q < radix; ++q) {
                const Index t = m + q * length;
                const Vec weight = load(window + t);
                z[q] = {weight * load_samples(a + t), b != nullptr ? weight * load_samples(b + t) : splat(0)};
            }
            transform_eight(z);
            store_interleaved(z[0], lines + m);
#pragma GCC unroll 8
            for (Index r = 1; r < radix; ++r) {
                const VecPhasor turn{load(twiddle + 2 * r * lanes), load(twiddle + (2 * r + 1) * lanes)};
                store_interleaved(times(z[bit_reversed[r]], turn), lines + r * stride + m);
            }
            twiddle += 2 * radix * lanes;
        }
    }

    float* sums_of(Index i, Index j, Index line) { return &sums_[2 * (pair_index(i, j) * radix + line) * stride_]; }

    /// The probe and its first reference, which are mostly all there is, take one pass for their three products.
    HWY_NOINLINE void add_first_two(Index line) {
        const Index length = length_;
        const cfloat* const probe = spectra_.data();
        const cfloat* const reference = probe + stride_;
        float* const probe_power = sums_of(0, 0, line);
        float* const reference_power = sums_of(1, 1, line);
        float* const re = sums_of(1, 0, line);
        float* const im = re + stride_;
        for (Index n = 0; n < length; n += lanes) {
            const VecPhasor a = load_interleaved(reference + n);
            const VecPhasor b = load_interleaved(probe + n);
            add_real_part(a, a, reference_power + n);
            add_real_part(b, b, probe_power + n);
            add_real_part(a, b, re + n);
            add_imaginary_part(a, b, im + n);
        }
    }

    HWY_NOINLINE void add_further(Index channels, Index line) {
        const Index length = length_;
        const Index stride = stride_;
        for (Index i = 2; i < channels; ++i) {
            for (Index j = 0; j <= i; ++j) {
                const cfloat* const left = &spectra_[i * stride];
                const cfloat* const right = &spectra_[j * stride];
                float* const re = sums_of(i, j, line);
                float* const im = re + stride;
                for (Index n = 0; n < length; n += lanes) {
                    const VecPhasor a = load_interleaved(left + n);
                    const VecPhasor b = i == j ? a : load_interleaved(right + n);
                    add_real_part(a, b, re + n);
                    if (i != j) add_imaginary_part(a, b, im + n);
                }
            }
        }
    }

    [[nodiscard]] cfloat sum_at(Index pair, Index bin) const {
        const float* const re = &sums_[2 * (pair * radix + bin % radix) * stride_ + bin / radix];
        return {re[0], re[stride_]};
    }

    Index length_ = 0, stride_ = 0;
    AlignedVector<float> twiddles_;  ///< [vector along a line][line][re, im][lane]
    AlignedVector<cfloat> lines_;    ///< [channel][line][sample]
    AlignedVector<cfloat> spectra_;  ///< [channel][bin of one line]
    AlignedVector<float> sums_;      ///< [pair][line][re, im][bin]
};

}  // namespace

void add_band_spectra_vectors(const SpectraProblem& problem, cdouble* sums) {
    const Index size = problem.pairs() * std::ssize(problem.bins);
    const Index groups = ceil_div(problem.records(), records_in_group);
    std::vector<cfloat> partial(std::min(groups, thread_count()) * size);
    for (Index first = 0; first < groups; first += thread_count()) {
        const Index count = std::min(thread_count(), groups - first);
        parallel_for(count, [&](Index slot, Index) HWY_ATTR {
            thread_local BandSummer summer;
            const Index begin = (first + slot) * records_in_group;
            summer.run(problem, begin, std::min(problem.records(), begin + records_in_group), &partial[slot * size]);
        });
        for (Index slot = 0; slot < count; ++slot) {
            for (Index i = 0; i < size; ++i) sums[i] += partial[slot * size + i];
        }
    }
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(add_band_spectra_vectors);

bool suits_band_spectra(const SpectraProblem& problem) {
    const Index length = problem.transform_length;
    // Each line must be whole vectors of any width. Products are made at every bin, which many channels must repay.
    return length == problem.samples() && length % 128 == 0 && length >= 2048 && length <= 65536 &&
           problem.records() >= 8 && problem.channels >= 2 &&
           (problem.channels == 2 || 4 * std::ssize(problem.bins) >= length);
}

void add_band_spectra(const SpectraProblem& problem, std::span<cdouble> sums) {
    HWY_DYNAMIC_DISPATCH(add_band_spectra_vectors)(problem, sums.data());
}

}  // namespace emilens::kernels::cpu
#endif
