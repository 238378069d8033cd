#pragma once

#include "emilens/prepare.hpp"

namespace emilens {

struct DipoleOptions {
    std::optional<double> lambda;      ///< The map's regularisation in 1/m², in place of the L-curve's.
    std::optional<double> distance_m;  ///< The scan plane's height, over the scan's own.
    double source_height_m = 0;
    std::optional<double> ground_plane_m;  ///< The z of a metal plane under the sources.

    void check() const;
};

enum class DipoleShape { current, loop, via, trace };

/// A source on the board.
struct Dipole {
    std::int64_t number = 0, part = 1;
    double x_m = 0, y_m = 0, sigma_x_m = 0, sigma_y_m = 0;
    std::complex<double> px, py;  ///< In C·m.
    double angle_deg = 0;
    double current_moment = 0;  ///< I·Δl
    double delay_s = 0;         ///< Behind the reference, within half a period.
    DipoleShape shape = DipoleShape::current;
    double length_m = 0;     ///< Of a trace, which has a via to the ground plane at each end.
    double loop_moment = 0;  ///< I·A of a flat loop.
};

struct DipolesAtFrequency {
    double frequency_hz = 0, lambda = 0;
    bool l_curve_has_corner = false;
    std::size_t pencil_order = 0;
    double unexplained_fraction = 0, map_unexplained_fraction = 0;
    std::vector<Dipole> dipoles;
};

struct DipoleList {
    std::vector<DipolesAtFrequency> frequencies;
    double source_height_m = 0;
    std::string unit;  ///< The scan's.
    FoundSources sources;
    RunRecord record;
    std::shared_ptr<const detail::DipoleDrawing> drawing;
    Assessment assessment;
};

/// Reduces a close scan of Hx, Hy or Hz to a map of currents and a few dipoles.
DipoleList dipoles(const Scan& scan, const DipoleOptions& options = {}, const Runtime& runtime = {});
DipoleList dipoles_of_files(const ScanFiles& files, const DipoleOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
