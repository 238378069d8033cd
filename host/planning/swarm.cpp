#include "host/planning/swarm.hpp"

namespace emilens::planning {
namespace {

constexpr double learning_factor = 1.5;
constexpr double first_inertia = 0.85;
constexpr double last_inertia = 0.35;
constexpr double top_speed = 0.2;

}  // namespace

SwarmResult fly_swarm(std::vector<Particle> particles, Index steps, Random& random,
                      const std::function<std::vector<double>(const std::vector<Particle>&)>& score) {
    std::vector<Particle> own_best = particles;
    std::vector<double> own_cost(particles.size(), INFINITY);
    std::vector<Particle> velocities(particles.size(), Particle(particles[0].size()));
    SwarmResult result{particles[0]};
    for (Index step = 0; step < steps; ++step) {
        const std::vector<double> costs = score(particles);
        for (std::size_t p = 0; p < particles.size(); ++p) {
            if (!std::isfinite(costs[p]) || costs[p] >= own_cost[p]) continue;
            own_cost[p] = costs[p];
            own_best[p] = particles[p];
            if (costs[p] >= result.cost) continue;
            result.cost = costs[p];
            result.best = particles[p];
        }
        result.history.push_back(result.cost);

        const double inertia =
            std::lerp(first_inertia, last_inertia,
                      static_cast<double>(step) / static_cast<double>(std::max<Index>(1, steps - 1)));
        for (std::size_t p = 0; p < particles.size(); ++p) {
            for (std::size_t d = 0; d < particles[p].size(); ++d) {
                double& position = particles[p][d];
                double& velocity = velocities[p][d];
                const double to_own = random.uniform() * (own_best[p][d] - position);
                const double to_best = random.uniform() * (result.best[d] - position);
                velocity = std::clamp(inertia * velocity + learning_factor * (to_own + to_best), -top_speed, top_speed);
                position += velocity;
                // Bouncing keeps particles from piling up on a wall.
                if (position < 0 || position > 1) velocity = -velocity;
                position = 1 - std::abs(1 - std::abs(position));
            }
        }
    }
    return result;
}

}  // namespace emilens::planning
