#pragma once

#include <array>

#include "emilens/prepare.hpp"

namespace emilens {

struct DipoleOptions {
    std::optional<double> lambda;      ///< The map's regularisation in 1/m², in place of the L-curve's.
    std::optional<double> distance_m;  ///< The scan plane's height, over the scan's own.
    double source_height_m = 0;
    std::optional<double> ground_plane_m;  ///< The z of a metal plane under the sources.
    /// The sides and the centre of a unit, anywhere in which the dipoles may lie.
    std::optional<Point> size_m, centre_m;
    std::vector<Point> at_m;        ///< Where the unit's field is wanted, in its own frame.
    std::filesystem::path sensors;  ///< The places of a turntable log's sensors.
    bool clockwise = false;         ///< The table's angle rises as it turns clockwise, seen from above.
    double place_error_m = 0;       ///< How well the sensors' places are known, as one standard deviation.

    void check() const;
};

enum class DipoleShape { current, loop, via, trace };

/// A source on a board, or in a unit. There a magnetic dipole is a `loop`, and an electric one a `current`.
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
    double z_m = 0;
    std::array<std::complex<double>, 3> magnetic_moment_a_m2{};
    std::complex<double> pz;
    double sigma_z_m = 0;  ///< 0 where the dipole is held in the sources' plane.
};

struct VectorEstimate {
    std::array<std::complex<double>, 3> value{};
    Point sigma;  ///< The root mean square error along each axis.
};

/// Each field is empty unless its kind was measured.
struct UnitField {
    Point position_m;
    std::optional<VectorEstimate> b_t, e_v_m;
};

/// A unit as a whole, which is known better than its single dipoles are.
struct UnitTotals {
    double frequency_hz = 0;
    std::int64_t part = 1;
    std::optional<VectorEstimate> magnetic_moment_a_m2, electric_moment_c_m;
    std::vector<UnitField> fields;  ///< At `DipoleOptions::at_m`.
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
    std::vector<UnitTotals> totals;  ///< For each frequency and part that was fitted as a unit.
};

/// Reduces a close scan of a board's Hx, Hy or Hz to a map of currents and a few dipoles; or readings anywhere round a
/// unit, at 0 Hz too, to its dipoles and their totals. A turntable's log is read from its file.
DipoleList dipoles(const Scan& scan, const DipoleOptions& options = {}, const Runtime& runtime = {});
DipoleList dipoles_of_files(const ScanFiles& files, const DipoleOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
