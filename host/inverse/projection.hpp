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
    /// Its targets and its fields are those of a smaller problem, which stands for the whole. With `fixed` Green's
    /// functions of that problem, a model's set-up is not looked at.
    Solver(const Problem& problem, kernels::Backend& backend, const Problem& compressed,
           std::span<const model::GreensFunction> fixed = {})
        : problem_(problem), backend_(backend), compressed_(&compressed), fixed_(fixed) {}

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

private:
    [[nodiscard]] const Problem& targeted() const { return compressed_ != nullptr ? *compressed_ : problem_; }
    [[nodiscard]] const Problem& summed() const { return thinning_ ? thinning_->data() : targeted(); }
    /// Of `summed`. Where they are not fixed, they are put into `made`.
    [[nodiscard]] std::span<const model::GreensFunction> greens_of(const Model& model,
                                                                   std::vector<model::GreensFunction>& made) const;
    /// Over `summed`, with each slice's target as the last column.
    [[nodiscard]] std::vector<std::vector<cdouble>> gram_matrices(std::span<model::Columns> matrices,
                                                                  const Readings& target) const;

    const Problem& problem_;
    kernels::Backend& backend_;
    const Problem* compressed_ = nullptr;
    std::span<const model::GreensFunction> fixed_;
    std::optional<Thinning> thinning_;
};

}  // namespace emilens::inverse
