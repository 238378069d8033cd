#pragma once

#include "host/base/random.hpp"
#include "host/cleanliness/polish.hpp"

namespace emilens::cleanliness {

struct SearchOptions {
    Objective objective = Objective::volume;
    bool induction = true;
    double effort = 1;  ///< Scales the amount of work, which never depends on the clock.
};

struct SearchResult {
    Candidate best;
    double median_random_cost = 0;
    /// For the first restarts: the best cost after each generation, and last after the polish.
    std::vector<std::vector<double>> histories;
    std::vector<double> best_by_restart;
};

/// Self-adapting differential evolution with restarts, and a local polish. The layout is always legal.
SearchResult search_layout(const Spacecraft& craft, const SearchOptions& options, Context& context);

/// One run of the evolution. Returns its legal layouts, best first.
std::vector<Candidate> evolve(const Spacecraft& craft, const FieldModel& model, Index population, Index generations,
                              Random& random, kernels::Backend& backend, std::vector<double>& history);

}  // namespace emilens::cleanliness
