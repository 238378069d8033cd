#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <numbers>

#include "emilens/point.hpp"

#ifdef __CUDACC__
#define EMILENS_PORTABLE __host__ __device__ __forceinline__
#else
#define EMILENS_PORTABLE inline __attribute__((always_inline))
#endif

namespace emilens {

EMILENS_PORTABLE Point operator+(Point a, Point b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
EMILENS_PORTABLE Point operator-(Point a, Point b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
EMILENS_PORTABLE Point operator*(double scale, Point a) { return {scale * a.x, scale * a.y, scale * a.z}; }
EMILENS_PORTABLE double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
EMILENS_PORTABLE double length(Point a) { return std::sqrt(dot(a, a)); }
EMILENS_PORTABLE Point unit_vector(Point a) { return (1 / length(a)) * a; }
EMILENS_PORTABLE Point cross(Point a, Point b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

}  // namespace emilens

namespace emilens::kernels {

using cfloat = std::complex<float>;
using cdouble = std::complex<double>;
using Index = std::int64_t;

constexpr double pi = std::numbers::pi;
constexpr double two_pi = 2 * std::numbers::pi;

/// A complex number that device code can use, laid out as std::complex is.
template <class T>
struct alignas(2 * sizeof(T)) Phasor {
    T re, im;
};

template <class T>
EMILENS_PORTABLE Phasor<T> operator+(Phasor<T> a, Phasor<T> b) {
    return {a.re + b.re, a.im + b.im};
}
template <class T>
EMILENS_PORTABLE Phasor<T> operator-(Phasor<T> a, Phasor<T> b) {
    return {a.re - b.re, a.im - b.im};
}
template <class T>
EMILENS_PORTABLE Phasor<T> operator*(Phasor<T> a, Phasor<T> b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
template <class T>
EMILENS_PORTABLE Phasor<T> operator*(T scale, Phasor<T> a) {
    return {scale * a.re, scale * a.im};
}
template <class T>
EMILENS_PORTABLE Phasor<T> conjugate(Phasor<T> a) {
    return {a.re, -a.im};
}

/// e^{+j·angle}
template <class T>
EMILENS_PORTABLE Phasor<T> unit_phasor(T angle) {
#ifdef __CUDA_ARCH__
    // The half-turn form needs no slow range reduction, and so no stack.
    Phasor<T> result;
    if constexpr (sizeof(T) == sizeof(float)) {
        sincospif(angle * static_cast<float>(1 / pi), &result.im, &result.re);
    } else {
        sincospi(angle * (1 / pi), &result.im, &result.re);
    }
    return result;
#else
    return {std::cos(angle), std::sin(angle)};
#endif
}

template <class T>
std::complex<T> to_complex(Phasor<T> a) {
    return {a.re, a.im};
}

EMILENS_PORTABLE Index ceil_div(Index value, Index divisor) { return (value + divisor - 1) / divisor; }
EMILENS_PORTABLE Index round_up(Index value, Index multiple) { return ceil_div(value, multiple) * multiple; }
EMILENS_PORTABLE Index wrap(Index index, Index period) { return ((index % period) + period) % period; }
/// The distance of a bin from zero on a cyclic axis.
EMILENS_PORTABLE Index fold(Index index, Index period) { return 2 * index <= period ? index : period - index; }

/// The smallest even length of at least `length` that FFT libraries transform quickly.
inline Index fast_fft_length(Index length) {
    Index best = 2;
    while (best < length) best *= 2;
    for (const Index odd : {3, 5, 7, 9, 15, 25}) {
        Index candidate = odd * 4;
        while (candidate < length) candidate *= 2;
        if (candidate < best) best = candidate;
    }
    return best;
}

}  // namespace emilens::kernels
