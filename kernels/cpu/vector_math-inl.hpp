// Highway includes this once for each vector target, so the guard toggles.
#if defined(EMILENS_VECTOR_MATH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef EMILENS_VECTOR_MATH_INL
#undef EMILENS_VECTOR_MATH_INL
#else
#define EMILENS_VECTOR_MATH_INL
#endif

#include <hwy/highway.h>

#include "kernels/common/portable.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Vec = hn::Vec<Floats>;
constexpr Index lanes = hn::MaxLanes(Floats());

struct VecPhasor {
    Vec re, im;
};

HWY_INLINE Vec splat(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Vec load(const float* from) { return hn::LoadU(Floats(), from); }
HWY_INLINE void store(Vec value, float* to) { hn::StoreU(value, Floats(), to); }
HWY_INLINE float sum_lanes(Vec value) { return hn::GetLane(hn::SumOfLanes(Floats(), value)); }
HWY_INLINE float* parts(cfloat* values) { return reinterpret_cast<float*>(values); }
HWY_INLINE const float* parts(const cfloat* values) { return reinterpret_cast<const float*>(values); }

/// Good to 4e-4 or better.
HWY_INLINE Vec rough_inverse_root(Vec value) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSSE3
    return hn::ApproximateReciprocalSqrt(value);
#else
    return splat(1) / hn::Sqrt(value);
#endif
}

/// a·b less its nearest integer. Adding 1.5·2²³ rounds a float to a whole number.
HWY_INLINE Vec fractional_product(Vec a, Vec b) {
    const Vec shift = splat(12582912.0F);
    return hn::MulSub(a, b, hn::MulAdd(a, b, shift) - shift);
}

template <class... Higher>
HWY_INLINE Vec polynomial(Vec x, float constant, Higher... higher) {
    if constexpr (sizeof...(higher) == 0) {
        return splat(constant);
    } else {
        return hn::MulAdd(polynomial(x, higher...), x, splat(constant));
    }
}

/// e^{+j2πt} for |t| ≤ ½, by minimax polynomials, within 2.6e-4.
HWY_INLINE VecPhasor rough_phasor(Vec turns) {
    const Vec t2 = turns * turns;
    return {polynomial(t2, 0.999959786F, -19.7310404F, 64.6733991F, -82.4033087F, 45.6459985F),
            turns * polynomial(t2, 6.27863467F, -41.0936983F, 77.930032F, -56.0855333F)};
}

/// The same within 5e-7.
HWY_INLINE VecPhasor fine_phasor(Vec turns) {
    const Vec t2 = turns * turns;
    return {polynomial(t2, 1.0F, -19.7392058F, 64.9391622F, -85.4507691F, 60.1719017F, -25.9814417F, 6.54586358F),
            turns * polynomial(t2, 6.28318282F, -41.3414214F, 81.596183F, -76.5800912F, 41.2053527F, -12.2711942F)};
}

HWY_INLINE VecPhasor phasor_of_radians(Vec angle) {
    return fine_phasor(fractional_product(angle, splat(static_cast<float>(1 / two_pi))));
}

HWY_INLINE VecPhasor times(const VecPhasor& a, const VecPhasor& b) {
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

/// sum += a·b, with b given as (re, im).
HWY_INLINE void add_product(VecPhasor& sum, const VecPhasor& a, const float* b) {
    const Vec re = splat(b[0]);
    const Vec im = splat(b[1]);
    sum.re = hn::NegMulAdd(a.im, im, hn::MulAdd(a.re, re, sum.re));
    sum.im = hn::MulAdd(a.im, re, hn::MulAdd(a.re, im, sum.im));
}

HWY_INLINE void store_interleaved(const VecPhasor& value, cfloat* to) {
    hn::StoreInterleaved2(value.re, value.im, Floats(), parts(to));
}

HWY_INLINE VecPhasor load_interleaved(const cfloat* from) {
    VecPhasor value;
    hn::LoadInterleaved2(Floats(), parts(from), value.re, value.im);
    return value;
}

/// How many lines `transpose_tile` moves at once.
constexpr Index tile = 8;

/// to[j][i] = from[i][j] for a square of `tile` values a side. Strides count values.
HWY_INLINE void transpose_tile(const cfloat* from, Index from_stride, cfloat* to, Index to_stride) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    // A complex float moves as one double.
    const hn::FixedTag<double, 4> d;
    for (Index i = 0; i < tile; i += 4) {
        for (Index j = 0; j < tile; j += 4) {
            const auto* in = reinterpret_cast<const double*>(from + i * from_stride + j);
            auto* out = reinterpret_cast<double*>(to + j * to_stride + i);
            const auto a = hn::LoadU(d, in);
            const auto b = hn::LoadU(d, in + from_stride);
            const auto c = hn::LoadU(d, in + 2 * from_stride);
            const auto e = hn::LoadU(d, in + 3 * from_stride);
            const auto ab_even = hn::InterleaveLower(d, a, b);
            const auto ab_odd = hn::InterleaveUpper(d, a, b);
            const auto ce_even = hn::InterleaveLower(d, c, e);
            const auto ce_odd = hn::InterleaveUpper(d, c, e);
            hn::StoreU(hn::ConcatLowerLower(d, ce_even, ab_even), d, out);
            hn::StoreU(hn::ConcatLowerLower(d, ce_odd, ab_odd), d, out + to_stride);
            hn::StoreU(hn::ConcatUpperUpper(d, ce_even, ab_even), d, out + 2 * to_stride);
            hn::StoreU(hn::ConcatUpperUpper(d, ce_odd, ab_odd), d, out + 3 * to_stride);
        }
    }
#else
    for (Index i = 0; i < tile; ++i) {
        for (Index j = 0; j < tile; ++j) to[j * to_stride + i] = from[i * from_stride + j];
    }
#endif
}

/// A line length with room for a whole last vector, and an odd number of cache lines so that
/// neighbouring lines fall in different cache sets.
HWY_INLINE Index line_stride(Index length) { return round_up(length + 16, 16) + 8; }

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
