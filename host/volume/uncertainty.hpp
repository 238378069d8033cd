#pragma once

#include "host/volume/problem.hpp"

namespace emilens::volume {

/// Gives a fit its totals, and its dipoles the deviations of their places. These come from a wider model than the one
/// that was chosen, with every dipole and disturbance that the readings do not rule out. `smoothness` is the
/// residual's.
void state_uncertainty(const Readings& readings, const Model& model, const FitRequest& request, double smoothness,
                       UnitFit& fit);

}  // namespace emilens::volume
