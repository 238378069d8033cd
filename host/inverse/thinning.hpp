#pragma once

#include "host/inverse/model.hpp"

namespace emilens::inverse {

/// One point of a grid in every `factor`, on a lattice. A grid is mostly far finer than the sources' field needs, and a
/// sum over such a lattice, times the factor, is then the sum over all points but for the noise.
class Thinning {
public:
    /// The coarsest lattice that still tells the model's sources apart, with a factor of at most `most`; if any.
    static std::optional<Thinning> of(const Problem& problem, const Model& model, double most);

    [[nodiscard]] const Problem& data() const { return problem_; }
    [[nodiscard]] double factor() const { return static_cast<double>(all_points_) / static_cast<double>(kept_.size()); }
    [[nodiscard]] Readings kept(const Readings& readings) const;

private:
    Thinning(const Problem& whole, std::vector<Index> kept);

    std::vector<Index> kept_;
    Index all_points_;
    Problem problem_;
};

}  // namespace emilens::inverse
