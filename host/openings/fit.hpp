#pragma once

#include "host/openings/bench.hpp"

namespace emilens::openings {

/// The readings of an opening's modes, which a scan's order and scale do not touch.
struct Columns {
    body::Footprint footprint;
    /// For each slice, [way][mode]. Each mode is weighted by how much of it is expected, and the strongest has a norm
    /// of 1.
    std::vector<Eigen::MatrixXcf> of_slice;
    std::vector<Eigen::VectorXf> weight;
};

/// What a source does in one slice, on that slice's scale.
struct Share {
    Eigen::VectorXcf amplitude;  ///< Of each column.
    double power = 0;            ///< The expected power of each amplitude; 0 where it is not known yet.
    double energy = 0;
};

struct Source {
    Opening opening;
    std::shared_ptr<const Columns> columns;
    std::vector<Share> shares;
    Point sigma;
    double lead = INFINITY;  ///< In nats: over the best other form that was last tried in its place.

    [[nodiscard]] bool is_cable() const { return opening.shape == Opening::Shape::cable; }
    [[nodiscard]] double energy() const;
    /// Of the footprint's modes, on the slice's scale.
    [[nodiscard]] Eigen::VectorXcd amplitudes(Index slice) const;
};

struct Model {
    std::vector<Source> sources;
    std::vector<Knob> knobs;
    std::shared_ptr<const std::vector<Target>> targets;
    std::vector<double> variance;            ///< σ² of each slice: its noise, and the model's own error.
    std::vector<Eigen::VectorXcf> residual;  ///< In the ways.
    double misfit = 0;                       ///< Σ yᴴC⁻¹y + ln det(C/σ²)

    [[nodiscard]] double residual_energy(Index slice) const {
        return residual[slice].squaredNorm() + (*targets)[slice].outside;
    }
    [[nodiscard]] bool has(Term term) const { return std::ranges::count(knobs, term, &Knob::term) > 0; }
};

/// Empty where too little of the opening lies on metal.
std::optional<Source> source_of(const Problem& problem, const Opening& opening);
/// After a change of the knobs or of the responses.
void renew_targets(const Problem& problem, Model& model);
Eigen::MatrixXcd gram_of(const Eigen::MatrixXcf& columns);
/// The columns of all sources, side by side.
Eigen::MatrixXcf all_columns(const Model& model, Index slice);
/// Finds the amplitudes, and the powers that make the readings most probable.
void solve(const Problem& problem, Model& model);
/// For each slice, [source][unknown]: the currents on the body, on the slice's scale.
Eigen::MatrixXcf currents_of(const Problem& problem, const Model& model, Index slice, body::Solver& solver);

}  // namespace emilens::openings
