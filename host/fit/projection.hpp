#pragma once

#include "host/fit/score.hpp"
#include "host/numerics/least_squares.hpp"

namespace emilens::fit {

/// Least squares by variable projection. Amplitudes are linear, so they are solved exactly for each geometry, and
/// everything follows from one Gram matrix for each slice.
class Solver {
public:
    Solver(const Data& data, kernels::Backend& backend) : data_(data), backend_(backend) {}

    [[nodiscard]] const Data& data() const { return data_; }
    [[nodiscard]] kernels::Backend& backend() const { return backend_; }

    /// Fills the sources' shares, the crosstalk and `left`.
    void solve(Model& model, const Readings& target) const;
    /// Of a solved model. `masked` gives zeros where readings are left out.
    [[nodiscard]] Readings field(const Model& model, bool masked = true) const;
    /// The misfit near a solved model, with its amplitudes kept at their best.
    [[nodiscard]] numerics::NormalEquations linearise(const Model& model, const Readings& target,
                                                      const Parameters& parameters, const Score& score) const;
    /// Moves a solved model downhill, until a step gains less than `enough` of the score.
    numerics::DescentSummary refine(Model& model, const Readings& target, const Parameters& parameters,
                                    const Score& score, Index most_steps, double enough) const;

    /// One for each slice.
    [[nodiscard]] std::vector<physics::ForwardModel> forward(const physics::Setup& setup, bool masked = true) const;

private:
    [[nodiscard]] Readings source_field(const Model& model, const physics::Setup& setup, bool masked) const;
    [[nodiscard]] std::vector<Readings> setup_derivatives(const Model& model, const Parameters& parameters) const;

    const Data& data_;
    kernels::Backend& backend_;
};

/// target += factor·values
void add_to(Readings& target, const Readings& values, float factor);

}  // namespace emilens::fit
