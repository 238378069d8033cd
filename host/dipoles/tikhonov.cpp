#include "host/dipoles/tikhonov.hpp"

#include <Eigen/Eigenvalues>

#include "host/imaging/imager.hpp"
#include "host/model/greens_function.hpp"
#include "host/scan/scans.hpp"

namespace emilens::stochastic {
namespace {

using Eigen::VectorXcf;

constexpr Index largest_dense = 450;
constexpr Index curve_points = 120;

/// K and its adjoint. Focusing applies K*, and K is symmetric in the two points.
class Propagator {
public:
    Propagator(std::span<const Point> positions, Sampling sampling, const PixelAxis& x, const PixelAxis& y,
               double frequency_hz, Index components, kernels::Backend& backend)
        : positions_(positions),
          sampling_(std::move(sampling)),
          sources_(grid_points(x, y, 0)),
          k_{wavenumber(frequency_hz)},
          components_(components),
          backend_(backend) {
        std::ranges::fill(sampling_.area, 1.0);
        to_sources_.emplace(
            imaging::ImagerRequest{positions, &sampling_, x, y, frequency_hz, 1, components, Method::focus, 1e-5});
        const bool on_grid = sampling_.grid && sampling_.fills_grid() &&
                             sampling_.grid->jitter_m + sampling_.height_spread < 1e-4 * sampling_.pitch;
        if (!on_grid) return;
        lifted_ = grid_points(x, y, sampling_.distance);
        lifted_sampling_ = describe_sampling(lifted_);
        std::ranges::fill(lifted_sampling_.area, 1.0);
        to_samples_.emplace(
            imaging::ImagerRequest{lifted_, &lifted_sampling_, x, y, frequency_hz, 1, components, Method::focus, 1e-5});
    }

    [[nodiscard]] Index unknowns() const { return components_ * std::ssize(sources_); }

    VectorXcf adjoint(const VectorXcf& values) {
        VectorXcf result(unknowns());
        to_sources_->run(backend_, k_, components_, std::span(values.data(), values.size()),
                         std::span(result.data(), result.size()));
        return result;
    }

