#pragma once

#include "kernels/common/portable.hpp"

// Phasors follow e^{+jωt}, so an outgoing wave is e^{−jkr}.
namespace emilens::kernels {

/// K*(r) without its phase e^{+jkr}: the conjugate Rayleigh–Sommerfeld kernel at height z.
template <class T>
EMILENS_PORTABLE Phasor<T> focus_amplitude(T z, T inverse_range, T k) {
    const T scale = z * inverse_range * inverse_range * static_cast<T>(1 / two_pi);
    return {scale * inverse_range, -scale * k};
}

template <class T>
EMILENS_PORTABLE Phasor<T> focus_kernel(T lateral_squared, T z, T k) {
    const T range = std::sqrt(lateral_squared + z * z);
    return focus_amplitude(z, 1 / range, k) * unit_phasor(k * range);
}

/// Takes a plane wave back over `distance`. Evanescent waves grow up to `gain`, and fall again past it.
template <class T>
EMILENS_PORTABLE Phasor<T> back_transfer(T kz_squared, T distance, T log_gain) {
    if (kz_squared >= 0) return unit_phasor(std::sqrt(kz_squared) * distance);
    const T decay = std::sqrt(-kz_squared) * distance;
    return {std::exp(decay < log_gain ? decay : 2 * log_gain - decay), 0};
}

/// K and its derivatives by the source's position. A normal electric dipole radiates `dx` and `dy`.
enum class Term : int { field, dx, dy, dz, dxx, dxy, dyy };

/// One term without its phase e^{−jr}. Lengths are in radians, from the source to the sample.
template <class T>
EMILENS_PORTABLE Phasor<T> source_amplitude(Term term, T x, T y, T z, T inverse_range) {
    const T u = inverse_range;
    const T u2 = u * u;
    const T scale = u2 * static_cast<T>(1 / two_pi);
    const Phasor<T> first = scale * Phasor<T>{u, 1};
    const Phasor<T> second = (scale * u) * Phasor<T>{3 * u2 - 1, 3 * u};
    const Phasor<T> third = (scale * u2) * Phasor<T>{(15 * u2 - 6) * u, 15 * u2 - 1};
    switch (term) {
        case Term::field: return z * first;
        case Term::dx: return (x * z) * second;
        case Term::dy: return (y * z) * second;
        case Term::dz: return (z * z) * second - first;
        case Term::dxx: return z * ((x * x) * third - second);
        case Term::dxy: return (z * x * y) * third;
        default: return z * ((y * y) * third - second);
    }
}

template <class T>
EMILENS_PORTABLE Phasor<T> source_term(Term term, T x, T y, T z) {
    const T range = std::sqrt(x * x + y * y + z * z);
    return source_amplitude(term, x, y, z, 1 / range) * unit_phasor(-range);
}

}  // namespace emilens::kernels
