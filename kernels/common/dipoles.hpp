#pragma once

#include <span>
#include <vector>

#include "kernels/common/portable.hpp"

// The exact field of electric and magnetic dipoles, as a probe reads it. Lengths are in radians of the wave. With x
// the range, n the direction, e = η·I·Δl and m the magnetic current's moment,
//   E/k² = g·(along·e + radial·n(n·e) − curl·(m × n)),   g = e^{−jx}/(4πx),
// and η·H is the same with e → m and m → −e.
namespace emilens::kernels {

/// One dipole, which adds to one column.
struct DipoleTerm {
    Point position;
    Phasor<float> electric[3], magnetic[3];
    Index column;
};

/// The part of the field that one channel reads.
struct Pickup {
    bool magnetic = false;
    bool broad_along_x = true;  ///< How the probe is turned.
    int axis = 1;
    float factor = 1;
};

/// A probe's pattern over the direction cosines u along its broad side, v along its narrow side and w along its axis:
/// broad(2u² − 1)·narrow(2v² − 1)·(1 + obliquity·(w − 1)). With no terms, both polynomials are 1.
struct PatternSeries {
    static constexpr int most_terms = 20;
    int terms = 0;
    float obliquity = 0;
    Phasor<float> broad[most_terms], narrow[most_terms];
};

/// A matrix with a row for each [pickup][position]. Its first columns are sums of dipoles, and the rest are given.
struct DipoleProblem {
    std::span<const Point> positions;
    std::span<const Pickup> pickups;
    const PatternSeries* pattern = nullptr;
    double wavenumber = 0;
    std::span<const DipoleTerm> terms;  ///< Neighbours at one position share their work.
    Index dipole_columns = 0;
    std::span<const cfloat> gain;  ///< For each row, on the dipoles alone; empty for 1.
    std::vector<std::span<const cfloat>> given;

    [[nodiscard]] Index rows() const { return std::ssize(positions) * std::ssize(pickups); }
    [[nodiscard]] Index columns() const { return dipole_columns + std::ssize(given); }
};

/// What the one column of dipoles has in common with the one that is given, once all dipoles have moved by a shift.
struct SlidSums {
    Phasor<float> along;  ///< Σ conj(column)·given
    float own;            ///< Σ |column|²
};

template <class T>
EMILENS_PORTABLE Phasor<T> widened(Phasor<float> value) {
    return {value.re, value.im};
}

template <class T>
EMILENS_PORTABLE Phasor<T> pattern_gain(const PatternSeries& pattern, T u, T v, T w) {
    Phasor<T> broad{pattern.terms == 0 ? T{1} : T{0}, 0};
    Phasor<T> narrow = broad;
    for (int i = pattern.terms - 1; i >= 0; --i) {
        broad = (2 * u * u - 1) * broad + widened<T>(pattern.broad[i]);
        narrow = (2 * v * v - 1) * narrow + widened<T>(pattern.narrow[i]);
    }
    return (1 + pattern.obliquity * (w - 1)) * (broad * narrow);
}

/// What a pickup reads of a dipole, from which it lies at (x, y, z).
template <class T, class Moment>
EMILENS_PORTABLE Phasor<T> dipole_reading(const Moment* electric, const Moment* magnetic, const Pickup& pickup,
                                          const PatternSeries& pattern, T x, T y, T z) {
    const T range = std::sqrt(x * x + y * y + z * z);
    const T u = 1 / range;
    const T n[3] = {x * u, y * u, z * u};
    const Moment* const direct = pickup.magnetic ? magnetic : electric;
    const Moment* const crossed = pickup.magnetic ? electric : magnetic;
    Phasor<T> own{0, 0};
    Phasor<T> outward{0, 0};
    Phasor<T> cross{0, 0};
    T own_direction = 0;
    // Fixed indices keep the arrays in a GPU's registers.
    for (int i = 0; i < 3; ++i) {
        const Phasor<T> part{direct[i].re, direct[i].im};
        outward = outward + n[i] * part;
        if (i != pickup.axis) continue;
        const Moment& next = crossed[(i + 1) % 3];
        const Moment& last = crossed[(i + 2) % 3];
        own = part;
        own_direction = n[i];
        cross = n[(i + 2) % 3] * Phasor<T>{next.re, next.im} - n[(i + 1) % 3] * Phasor<T>{last.re, last.im};
    }
    const Phasor<T> along{-u, u * u - 1};
    const Phasor<T> radial{3 * u, 1 - 3 * u * u};
    const Phasor<T> curl = pickup.magnetic ? Phasor<T>{u, 1} : Phasor<T>{-u, -1};
    const Phasor<T> gain =
        pattern_gain(pattern, pickup.broad_along_x ? n[0] : n[1], pickup.broad_along_x ? n[1] : n[0], n[2]);
    return (pickup.factor * u * static_cast<T>(1 / (4 * pi))) * (unit_phasor(-range) * gain) *
           (along * own + own_direction * (radial * outward) + curl * cross);
}

}  // namespace emilens::kernels
