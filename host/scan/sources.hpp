#pragma once

#include <array>

#include "emilens/scan.hpp"
#include "host/base/basics.hpp"

namespace emilens {

using ComplexVector = std::array<cdouble, 3>;
inline double magnitude_of(const ComplexVector& v) {
    return std::sqrt(std::norm(v[0]) + std::norm(v[1]) + std::norm(v[2]));
}

/// Added to the decibels of a peak amplitude in V/m, it gives the rms in dBµV/m.
constexpr double peak_to_dbuv = 116.98970004336019;

/// An electric and a magnetic dipole at one point. Both are in V·m: the electric one is η·I·Δl, and the magnetic one
/// is the moment of a magnetic current.
struct Radiator {
    Point position;
    ComplexVector electric{}, magnetic{};

    void add(const Radiator& other, cdouble factor) {
        for (std::size_t i = 0; i < 3; ++i) {
            electric[i] += factor * other.electric[i];
            magnetic[i] += factor * other.magnetic[i];
        }
    }
    [[nodiscard]] double squared_moment() const {
        double sum = 0;
        for (std::size_t i = 0; i < 3; ++i) sum += std::norm(electric[i]) + std::norm(magnetic[i]);
        return sum;
    }
};

/// What sources leave of their scan at one frequency, once no flaw of the bench helps them.
struct Audit {
    double unaccounted = 0;  ///< The share of the scan's power that is left, and is no noise.
    /// In V·m: the strongest electric and magnetic dipole that all which is left could hide.
    double hidden_electric = 0, hidden_magnetic = 0;
    /// In volts: the strongest E or η·H on the scan's edge that no source well inside gives, times its distance from
    /// the current that may make it.
    double leaving = 0;
    double edge_share = 0;  ///< That field, over the scan's strongest.
    double deep_share = 0;  ///< How much a deep source changes the far field beyond chance, over the sources' own.
};

namespace detail {

/// What a fit has found, as dipoles in free space.
struct Sources {
    std::vector<Point> position;
    std::vector<double> owner;  ///< The leak or dipole that each belongs to, counted from 1; 0 for none.
    std::vector<double> frequency_hz;
    std::vector<std::string> component;  ///< Those that `predict` gives on a plane.
    std::string unit;                    ///< As `Scan::unit`.
    std::vector<std::string> part;       ///< Parts are not coherent with each other; see `model::Channel`.
    std::vector<cfloat> dipole;          ///< [frequency][part][source][electric x, y, z, magnetic x, y, z]
    std::optional<double> ground_z;      ///< A metal plane under the sources, whose images are not among them.
    /// For each frequency, the field that the fit may have missed or got wrong, as a share of the sources' own.
    std::vector<double> doubt;
    std::vector<std::string> measured;  ///< The components that the scan held.
    std::vector<Point> scanned;         ///< Its points. Results of earlier releases lack these and what follows.
    std::vector<Audit> audit;           ///< For each frequency of a calibrated scan.
    Provenance provenance;
    /// What they are. The currents of a body give the field that it lets out, and those of a whole one on all sides.
    enum class Standing { free, part_of_body, whole_body };
    Standing standing = Standing::free;

    static constexpr Index values_in_a_dipole = 6;

    void clear_dipoles() { dipole.assign(values_in_a_dipole * position.size() * part.size() * frequency_hz.size(), 0); }
    [[nodiscard]] Index first_value(Index frequency, Index which_part, Index source) const {
        return ((frequency * std::ssize(part) + which_part) * std::ssize(position) + source) * values_in_a_dipole;
    }
    [[nodiscard]] Radiator radiator(Index frequency, Index which_part, Index source) const {
        const cfloat* const v = &dipole[first_value(frequency, which_part, source)];
        return {position[source], {v[0], v[1], v[2]}, {v[3], v[4], v[5]}};
    }
    void add(Index frequency, Index which_part, Index source, const Radiator& radiator) {
        cfloat* const v = &dipole[first_value(frequency, which_part, source)];
        for (std::size_t i = 0; i < 3; ++i) {
            v[i] += cfloat(radiator.electric[i]);
            v[3 + i] += cfloat(radiator.magnetic[i]);
        }
    }
};

}  // namespace detail
using detail::Sources;

inline bool is_whole_body(const Sources& sources) { return sources.standing == Sources::Standing::whole_body; }

}  // namespace emilens
