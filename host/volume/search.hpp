#pragma once

#include "host/volume/problem.hpp"

namespace emilens::volume {

/// Finds the dipoles, the noise and the disturbances with the best evidence.
class Search {
public:
    Search(const Readings& readings, const Bounds& bounds, const Context& context);

    /// From nothing, and from `start` too if that has any.
    [[nodiscard]] Model run(const std::vector<Dipole>& start) const;
    /// From dipoles that a part of the readings gave.
    [[nodiscard]] Model resume(const std::vector<Dipole>& dipoles) const;
    [[nodiscard]] Index most_dipoles() const;

private:
    enum class Constants { free, none };

    [[nodiscard]] Model first_model(const std::vector<Dipole>& dipoles) const;
    /// Estimates the noise and the disturbances for a model's dipoles, and refines those under them.
    [[nodiscard]] Model reweigh(Model model, Constants constants = Constants::free) const;
    void choose_moment_scales(Model& model, const VectorXd& residual) const;
    /// The best of several refinements, each of which starts from one of these lists.
    [[nodiscard]] Model best_of(const Problem& problem, const std::vector<std::vector<Dipole>>& starts) const;
    [[nodiscard]] Model with_one_more(const Model& model) const;
    [[nodiscard]] Model grow(Model model) const;
    [[nodiscard]] Model prune(Model model) const;
    [[nodiscard]] Model rearrange(const Model& model, Index round) const;
    [[nodiscard]] Model without_constants(const Model& model) const;
    [[nodiscard]] Model with_axial_dipoles(Model model) const;

    const Readings& readings_;
    const Bounds& bounds_;
    const Context& context_;
    std::vector<bool> kinds_;  ///< Whether each that the readings can show is magnetic.
    std::vector<Dipole> candidates_;
};

}  // namespace emilens::volume
