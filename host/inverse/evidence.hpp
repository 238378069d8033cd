#pragma once

#include "host/inverse/model.hpp"

namespace emilens::inverse {

/// The one number that says which model is better: −ln p(readings, model), in nats, so lower is better. docs/model.md
/// gives its equation. The part that depends on the readings is `Model::misfit`, and these are the penalties:
///
///     Σ_sources [ g/2 · (P + f · ln(1 + Σ_slices E/σ²)) + Σ_slices min(E, w · A)/σ² ] + Σ_terms T + h · P/√2
///
/// - A slice is the channels of one frequency that are coherent with each other, and E a source's energy on it.
/// - g counts the numbers of a source's place and form. f is 1, since a stronger source must be placed more exactly,
///   and 0 for an area, whose field follows what it covers.
/// - P is `place_penalty`, so that noise alone adds a source to one scan in 1000.
/// - A is `allowance`, a share of the residual that gathers round the sources. A source with modes to spare can take
///   w times as much of it.
/// - T is what noise and that error gain from a term of the bench, and h counts the heights and tilts that the
///   sources do not share with the stated surface.
struct Evidence {
    /// What it costs to name one place among all that were searched.
    double place_penalty = 0;
    /// How much of the misfit is the model's own error.
    double model_error = 0;
    /// For each slice, the energy that a point can take from that error without being real.
    std::vector<double> allowance;
    /// For each slice, the readings from which σ² was estimated.
    std::vector<double> spare_rows;

    /// Of a source's place and form.
    [[nodiscard]] double penalty(const Source& source, const Model& model) const;
    /// Of a term of the set-up that has `count` real numbers.
    [[nodiscard]] double penalty(Term term, std::size_t count) const;
    /// Of a height that sources do not share with the stated surface.
    [[nodiscard]] double height_penalty() const { return place_penalty / std::numbers::sqrt2; }
    /// How much worse a solved model would be without one of its sources.
    [[nodiscard]] double worth(const Source& source, const Model& model) const;
    /// Of a solved model, without the penalties of its terms and its heights.
    [[nodiscard]] double total(const Model& model) const;
    /// How much energy in each of so many slices, over σ², makes a plain point just worth its penalty, beyond
    /// its allowance.
    [[nodiscard]] double break_even_energy(const Problem& problem, std::size_t lit_slices) const;
};

/// The penalty of one place among so many that a scan can tell apart.
inline double penalty_among(double places) { return std::log(places / false_alarms); }
/// Summed over the slices of a solved model.
double misfit_of(const Model& model);
/// A source's energy, over σ².
double strength_of(const Source& source, const Model& model);
/// What it lowers the misfit by to allow `modes` orthogonal columns, on which the readings have `energy` times σ², with
/// their power at its best.
inline double gain_of_modes(double energy, double modes) {
    // No mode is expected to hold less than the noise does.
    if (energy < 2 * modes) return energy / 2 - modes * std::numbers::ln2;
    return energy - modes * (1 + std::log(energy / modes));
}
/// `Evidence::allowance`, where the model's error has the energy `error` and its strongest source has `strongest`.
double allowance_of(double error, double strongest);

}  // namespace emilens::inverse
