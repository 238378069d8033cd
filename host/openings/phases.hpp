#pragma once

#include "host/base/random.hpp"
#include "host/openings/evidence.hpp"

// Magnitudes as readings of a body. A model gives them the phases of its own field, and is then fitted as any other.
namespace emilens::openings {

/// What the sources put on a slice, in its ways.
Eigen::VectorXcf field_of(const Model& model, Index slice);
/// Fits the amplitudes to the magnitudes, from where they are and from further starts, and renews the model's targets.
void fit_phases(const Problem& problem, Model& model, Index further_starts, Random& random);
/// For each slice, in its ways: what the magnitudes have more than the model, with phases at random. On average it
/// comes to a focus under the readings that are not explained, whatever their true phase.
std::vector<Eigen::VectorXcf> scrambled_excess(const Problem& problem, const Model& model, Random& random);

/// Whether a residual of this energy on one slice could as well be that of the truth as the model's own.
bool fits_as_well(const Problem& problem, const Model& model, double residual_energy, Index slice);
/// The model with other amplitudes on one slice, which fit its magnitudes as well and give another field.
std::vector<Model> rivals_at(const Problem& problem, const Model& model, Index slice);
/// The model with a load at the end of each cable that is open, which is how a route of the wrong length looks. It is
/// empty if there is no such cable.
std::optional<Model> with_loaded_cables(const Problem& problem, Model model);

}  // namespace emilens::openings
