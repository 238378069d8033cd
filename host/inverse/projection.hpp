#pragma once

#include "host/base/numerics/least_squares.hpp"
#include "host/inverse/evidence.hpp"
#include "host/inverse/fields.hpp"
#include "host/inverse/thinning.hpp"

namespace emilens::inverse {

/// Variable projection. Amplitudes are linear, so they are integrated out exactly for each geometry, and
/// everything follows from one Gram matrix for each slice.
class Solver {
public:
    Solver(const Problem& problem, kernels::Backend& backend) : problem_(problem), backend_(backend) {}

    [[nodiscard]] const Problem& data() const { return problem_; }
    [[nodiscard]] kernels::Backend& backend() const { return backend_; }

    /// From here on, sums run over these points alone, or over all. Fields are always made at all points.
    void thin(std::optional<Thinning> thinning) { thinning_ = std::move(thinning); }
    [[nodiscard]] bool is_thinned() const { return thinning_.has_value(); }

    /// Fills the sources' shares, the crosstalk and the misfit.
    void solve(Model& model, const Readings& target) const;
    /// Of a solved model. `masked` gives zeros where readings are left out.
    [[nodiscard]] Readings field(const Model& model, bool masked = true) const;
    /// The misfit near a solved model, with its amplitudes kept at their best.
    [[nodiscard]] numerics::NormalEquations linearise(const Model& model, const Readings& target,
                                                      const Parameters& parameters) const;
    /// Moves a solved model downhill, until a step gains less than `enough` of the evidence.
    numerics::DescentSummary refine(Model& model, const Readings& target, const Parameters& parameters,
                                    Index most_steps, double enough) const;

    /// One for each slice.
    [[nodiscard]] std::vector<model::GreensFunction> greens(const model::Setup& setup) const;

private:
    [[nodiscard]] const Problem& summed() const { return thinning_ ? thinning_->data() : problem_; }
    /// Over `summed`, with each slice's target as the last column.
    [[nodiscard]] std::vector<std::vector<cdouble>> gram_matrices(std::span<model::Columns> matrices,
                                                                  const Readings& target) const;

    const Problem& problem_;
    kernels::Backend& backend_;
    std::optional<Thinning> thinning_;
};

}  // namespace emilens::inverse
