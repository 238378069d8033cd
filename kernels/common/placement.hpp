#pragma once

#include <span>

#include "kernels/common/portable.hpp"

// Static dipoles in units that polarise each other. A channel is one kind of field at one frequency.
namespace emilens::kernels {

struct Pose {
    Point position;
    Point rotation;  ///< Radians about x, y and z, applied in that order.
};

struct UnitDipole {
    int unit = 0, channel = 0;
    Point offset, moment;  ///< In the unit's frame. The moment includes the field's constant.
};

struct SensorPoint {
    int sensor = 0;
    Point position;
};

/// poses [layout][unit] → peaks [layout][channel][sensor], and fields [layout][channel][point][3]
struct PlacementProblem {
    std::span<const double> radii;             ///< [unit]
    std::span<const double> polarizabilities;  ///< [channel][unit], a³ times the material's factor
    std::span<const UnitDipole> dipoles;
    std::span<const SensorPoint> points;
    Index sensors = 0;
    std::span<const Pose> poses;

    [[nodiscard]] Index units() const { return std::ssize(radii); }
    [[nodiscard]] Index channels() const { return std::ssize(polarizabilities) / units(); }
    [[nodiscard]] Index layouts() const { return std::ssize(poses) / units(); }
};

struct PlacementJob {
    PlacementProblem problem;
    std::span<double> peaks;
    std::span<double> fields;  ///< Empty where only the peaks are wanted.
};

struct Rotation {
    Phasor<double> x, y, z;

    EMILENS_PORTABLE explicit Rotation(Point angles)
        : x(unit_phasor(angles.x)), y(unit_phasor(angles.y)), z(unit_phasor(angles.z)) {}

    EMILENS_PORTABLE Point operator()(Point v) const {
        v = {v.x, x.re * v.y - x.im * v.z, x.im * v.y + x.re * v.z};
        v = {y.re * v.x + y.im * v.z, v.y, y.re * v.z - y.im * v.x};
        return {z.re * v.x - z.im * v.y, z.im * v.x + z.re * v.y, v.z};
    }
};

/// (3n(n·p) − p)/r³. Ranges under `nearest` count as that, so that illegal layouts still score finitely.
EMILENS_PORTABLE Point dipole_field(Point separation, Point moment, double nearest) {
    const double squared = dot(separation, separation);
    const double inverse_squared = 1 / (squared > nearest * nearest ? squared : nearest * nearest);
    const double inverse_cubed = inverse_squared * std::sqrt(inverse_squared);
    return inverse_cubed * ((3 * dot(separation, moment) * inverse_squared) * separation - moment);
}

constexpr double nearest_dipole_range = 1e-6;

}  // namespace emilens::kernels
