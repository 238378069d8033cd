#pragma once

#include "host/runtime/context.hpp"
#include "host/volume/readings.hpp"

namespace emilens::volume {

/// An electric moment p is held as c·p, so that both kinds are in A·m², and give H and E/η by the same law.
struct Dipole {
    bool magnetic = true;
    Point position;
    ComplexVector moment{};
    Point sigma_m;  ///< Of its position.
    /// It lies on a turntable's axis and points along it, as a centred wheel or motor does. Only its z is free.
    bool on_axis = false;

    [[nodiscard]] double strength() const { return magnitude_of(moment); }
};

struct Estimate {
    ComplexVector value{};
    Point sigma;
};

/// What is known of a unit's electric or of its magnetic side.
struct Totals {
    Estimate moment;
    std::vector<Estimate> fields;  ///< E/η or H at each stated point, if that field was measured.
    /// Independent errors of the dipoles as a whole. Each is one standard deviation, as real dipoles near the origin.
    std::vector<std::vector<Dipole>> errors;
};

/// The root mean square of each thing that the fit removed from a log. The first four are in A/m.
struct Removed {
    double earth = 0, offsets = 0, drift = 0, ambient = 0;
    double sensor_errors = 0;  ///< Of gain, alignment and place, as a share of the field.
};

struct UnitFit {
    Readings readings;
    Bounds bounds;
    Point origin;                 ///< Of the unit.
    std::vector<Dipole> dipoles;  ///< Strongest first.
    std::optional<Totals> electric, magnetic;
    /// As `Readings::values`: the dipoles' field, and that with what the readings have over the whole fit.
    std::vector<cdouble> predicted, cleaned;
    double unexplained = 0;  ///< The share of the power of `cleaned` that the dipoles leave,
    double systematic = 0;   ///< and the share that they leave and is no noise.
    double noise = 0;        ///< The root mean square of one row's, in A/m.
    Removed removed;
    Index spikes = 0;
    bool at_limit = false;         ///< The readings ask for more dipoles than may be fitted.
    bool places_are_exact = true;  ///< No error of theirs was stated.
    double evidence = 0;           ///< In nats; lower is better.
};

/// The search sees so many rows, and the last fit so many. More would cost time, and tell hardly more.
constexpr Index searched_rows = 1500;
constexpr Index fitted_rows = 9000;

struct FitRequest {
    Bounds bounds;
    Point origin;
    std::vector<Point> field_points;
    std::vector<Dipole> start;  ///< Those of another method, to try beside a search from nothing.
    double place_error_m = 0;   ///< How well the stations' places are known.
};

/// For a scan over the plane `source_z`. The unit's origin is in that plane, and is the scan's own if that lies under
/// it.
FitRequest request_under(std::span<const Station> stations, double source_z);

/// The evidence chooses the dipoles, and which disturbances to remove. docs/methods.md has the method.
UnitFit fit_unit(Readings readings, const FitRequest& request, const Context& context);

Radiator radiator_of(const Dipole& dipole, double frequency_hz);

}  // namespace emilens::volume