    VectorXcf forward(const VectorXcf& moments) {
        const Index samples = std::ssize(positions_);
        VectorXcf result(components_ * samples);
        if (to_samples_ && sampling_.grid) {
            const VectorXcf conjugated = moments.conjugate();
            VectorXcf plane(unknowns());
            to_samples_->run(backend_, k_, components_, std::span(conjugated.data(), conjugated.size()),
                             std::span(plane.data(), plane.size()));
            for (Index i = 0; i < result.size(); ++i)
                result[i] = std::conj(plane[i / samples * std::ssize(sources_) + sampling_.grid->cell[i % samples]]);
            return result;
        }
        const model::Channel channel;
        const model::GreensFunction model(model::stations_at({positions_.begin(), positions_.end()}),
                                          std::span(&channel, 1), k_[0] / wavenumber(1), {}, {});
        model::Columns matrix(model);
        matrix.open(components_);
        Radiator pixel = model::kernel_radiator(channel);
        for (Index s = 0; s < std::ssize(sources_); ++s) {
            pixel.position = sources_[s];
            for (Index c = 0; c < components_; ++c) matrix.add(c, pixel, moments[c * std::ssize(sources_) + s]);
        }
        std::ranges::copy(model::fields_of(std::span(&matrix, 1), backend_)[0], result.begin());
        return result;
    }

private:
    std::span<const Point> positions_;
    Sampling sampling_, lifted_sampling_;
    std::vector<Point> sources_, lifted_;
    std::array<double, 1> k_;
    Index components_;
    kernels::Backend& backend_;
    std::optional<imaging::Imager> to_sources_, to_samples_;
};

struct Decomposition {
    SingularProblem problem;
    /// The solution for a filter factor σ/(σ² + λ²) on each singular value.
    std::function<VectorXcf(const Eigen::VectorXd&)> solve;
};

/// The right singular vectors are the eigenvectors of the normal matrix, which doubles hold to λ of 1e-7.
template <class Matrix>
std::pair<Decomposition, std::pair<Matrix, Matrix>> decompose(const Matrix& kernel, const Matrix& data) {
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(kernel.adjoint() * kernel);
    const Index rank = (solver.eigenvalues().array() > 1e-13 * solver.eigenvalues().maxCoeff()).count();
    const Eigen::VectorXd values = solver.eigenvalues().tail(rank).reverse().cwiseSqrt();
    const Matrix vectors = solver.eigenvectors().rightCols(rank).rowwise().reverse();
    const Matrix projections = values.cwiseInverse().asDiagonal() * (vectors.adjoint() * (kernel.adjoint() * data));
    const Eigen::VectorXd squares = projections.rowwise().squaredNorm();
    const double unreachable =
        (data - kernel * (vectors * (values.cwiseInverse().asDiagonal() * projections))).squaredNorm();
    return {{{{values.begin(), values.end()}, {squares.begin(), squares.end()}, unreachable}}, {vectors, projections}};
}

Decomposition dense_decomposition(std::span<const Point> positions, const std::vector<Point>& sources, double k,
                                  const VectorXcf& data) {
    const Index samples = std::ssize(positions);
    const Eigen::MatrixXcd kernel = Eigen::MatrixXcd::NullaryExpr(samples, std::ssize(sources), [&](Index n, Index s) {
        return std::conj(
            to_complex(kernels::focus_kernel(square(lateral_distance(positions[n], sources[s])), positions[n].z, k)));
    });
    auto [result, basis] =
        decompose<Eigen::MatrixXcd>(kernel, data.reshaped(samples, data.size() / samples).cast<cdouble>());
    result.problem.multiplicity = static_cast<double>(basis.second.cols());
    result.solve = [basis = basis](const Eigen::VectorXd& filter) -> VectorXcf {
        return (basis.first * (filter.asDiagonal() * basis.second)).reshaped().cast<cfloat>();
    };
    return result;
}

/// Golub–Kahan bidiagonalisation. Keeping one side orthogonal is enough for the singular values.
Decomposition krylov_decomposition(Propagator& propagator, const VectorXcf& data) {
    const Index most = std::clamp<Index>(16'000'000 / propagator.unknowns(), 60, 400);
    auto basis = std::make_shared<Eigen::MatrixXcf>(propagator.unknowns(), most);
    Eigen::MatrixXd bidiagonal = Eigen::MatrixXd::Zero(most + 1, most);
    VectorXcf left = data.normalized();
    Index steps = 0;
    for (; steps < most; ++steps) {
        VectorXcf right = propagator.adjoint(left);
        if (steps > 0) right -= static_cast<float>(bidiagonal(steps, steps - 1)) * basis->col(steps - 1);
        // Where one pass takes most of the vector away, what is left is not yet orthogonal, and the error would grow.
        for (int pass = 0; pass < 2; ++pass) {
            const float before = right.stableNorm();
            right -= basis->leftCols(steps) * (basis->leftCols(steps).adjoint() * right);
            if (right.stableNorm() > before / std::numbers::sqrt2_v<float>) break;
        }
        const float alpha = right.stableNorm();
        if (steps > 0 && alpha < 1e-6 * bidiagonal(0, 0)) break;
        basis->col(steps) = right / cfloat(alpha);
        left = propagator.forward(basis->col(steps)) - alpha * left;
        bidiagonal(steps, steps) = alpha;
        bidiagonal(steps + 1, steps) = left.stableNorm();
        left *= static_cast<float>(1 / std::max(bidiagonal(steps + 1, steps), 1e-30));
    }
    auto [result, small] = decompose<Eigen::MatrixXd>(bidiagonal.topLeftCorner(steps + 1, steps),
                                                      data.norm() * Eigen::VectorXd::Unit(steps + 1, 0));
    result.solve = [basis, steps, small = small](const Eigen::VectorXd& filter) -> VectorXcf {
        return basis->leftCols(steps) * (small.first * (filter.asDiagonal() * small.second)).cast<cfloat>();
    };
    return result;
}

/// The point of greatest curvature, where the curve really turns there from flat to steep.
std::optional<std::size_t> find_corner(const LCurve& curve) {
    const std::size_t count = curve.lambda.size();
    const auto at = [&](std::size_t i) { return cdouble(std::log(curve.residual[i]), std::log(curve.norm[i])); };
    // The curve runs left and then up; its steepness goes from 0 to π/2.
    const auto steepness = [&](std::size_t i) {
        return std::atan2((at(i + 1) - at(i)).imag(), -(at(i + 1) - at(i)).real());
    };
    std::optional<std::size_t> corner;
    double sharpest = 0;
    for (std::size_t i = 3; i + 4 < count; ++i) {
        double flattest = pi;
        double steepest = 0;
        for (std::size_t j = 0; j + 1 < count; ++j) {
            if (j < i) flattest = std::min(flattest, steepness(j));
            if (j >= i) steepest = std::max(steepest, steepness(j));
        }
        // Where the curve has all but stopped, as it does at the end of the range, any wiggle looks sharp.
        const bool goes_on = (at(count - 1) - at(i)).imag() > 0.15;
        const double curvature = (steepness(i) - steepness(i - 1)) / (std::abs(at(i + 1) - at(i - 1)) / 2 + 1e-3);
        if (goes_on && steepest - flattest > pi / 4 && curvature > sharpest) {
            sharpest = curvature;
            corner = i;
        }
    }
    return corner;
}

}  // namespace

LCurve trace_l_curve(const SingularProblem& problem) {
    LCurve curve;
    const double highest = problem.values.front();
    double best_validation = INFINITY;
    for (const double exponent :
         evenly_spaced(0, std::log(std::clamp(problem.values.back() / highest / 2, 1e-6, 1e-2)), curve_points)) {
        const double lambda = highest * std::exp(exponent);
        double residual = problem.unreachable;
        double norm = 0;
        double fitted = 0;
        for (std::size_t i = 0; i < problem.values.size(); ++i) {
            const double passed = square(problem.values[i]) / (square(problem.values[i]) + square(lambda));
            residual += square(1 - passed) * problem.projections[i];
            norm += square(passed / problem.values[i]) * problem.projections[i];
            fitted += problem.multiplicity * passed;
        }
        if (const double validation = residual / square(problem.equations - fitted); validation < best_validation) {
            best_validation = validation;
            curve.chosen = curve.lambda.size();
        }
        curve.lambda.push_back(lambda);
        curve.residual.push_back(std::sqrt(residual));
        curve.norm.push_back(std::sqrt(norm));
    }
    const auto corner = curve.norm.back() > 0 ? find_corner(curve) : std::nullopt;
    curve.has_corner = corner.has_value();
    curve.chosen = corner.value_or(curve.chosen);
    return curve;
}

SourceMap map_sources(std::span<const Point> positions, const Sampling& sampling, double frequency_hz,
                      std::span<const cfloat> values, std::optional<double> lambda, kernels::Backend& backend) {
    const Region& box = sampling.extent;
    SourceMap map{axis_over(box.x_min, box.x_max, sampling.pitch), axis_over(box.y_min, box.y_max, sampling.pitch)};
    if (sampling.grid && sampling.fills_grid()) map = {sampling.grid->x, sampling.grid->y};
    for (PixelAxis* axis : {&map.x, &map.y}) axis->step = axis->count > 1 ? axis->step : sampling.pitch;
    const Index components = std::ssize(values) / std::ssize(positions);
    Propagator propagator(positions, sampling, map.x, map.y, frequency_hz, components, backend);
    map.moment.resize(propagator.unknowns());
    map.fitted.resize(values.size());
    const double scale = std::sqrt(energy(values));
    if (scale == 0) return map;

    const VectorXcf data =
        (Eigen::Map<const VectorXcf>(values.data(), std::ssize(values)).cast<cdouble>() / scale).cast<cfloat>();
    Decomposition decomposition =
        map.x.count * map.y.count <= largest_dense
            ? dense_decomposition(positions, grid_points(map.x, map.y, 0), wavenumber(frequency_hz), data)
            : krylov_decomposition(propagator, data);
    decomposition.problem.equations = static_cast<double>(values.size());
    map.singular_values = decomposition.problem.values;
    map.curve = trace_l_curve(decomposition.problem);
    map.lambda = lambda.value_or(map.curve.lambda[map.curve.chosen]);
    const Eigen::Map<const Eigen::ArrayXd> singular(map.singular_values.data(), std::ssize(map.singular_values));
    const VectorXcf moment = decomposition.solve(singular / (singular.square() + square(map.lambda)));
    Eigen::Map<VectorXcf>(map.moment.data(), moment.size()) = static_cast<float>(scale) * moment;
    Eigen::Map<VectorXcf>(map.fitted.data(), data.size()) = static_cast<float>(scale) * propagator.forward(moment);
    return map;
}

}  // namespace emilens::stochastic
