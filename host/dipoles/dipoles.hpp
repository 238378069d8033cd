#pragma once

#include "emilens/dipoles.hpp"
#include "host/core/sources.hpp"
#include "host/dipoles/pencil.hpp"
#include "host/dipoles/tikhonov.hpp"

namespace emilens::stochastic {

/// A horizontal current element. I·Δl = jω·p.
struct Dipole {
    Point position;
    double sigma_x_m = 0, sigma_y_m = 0;
    cdouble current_x, current_y;  ///< I·Δl

    [[nodiscard]] double moment() const { return std::sqrt(std::norm(current_x) + std::norm(current_y)); }
    /// The current's main axis, from −45° to 135°.
    [[nodiscard]] double angle() const;
    /// How far the current along that axis lags the reference, within half a period.
    [[nodiscard]] double delay_s(double frequency_hz) const;
};

/// One frequency of one uncorrelated part.
struct DipoleSet {
    double frequency_hz = 0;
    Index part = 0;
    std::vector<std::string> component;
    std::vector<cfloat> measured, predicted;  ///< [component][sample]
    SourceMap map;
    PencilResult pencil;
    std::vector<Dipole> dipoles;  ///< Strongest first.
    double unexplained = 0, map_unexplained = 0;
    bool sparse = true;  ///< The dipoles leave only noise, so the source really is a few points.
};

/// For a scan of Hx, Hy or both, whose heights count from the sources' plane.
std::vector<DipoleSet> find_dipoles(const Scan& scan, const DipoleOptions& options, Context& context);

/// The dipoles, or every pixel of the maps, as sources for `predict`.
Sources as_sources(const std::vector<DipoleSet>& sets, const Scan& scan, bool from_map);

/// H is half the kernel K times the current across it.
constexpr double kernel_per_current = 0.5;

}  // namespace emilens::stochastic
