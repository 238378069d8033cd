#pragma once

#include "host/inverse/residual_map.hpp"
#include "host/inverse/solution.hpp"

namespace emilens::inverse {

/// What a residual is made of.
struct Noise {
    std::vector<double> white;  ///< For each slice, the variance of a reading if all of it were noise.
    /// For each slice, the energy of the model's own error: what is left and is no noise, and what its forms have taken
    /// up.
    std::vector<double> error;
    /// How far the focused residual stands over white noise, around the sources. Near 1, only noise is left.
    double excess = 1;
    double structured_share = 0;  ///< The share of the residual that is not noise.
    /// From 0 for sources that are exact, to 1 where the model errs as much as it does on real openings.
    double imperfection = 0;
    /// The least ratio of σ² to the noise. One reading in so many is enough to judge by.
    double margin = INFINITY;
};

/// Focuses the residual, and parts it into noise and the model's error. It renews the model's σ² and its sources'
/// clutter. A source under `depth` of the strongest one's energy is then never worth its penalty.
Noise estimate_noise(Solution& solution, ResidualMap& map, double depth);

}  // namespace emilens::inverse
