#include "host/imaging/covariance.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

#include "host/base/random.hpp"
#include "host/base/units.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

using Matrix = Eigen::MatrixXcf;
constexpr Index most_parts = 128;

Matrix product(const Matrix& left, const Matrix& right) {
    constexpr Index slab = 128;
    Matrix result(left.rows(), right.cols());
    kernels::parallel_for(kernels::ceil_div(left.rows(), slab), [&](Index task, Index) {
        const Index rows = std::min(slab, left.rows() - task * slab);
        result.middleRows(task * slab, rows).noalias() = left.middleRows(task * slab, rows) * right;
    });
    return result;
}

struct Eigenpairs {
    Matrix vectors;
    Eigen::VectorXf powers;  ///< The highest first.
};

/// Subspace iteration finds the leading eigenvectors without the cost of all the others.
Eigenpairs leading_pairs(const Matrix& covariance, Index width) {
    const Index size = covariance.rows();
    Random random(1);
    Matrix basis = Matrix::NullaryExpr(size, width, [&] { return cfloat(random.complex_normal()); });
    for (int pass = 0; pass < 3; ++pass)
        basis = Eigen::HouseholderQR<Matrix>(product(covariance, basis)).householderQ() * Matrix::Identity(size, width);
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(basis.adjoint() * product(covariance, basis));
    return {basis * solver.eigenvectors().rowwise().reverse(), solver.eigenvalues().reverse()};
}

/// Correlators often leave out each probe's own power, which holds its noise. The strong parts give the signal's
/// share back, and what is left below zero shows the noise.
void restore_diagonal(Matrix& covariance) {
    constexpr int rounds = 12;
    const Index width = std::min(covariance.rows(), most_parts);
    float noise = 0;
    for (int round = 0; round < rounds; ++round) {
        const auto [vectors, powers] = leading_pairs(covariance, width);
        noise = std::max(0.0F, -powers[width - 1]);
        const Index strong = std::max<Index>(1, (powers.array() > 2 * noise).count());
        covariance.diagonal() = (vectors.leftCols(strong).cwiseAbs2() * powers.head(strong).cwiseMax(0)).cast<cfloat>();
    }
    covariance.diagonal().array() += noise;
}

Matrix leading_parts(const Matrix& covariance, Index width, bool& complete) {
    const Index size = covariance.rows();
    const auto [vectors, powers] = leading_pairs(covariance, width);
    // A part counts if it stands well over the mean of all that is weaker. Noise from few snapshots
    // spreads its eigenvalues, so the subspace's own lower half bounds the floor too.
    const float floor = std::max(
        {1e-5F * powers[0], 2 * powers[3 * width / 4],
         4 * (covariance.trace().real() - powers.sum()) / static_cast<float>(std::max<Index>(1, size - width))});
    const Index parts = std::max<Index>(1, (powers.array() > floor).count());
    complete = width == size || powers[0] * 1e-5F > powers[width - 1] ||
               (parts < width / 2 && powers[width / 2] < 1.7F * powers[width - 1]);
    return vectors.leftCols(parts) * powers.head(parts).cwiseMax(0).cwiseSqrt().asDiagonal();
}

}  // namespace

Scan uncorrelated_parts(const Scan& covariance, Context& context) {
    const Index size = std::ssize(covariance.position);
    std::vector<Matrix> parts;
    std::vector<cfloat> scratch;
    Index most = 0;
    for (Index f = 0; f < std::ssize(covariance.frequency_hz); ++f) {
        Matrix matrix =
            Eigen::Map<const Matrix>(frequency_block(covariance, f, 1, scratch).data(), size, size).transpose();
        const float scale = std::max({matrix.real().cwiseAbs().maxCoeff(), matrix.imag().cwiseAbs().maxCoeff(),
                                      std::numeric_limits<float>::min()});
        matrix *= 1 / scale;
        if ((matrix - matrix.adjoint()).norm() > 0.01F * matrix.norm() || matrix.diagonal().real().minCoeff() < 0) {
            refuse("The covariance at {} is not Hermitian with a positive diagonal. Store ⟨sᵢ·sⱼ*⟩ for every i and j.",
                   show_frequency(covariance.frequency_hz[f]));
        }
        if (matrix.diagonal().isZero(0)) restore_diagonal(matrix);
        bool complete = false;
        parts.emplace_back();
        for (Index width = 32; !complete && width <= 2 * most_parts; width *= 2)
            parts.back() = std::sqrt(scale) * leading_parts(matrix, std::min(width, size), complete);
        if (!complete && parts.back().cols() > most_parts)
            context.warn("covariance_parts",
                         "The covariance has more than {} uncorrelated parts; only the strongest are imaged.",
                         most_parts);
        most = std::max(most, parts.back().cols());
        context.progress("Decomposing",
                         static_cast<double>(f + 1) / static_cast<double>(covariance.frequency_hz.size()));
    }
    Scan scan{ScanKind::field, covariance.position, covariance.frequency_hz, {}, {}, covariance.unit};
    for (Index c = 0; c < most; ++c) scan.component.push_back(fmt::format("part {}", c + 1));
    for (const Matrix& part : parts) {
        scan.values.insert(scan.values.end(), part.data(), part.data() + part.size());
        scan.values.resize(scan.values.size() + (most - part.cols()) * size);
    }
    return scan;
}

}  // namespace emilens::imaging
