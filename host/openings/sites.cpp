#include "host/openings/sites.hpp"

#include <Eigen/LU>

#include "host/geometry/pose.hpp"

namespace emilens::openings {
namespace {

constexpr double well_seen_quantile = 0.9;
/// Against a face that is seen well. A dipole that reaches the probe more weakly is held back, since its moment would
/// have to be huge.
constexpr double faintest_visibility = 1e-3;

}  // namespace

Sites::Sites(const Problem& problem) : problem_(&problem), inverse_(problem.size()), best_(problem.size()) {
    const body::Skin& skin = *problem.skin;
    const Index faces = std::ssize(skin.may_leak);
    const std::vector<body::Barycentric> places = problem.slices[0].response->sites();
    for (Index face = 0; face < faces; ++face) {
        const Triangle triangle = skin.basis.mesh.triangle(face);
        const geometry::Pose pose = geometry::Pose::facing(geometry::normal_of(triangle));
        for (const body::Barycentric& at : places)
            holes_.push_back({.centre = body::point_at(triangle, at),
                              .normal = pose.z,
                              .axis = pose.x,
                              .face = face,
                              .blur = body::least_blur(skin)});
    }
    sensitivity_ = Eigen::MatrixXd::Zero(faces, problem.size());
    kernels::parallel_for(problem.size(), [&](Index f, Index) {
        inverse_[f] = problem.slices[f].response->site_grams();
        for (Index site = 0; site < count(); ++site)
            sensitivity_(holes_[site].face, f) +=
                (inverse_[f][site](0, 0) + inverse_[f][site](1, 1)).real() / static_cast<double>(2 * places.size());
        best_[f] = quantile(std::vector(sensitivity_.col(f).begin(), sensitivity_.col(f).end()), well_seen_quantile);
        sensitivity_.col(f) = sensitivity_.col(f).cwiseMax(square(faintest_visibility) * best_[f]);
        for (Eigen::Matrix3cf& gram : inverse_[f])
            gram = (gram.cast<cdouble>() + faintest_visibility * best_[f] * Eigen::Matrix3cd::Identity())
                       .inverse()
                       .cast<cfloat>();
    });
}

std::vector<Opening> Sites::best_holes(const Model& model, std::span<const Eigen::VectorXcf> residuals,
                                       Index most) const {
    Eigen::MatrixXd gains = Eigen::MatrixXd::Zero(count(), std::ssize(residuals));
    kernels::parallel_for(gains.cols(), [&](Index i, Index) {
        const Index f = i % problem_->size();
        const Eigen::Matrix3Xcf dipoles = problem_->slices[f].response->focus(residuals[i]);
        for (Index site = 0; site < count(); ++site) {
            if (problem_->skin->may_leak[holes_[site].face])
                gains(site, i) =
                    dipoles.col(site).dot(inverse_[f][site] * dipoles.col(site)).real() / model.variance[f];
        }
    });
    Eigen::VectorXd gain = gains.rowwise().sum();
    std::vector<Opening> holes;
    for (Index best = 0; std::ssize(holes) < most && gain.maxCoeff(&best) > 0;) {
        const Opening& hole = holes_[best];
        gain[best] = 0;
        if (!source_of(*problem_, hole)) continue;
        holes.push_back(hole);
        for (Index site = 0; site < count(); ++site) {
            if (length(holes_[site].centre - hole.centre) < problem_->cell() &&
                dot(holes_[site].normal, hole.normal) > 0.5)
                gain[site] = 0;
        }
    }
    return holes;
}

}  // namespace emilens::openings
