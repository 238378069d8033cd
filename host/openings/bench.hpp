#pragma once

#include "host/openings/problem.hpp"

namespace emilens::openings {

/// `phases` lets each view have a phase of its own. `offset` and `probe` stand in for a new solve, to the first order.
enum class Term { phases, crosstalk, drift, bending, gain_drift, offset, probe };

/// One real number of the bench, which is taken out of the readings before they are fitted.
struct Knob {
    Term term = Term::crosstalk;
    /// What a unit of it adds to each row, or to the logarithm of each row's gain. It has one column, or one for each
    /// slice.
    std::shared_ptr<const Eigen::MatrixXcf> shape;
    Eigen::VectorXd amount;  ///< For each slice. It is the same for all, unless `varies`.

    [[nodiscard]] bool adds() const { return term == Term::crosstalk || term == Term::offset || term == Term::probe; }
    [[nodiscard]] bool varies() const { return term == Term::crosstalk || term == Term::phases; }
    [[nodiscard]] Eigen::VectorXcf shape_at(const Problem& problem, Index slice) const;
};

/// A slice's readings without the bench.
struct Target {
    Eigen::VectorXcf rows, ways, inverse_gain;
    double outside = 0;        ///< The energy that lies in none of the ways,
    double outside_noise = 0;  ///< and how much of that is noise.
    float floor = 0;           ///< The noise's power in magnitudes.
};

/// How much of what a fit leaves is noise. It is empty for a scan that is too sparse to tell.
std::optional<double> noise_share(const Eigen::VectorXcf& left, const Eigen::VectorXcf& field);
Knob knob_of(Term term, Eigen::MatrixXcf shape, const Problem& problem);
/// For the terms that need no model.
std::vector<Knob> knobs_of(Term term, const Problem& problem);
Target target_of(const Problem& problem, Index slice, std::span<const Knob> knobs);
Target target_of(const Slice& slice, Eigen::VectorXcf rows);
/// Σ amount·shape of one term.
Eigen::VectorXcf effect_of(Term term, const Problem& problem, Index slice, std::span<const Knob> knobs);
/// From the least to the most that a smooth term does to the highest frequency, in radians or nepers.
double span_of(Term term, const Problem& problem, std::span<const Knob> knobs);

}  // namespace emilens::openings
