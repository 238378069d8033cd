#include "host/inverse/posterior.hpp"

#include <Eigen/Cholesky>

#include "host/base/numerics/cholesky.hpp"

namespace emilens::inverse {

Posterior::Posterior(Eigen::MatrixXcd gram, Eigen::VectorXcd products, double energy,
                     std::vector<Index> group_of_column, std::vector<Group> groups, double variance)
    : gram_(std::move(gram)),
      products_(std::move(products)),
      energy_(energy),
      variance_(variance),
      group_(std::move(group_of_column)),
      groups_(std::move(groups)) {
    std::vector<double> count(groups_.size());
    std::vector<double> own(groups_.size());
    std::vector<double> focused(groups_.size());
    for (Index i = 0; i < gram_.rows(); ++i) {
        ++count[group_[i]];
        own[group_[i]] += gram_(i, i).real();
        focused[group_[i]] += std::norm(products_[i]);
    }
    for (std::size_t g = 0; g < groups_.size(); ++g) {
        if (count[g] == 0) continue;
        Group& group = groups_[g];
        if (group.mode_energy == 0) group.mode_energy = own[g] / count[g];
        if (!(group.power > 0)) group.power = focused[g] / count[g] / square(group.mode_energy);
    }
    factorise();
}

double Posterior::held_in_range(double power, Index group) const {
    // A mode that is there at all holds as much as the noise does. That is what a dark frequency costs a source.
    const double least = variance_ / groups_[group].mode_energy;
    return power > least ? std::min(power, least / rounding_share) : least;
}

void Posterior::factorise() {
    const Index size = gram_.rows();
    ridge_.resize(size);
    for (Index i = 0; i < size; ++i) {
        double& power = groups_[group_[i]].power;
        ridge_[i] = variance_ / (power = held_in_range(power, group_[i]));
    }
    // Rounding can leave the Gram matrix of close columns short of positive.
    for (double least = rounding_share;; least *= 2) {
        ridge_ = ridge_.cwiseMax(least * gram_.diagonal().real());
        scale_ = (gram_.diagonal().real() + ridge_).cwiseSqrt().cwiseInverse();
        lower_ = scale_.asDiagonal() * gram_ * scale_.asDiagonal();
        lower_.diagonal().setOnes();
        if (numerics::factorise_in_place(lower_) || least > 1) break;
    }
    ridge_.array() *= scale_.array().square();
    inverse_.resize(0, 0);
    amplitudes_ = whitened(products_);
    explained_ = amplitudes_.squaredNorm();
    if (size > 0) lower_.triangularView<Eigen::Lower>().adjoint().solveInPlace(amplitudes_);
    amplitudes_ = scale_.cwiseProduct(amplitudes_);
}

const Eigen::MatrixXcd& Posterior::inverse_factor() {
    if (inverse_.rows() == lower_.rows()) return inverse_;
    inverse_ = lower_.triangularView<Eigen::Lower>();
    numerics::invert_lower(inverse_);
    return inverse_;
}

bool Posterior::learn_powers() {
    std::vector<double> squares(groups_.size());
    std::vector<double> decided(groups_.size());
    for (Index i = 0; i < gram_.rows(); ++i) {
        squares[group_[i]] += std::norm(amplitudes_[i]);
        decided[group_[i]] += freedom(i, 1);
    }
    std::vector<Group> learnt = groups_;
    double gain = 0;
    for (Index g = 0; g < std::ssize(groups_); ++g) {
        if (!(decided[g] > 0)) continue;
        const double was = groups_[g].power;
        // MacKay's fixed point.
        const double is = learnt[g].power = held_in_range(squares[g] / decided[g], g);
        gain += squares[g] * (1 / was - 1 / is) + decided[g] * std::log(was / is);
    }
    if (!(gain > 0.5)) return false;
    groups_ = std::move(learnt);
    factorise();
    return true;
}

void Posterior::set_variance(double variance) {
    variance_ = variance;
    factorise();
}

double Posterior::log_determinant() const {
    return 2 * lower_.diagonal().real().array().log().sum() - ridge_.array().log().sum();
}

double Posterior::misfit() const { return (energy_ - explained_) / variance_ + log_determinant(); }

double Posterior::residual_energy() const {
    return energy_ - explained_ - ridge_.dot(amplitudes_.cwiseAbs2().cwiseQuotient(scale_.cwiseAbs2()));
}

double Posterior::freedom(Index first, Index count) {
    double sum = 0;
    for (Index i = first; i < first + count; ++i)
        sum += 1 - ridge_[i] * inverse_factor().col(i).tail(gram_.rows() - i).squaredNorm();
    return sum;
}

std::pair<double, double> Posterior::cost_of_dropping(Index first, Index count) {
    if (count == 0) return {0, 0};
    if (2 * count > gram_.rows()) {
        std::vector<Index> rest;
        std::vector<Index> groups;
        for (Index i = 0; i < gram_.rows(); ++i) {
            if (i >= first && i < first + count) continue;
            rest.push_back(i);
            groups.push_back(group_[i]);
        }
        const Posterior without(gram_(rest, rest), products_(rest), energy_, groups, groups_, variance_);
        return {explained_ - without.explained_, log_determinant() - without.log_determinant()};
    }
    // The other columns make up for all but aᴴ·(this block of the inverse)⁻¹·a.
    const Eigen::MatrixXcd spread = inverse_factor().bottomRows(gram_.rows() - first).middleCols(first, count);
    Eigen::MatrixXcd block = spread.adjoint() * spread;
    numerics::factorise_in_place(block);
    const Eigen::VectorXcd scaled = amplitudes_.segment(first, count).cwiseQuotient(scale_.segment(first, count));
    return {block.triangularView<Eigen::Lower>().solve(scaled).squaredNorm(),
            -2 * block.diagonal().real().array().log().sum() - ridge_.segment(first, count).array().log().sum()};
}

Eigen::MatrixXcd Posterior::whitened(const Eigen::MatrixXcd& products) const {
    Eigen::MatrixXcd result = scale_.asDiagonal() * products;
    if (result.rows() > 0) lower_.triangularView<Eigen::Lower>().solveInPlace(result);
    return result;
}

}  // namespace emilens::inverse
