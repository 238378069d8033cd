#pragma once

#include "host/volume/fit.hpp"

namespace emilens::volume {

/// Whether the dipoles leave more of the readings than noise, or the sensors disagree more than real ones do.
bool fits_badly(const UnitFit& fit);

/// Warns of all that limits a fit's trust.
void judge(const UnitFit& fit, Context& context);

}  // namespace emilens::volume
