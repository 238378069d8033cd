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

}  // namespace emilens::kernels
