#pragma once

#include "host/volume/columns.hpp"

// What the readings hold beside the unit's field.
namespace emilens::volume {

enum Disturbance : std::size_t {
    earth,          ///< The same constant at all sensors.
    offsets,        ///< A constant of each sensor's own.
    drift,          ///< Of each offset, in proportion to the time.
    ambient,        ///< A field that wanders with time, alike at all sensors.
    sensor_errors,  ///< Of gain, alignment and place, as shares of the field.
    disturbance_count
};
template <class T>
using ByDisturbance = std::array<T, disturbance_count>;

/// For amplitudes that share one variance. Readings that cannot have a disturbance get no columns for it.
ByDisturbance<MatrixXd> disturbance_columns(const Readings& readings, std::span<const Dipole> dipoles);

struct Noise {
    VectorXd sigma;  ///< Of each row.
    std::vector<Index> spikes;
};

/// Each sensor, or each kind of field, has its own noise, a part of which may follow the `field`. `freedom` is the
/// number of amplitudes that were fitted to leave this residual.
Noise estimate_noise(const Readings& readings, const VectorXd& residual, const VectorXd& field, double freedom);

/// A row further out than so many deviations is a spike.
constexpr double spike_deviations = 6;

/// How alike a residual is at neighbouring stations, beyond chance: 0 for noise, and near 1 for a missing field.
double smoothness_of(const Readings& readings, const VectorXd& residual);

}  // namespace emilens::volume
