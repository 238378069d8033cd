#pragma once

#include <functional>

#include "host/base/random.hpp"

namespace emilens::planning {

using Particle = std::vector<double>;

struct SwarmResult {
    Particle best;
    double cost = INFINITY;
    std::vector<double> history;  ///< The best cost after each step.
};

/// Minimises over the unit cube. The whole swarm is scored in one call; a cost of NaN counts as infinite.
SwarmResult fly_swarm(std::vector<Particle> particles, Index steps, Random& random,
                      const std::function<std::vector<double>(const std::vector<Particle>&)>& score);

}  // namespace emilens::planning
