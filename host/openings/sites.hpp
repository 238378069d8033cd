#pragma once

#include "host/openings/fit.hpp"

namespace emilens::openings {

/// What a hole would explain at each of some places on every face that may leak. It only proposes.
class Sites {
public:
    explicit Sites(const Problem& problem);

    [[nodiscard]] Index count() const { return std::ssize(holes_); }
    /// The holes that would explain most of some residuals, more than a cell apart. These run through the slices, once
    /// or more.
    [[nodiscard]] std::vector<Opening> best_holes(const Model& model, std::span<const Eigen::VectorXcf> residuals,
                                                  Index most) const;
    /// The energy that a magnetic dipole of 1 V·m in a face puts on a slice, on average over its directions.
    [[nodiscard]] double sensitivity(Index face, Index slice) const { return sensitivity_(face, slice); }
    /// That of a face which the probe sees well.
    [[nodiscard]] double best_sensitivity(Index slice) const { return best_[slice]; }
    /// A face's share of that, on average over the slices.
    [[nodiscard]] double visibility(Index face) const {
        return sensitivity_.row(face).cwiseQuotient(best_.transpose()).mean();
    }

private:
    const Problem* problem_;
    std::vector<Opening> holes_;
    std::vector<std::vector<Eigen::Matrix3cf>> inverse_;  ///< [slice][site]: of the dipoles' Gram matrix.
    Eigen::MatrixXd sensitivity_;
    Eigen::VectorXd best_;
};

}  // namespace emilens::openings
