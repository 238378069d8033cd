#pragma once

#include "emilens/dipoles.hpp"
#include "host/dipoles/pencil.hpp"
#include "host/dipoles/tikhonov.hpp"
#include "host/volume/fit.hpp"

namespace emilens::stochastic {

/// A fitted source. I·Δl = jω·p.
struct Dipole {
    Point position;
    double sigma_x_m = 0, sigma_y_m = 0;
    cdouble current_x, current_y, current_z;  ///< I·Δl
    DipoleShape shape = DipoleShape::current;
    double length_m = 0, loop_moment = 0;
    double energy = 0;  ///< On the scan.
    std::vector<Radiator> radiators;
    ComplexVector magnetic_moment{};  ///< I·A
    Index parameters = 0;             ///< The real numbers that were fitted for it.

    [[nodiscard]] double moment() const { return magnitude_of({current_x, current_y, current_z}); }
    /// The current's main axis, from −45° to 135°.
    [[nodiscard]] double angle() const;
    /// How far the current along that axis lags the reference, within half a period.
    [[nodiscard]] double delay_s(double frequency_hz) const;
};

/// A map that leaves more than this share of the scan, beyond noise, describes it only in part.
constexpr double most_unexplained = 0.12;

/// One frequency of one uncorrelated part.
struct DipoleSet {
    double frequency_hz = 0;
    Index part = 0;
    std::vector<std::string> component;
    std::vector<cfloat> measured, predicted;  ///< [component][sample]
    std::vector<std::string> mapped;          ///< The components of the map: Hx, Hy or both.
    SourceMap map;
    PencilResult pencil;
    std::vector<Dipole> dipoles;  ///< Strongest first.
    double unexplained = 0, map_unexplained = 0;
    double doubt = 0;                     ///< As `Sources::doubt`.
    bool sparse = true;                   ///< The dipoles leave only noise, so the source really is a few points.
    std::optional<volume::UnitFit> unit;  ///< The same readings, fitted in the volume under the scan.
    bool in_volume = false;               ///< The dipoles are that fit's.
};

/// The number of the uncorrelated part of a component such as "Hx#2".
Index part_number(const std::string& component);
/// Refuses a scan that does not lie over the plane z = 0.
void require_height(const Scan& scan);
double unexplained_share(std::span<const cfloat> measured, std::vector<cfloat> model);

/// For a scan of Hx, Hy or Hz, whose heights count from the sources' plane.
std::vector<DipoleSet> find_dipoles(const Scan& scan, const DipoleOptions& options, Context& context);

/// The dipoles, or every pixel of the maps, as sources for `predict`.
Sources as_sources(const std::vector<DipoleSet>& sets, const Scan& scan, bool from_map);

/// H is half the kernel K times the current across it.
constexpr double kernel_per_current = 0.5;

}  // namespace emilens::stochastic
