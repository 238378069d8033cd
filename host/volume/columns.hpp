#pragma once

#include <Eigen/Core>

#include "host/volume/fit.hpp"

// The field of dipoles as real matrices. It holds down to 0 Hz, where `model::GreensFunction`, whose lengths are in
// wavelengths and whose moments are currents, has none.
namespace emilens::volume {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The rows for each real number of a moment at this place: x, y and z, each with its parts.
MatrixXd columns_of(const Readings& readings, bool magnetic, Point position);
VectorXd field_of(const Readings& readings, std::span<const Dipole> dipoles);

VectorXd as_rows(std::span<const cdouble> values, Index parts);
std::vector<cdouble> as_values(const VectorXd& rows, Index parts);
ComplexVector as_vector(const VectorXd& rows);

/// How far each axis of a position may stray from the centre: the deviation of an even spread over the bounds.
Point spread_of(const Bounds& bounds);
inline Point spread_of(const Bounds& bounds, const Dipole& dipole) {
    return dipole.on_axis ? Point{0, 0, spread_of(bounds).z} : spread_of(bounds);
}

/// Moved by so many spreads along each axis, as far as the bounds allow.
inline Dipole shifted(Dipole dipole, const Bounds& bounds, Point step) {
    const Point spread = spread_of(bounds, dipole);
    dipole.position = bounds.nearest(dipole.position + Point{spread.x * step.x, spread.y * step.y, spread.z * step.z});
    return dipole;
}

/// How `columns(position)`·moment changes as a dipole moves by the bounds' spread along each axis.
template <class Columns>
MatrixXd slopes_of(const Dipole& dipole, const Bounds& bounds, const MatrixXd& here, const Columns& columns) {
    constexpr double step = 1e-7;
    const Point spread = spread_of(bounds, dipole);
    const VectorXd moment = as_rows(dipole.moment, here.cols() / 3);
    MatrixXd slopes(here.rows(), 3);
    Index axis = 0;
    for (const Point way : {Point{spread.x, 0, 0}, Point{0, spread.y, 0}, Point{0, 0, spread.z}})
        slopes.col(axis++) = (columns(dipole.position + step * way) - here) * (moment / step);
    return slopes;
}

MatrixXd side_by_side(std::span<const MatrixXd> blocks, Index rows);

}  // namespace emilens::volume
