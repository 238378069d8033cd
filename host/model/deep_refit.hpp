#pragma once

#include "host/model/greens_function.hpp"

// Sources near the surface can copy the near field of something deep, such as a hanging cable, and yet lack its far
// field. Fitting again with a deep source shows how much of the far field rests on there being none.
namespace emilens::model {

/// A dipole of 1 V·m. The kinds are electric along x, y and z, and then magnetic.
Radiator unit_radiator(Point place, Index kind);

/// A change of the sources. Both are in V·m.
struct MomentChange {
    double far = 0;       ///< The dipole that is as loud as the change, far away in its loudest direction.
    double electric = 0;  ///< Its net electric dipole, which decides the near field.
};

struct DeepRefit {
    MomentChange shift;      ///< What the readings ask for.
    MomentChange deviation;  ///< What their noise leaves open.
    double own_far = 0;      ///< The sources themselves, as `MomentChange::far`.
};

/// Frees all moments at the places of the strongest radiators, at least `apart_m` from each other, and at `deep`.
/// `residual` is what the radiators leave of the model's readings.
DeepRefit refit_with_deep_source(std::vector<Radiator> radiators, Point deep, double apart_m,
                                 const GreensFunction& model, std::span<const cfloat> residual,
                                 kernels::Backend& backend);

}  // namespace emilens::model
