#include <gtest/gtest.h>

#include <Eigen/Dense>

#include "host/inverse/evidence.hpp"
#include "host/inverse/posterior.hpp"
#include "host/inverse/prior.hpp"
#include "tests/support.hpp"

namespace emilens::inverse {
namespace {

/// Holds `Posterior` against the covariance itself, which is formed and factorised in full.
class Covariance : public ::testing::Test {
protected:
    Covariance() : columns(drawn(40, 6)), readings(columns * drawn(6, 1) + 0.3 * drawn(40, 1)) {}

    Eigen::MatrixXcd drawn(Index rows, Index count) {
        const std::vector<cfloat> values = testing::noise(rows * count, random);
        return Eigen::Map<const Eigen::MatrixXcf>(values.data(), rows, count).cast<cdouble>();
    }

    [[nodiscard]] Posterior posterior(const std::vector<double>& power) const {
        return {columns.adjoint() * columns, columns.adjoint() * readings,
                readings.squaredNorm(),      groups,
                {{power[0]}, {power[1]}},    variance};
    }

    /// yᴴC⁻¹y + ln det(C/σ²)
    [[nodiscard]] double direct_misfit(const std::vector<double>& power) const {
        Eigen::MatrixXcd covariance = variance * Eigen::MatrixXcd::Identity(40, 40);
        for (Index i = 0; i < 6; ++i) covariance += power[groups[i]] * columns.col(i) * columns.col(i).adjoint();
        const Eigen::PartialPivLU<Eigen::MatrixXcd> factors(covariance / variance);
        return readings.dot(factors.solve(readings)).real() / variance + std::log(factors.determinant().real());
    }

    Random random{1};
    Eigen::MatrixXcd columns;
    Eigen::VectorXcd readings;
    std::vector<Index> groups{0, 0, 1, 1, 1, 1};
    double variance = 0.2;
};

TEST_F(Covariance, TheMisfitIsThatOfTheGaussian) {
    const Posterior known = posterior({0.7, 2});
    EXPECT_NEAR(known.misfit(), direct_misfit({0.7, 2}), 1e-8);
    EXPECT_NEAR(known.residual_energy(), (readings - columns * known.amplitudes()).squaredNorm(), 1e-8);
}

TEST_F(Covariance, DroppingAGroupCostsWhatTheGaussianLoses) {
    Posterior known = posterior({0.7, 2});
    for (const auto& [first, count, rest] : {std::tuple(0, 2, std::vector{0.0, 2.0}), {2, 4, {0.7, 0.0}}}) {
        const auto [loss, log_determinant] = known.cost_of_dropping(first, count);
        EXPECT_NEAR(loss / variance - log_determinant, direct_misfit(rest) - direct_misfit({0.7, 2}), 1e-7);
    }
}

TEST_F(Covariance, LearntPowersAreWithinANatOfTheBest) {
    Posterior learnt = posterior({300, 0.01});
    while (learnt.learn_powers()) EXPECT_LT(learnt.misfit(), direct_misfit({300, 0.01}));
    for (const double first : {0.1, 0.3, 1.0, 3.0, 10.0}) {
        for (const double second : {0.1, 0.3, 1.0, 3.0, 10.0})
            EXPECT_LT(learnt.misfit(), direct_misfit({first, second}) + 1);
    }
}

TEST(Evidence, AnAreasPolynomialsAreOrthonormalAndStartWithAnEvenField) {
    const Primitive area{.shape = Primitive::Shape::area, .vertices = {{}}, .nodes = {14, 5}};
    std::vector<cdouble> even(140, 1);
    to_polynomials(area, even);
    EXPECT_NEAR(even[0].real() + even[1].real(), 2 * std::sqrt(70), 1e-9);
    Random random(1);
    const std::vector<cfloat> drawn = testing::noise(140, random);
    std::vector<cdouble> values(drawn.begin(), drawn.end());
    to_polynomials(area, values);
    to_nodes(area, values);
    for (std::size_t i = 0; i < drawn.size(); ++i) EXPECT_LT(std::abs(values[i] - cdouble(drawn[i])), 1e-9);
    std::vector<double> power(group_count(area));
    power[0] = 1;
    EXPECT_EQ(roughness(area, power), 0);
    EXPECT_GT(roughness(area, std::vector<double>(power.size(), 1)), 0.4);
}

TEST(Evidence, APointBreaksEvenWhereItsGainMeetsItsPenalty) {
    const Evidence evidence{.place_penalty = 14};
    const Problem problem{nullptr, std::vector<Slice>(5, Slice{.channels = {model::Channel{}}})};
    const double broad = evidence.break_even_energy(problem, 5);
    EXPECT_NEAR(5 * (broad - std::log(1 + broad)), 14 + std::log(1 + 5 * broad), 0.1);
    EXPECT_GT(evidence.break_even_energy(problem, 1), 3 * broad);
}

}  // namespace
}  // namespace emilens::inverse
