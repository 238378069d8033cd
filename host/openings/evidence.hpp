#pragma once

#include "host/openings/sites.hpp"

// One number says which of two models is better: minus the logarithm of how probable it and the readings are together.
namespace emilens::openings {

/// The model's own error gathers in about this many patterns, where noise spreads over all readings. So one hole can
/// take some 10% of it without being real.
constexpr double patterns_of_error = 100;
/// No solve is more exact than this share of a scan's energy.
constexpr double least_error = 3e-4;

/// What a model leaves of a slice.
struct Residual {
    double total = 0;
    double noise = 0;  ///< In one reading.
    double error = 0;  ///< The energy that is no noise.
};

Residual residual_of(const Problem& problem, const Model& model, Index slice);
/// Takes each slice's σ² from what the model leaves, and solves again.
void renew_variance(const Problem& problem, Model& model);

class Evidence {
public:
    Evidence(const Problem& problem, const Sites& sites);

    /// In nats; lower is better. Models compare only at the same variance.
    [[nodiscard]] double of(const Model& model) const;
    [[nodiscard]] double penalty(const Opening& opening) const;
    /// Of naming one place among all the sites.
    [[nodiscard]] double place_penalty() const { return place_penalty_; }
    /// What any change of the set-up must gain, in a model that has it. A term pays for its numbers too.
    [[nodiscard]] double least_gain(const Model& model) const;
    [[nodiscard]] double penalty(Term term, const Model& model) const;
    /// In σ²: the energy of a hole that just pays for itself, if it radiates alike on so many slices.
    [[nodiscard]] double break_even_energy(Index slices) const;

private:
    const Problem* problem_;
    const Sites* sites_;
    double place_penalty_;
};

}  // namespace emilens::openings
