// The references' own matrix gives uncorrelated parts, but only up to a rotation that mixes the sources.
// The rotation that makes each part's map most compact undoes it.
#include "host/records/separation.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <numeric>

#include "host/imaging/geometry.hpp"
#include "host/imaging/imager.hpp"
#include "host/scan/scans.hpp"

namespace emilens::stochastic {
namespace {

using Eigen::MatrixXcd;

/// Rotates pairs of columns to raise Σ|value|⁴, and returns the whole rotation.
MatrixXcd compacting_rotation(MatrixXcd maps) {
    MatrixXcd rotation = MatrixXcd::Identity(maps.cols(), maps.cols());
    maps /= std::max(maps.cwiseAbs().maxCoeff(), 1e-300);
    for (Index turn = 0; turn < 8 * maps.cols() * maps.cols(); ++turn) {
        const Index a = turn % maps.cols();
        const Index b = turn / maps.cols() % maps.cols();
        if (a >= b) continue;
        // A pair's rotation turns each pixel's Stokes vector, so the best axis is their principal one.
        const Eigen::VectorXcd cross = 2 * maps.col(a).conjugate().cwiseProduct(maps.col(b));
        Eigen::MatrixX3d stokes(maps.rows(), 3);
        stokes << maps.col(a).cwiseAbs2() - maps.col(b).cwiseAbs2(), cross.real(), cross.imag();
        Eigen::Vector3d axis =
            Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d>(stokes.transpose() * stokes).eigenvectors().col(2);
        if (axis[0] < 0) axis = -axis;
        const double cosine = std::sqrt((1 + axis[0]) / 2);
        const cdouble sine = cdouble(axis[1], -axis[2]) / (2 * cosine);
        for (MatrixXcd* matrix : {&maps, &rotation}) {
            const Eigen::VectorXcd first = matrix->col(a);
            matrix->col(a) = cosine * first + sine * matrix->col(b);
            matrix->col(b) = cosine * matrix->col(b) - std::conj(sine) * first;
        }
    }
    return rotation;
}

/// Sources overlap far less on the surface than at the probe.
MatrixXcd focused(const MatrixXcd& parts, const Scan& scan, const Sampling& sampling, double frequency_hz,
                  kernels::Backend& backend) {
    if (sampling.distance < wavelength(frequency_hz) / 2 || sampling.width() * sampling.height() <= 0) return parts;
    const auto [x, y] =
        imaging::pixels_over(sampling.extent, sampling,
                             std::max(imaging::finest_detail(sampling, frequency_hz) / 2, sampling.width() / 200));
    const Index planes = parts.cols() * std::ssize(scan.component);
    const Eigen::MatrixXcf values = parts.cast<cfloat>();
    Eigen::MatrixXcf image(x.count * y.count * std::ssize(scan.component), parts.cols());
    imaging::Imager({scan.position, &sampling, x, y, frequency_hz, 1, planes})
        .run(backend, std::array{wavenumber(frequency_hz)}, planes, std::span(values.data(), values.size()),
             std::span(image.data(), image.size()));
    return image.cast<cdouble>();
}

/// The field [value][part] of each principal component of the references that the scanning probe hears.
MatrixXcd principal_parts(const ReferenceMatrices& matrices, Index first, Index size, Index averages) {
    const Index channels = matrices.channels;
    const Index references = channels - 1;
    const auto matrix = [&](Index n) -> MatrixXcd {
        return Eigen::Map<const Eigen::MatrixXcf>(&matrices.values[(first + n) * channels * channels], channels,
                                                  channels)
            .cast<cdouble>();
    };
    MatrixXcd mean = MatrixXcd::Zero(references, references);
    for (Index n = 0; n < size; ++n)
        mean += matrix(n).bottomRightCorner(references, references) / static_cast<double>(size);
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(mean);
    const Index rank = (solver.eigenvalues().array() > 1e-5 * solver.eigenvalues().maxCoeff()).count();
    if (rank == 0) return MatrixXcd::Zero(size, 1);
    const MatrixXcd whitener = solver.eigenvectors().rightCols(rank).rowwise().reverse() *
                               solver.eigenvalues().tail(rank).reverse().cwiseInverse().cwiseSqrt().asDiagonal();

    // Regressing on each position's own references cancels the chance correlation between the sources.
    MatrixXcd parts(size, rank);
    double noise = 0;
    for (Index n = 0; n < size; ++n) {
        const MatrixXcd here = matrix(n);
        const MatrixXcd cross = here.topRightCorner(1, references) * whitener;
        const MatrixXcd among = whitener.adjoint() * here.bottomRightCorner(references, references) * whitener;
        parts.row(n) = among.completeOrthogonalDecomposition().solve(cross.adjoint()).adjoint();
        noise += std::max(0.0, (here(0, 0) - (parts.row(n) * cross.adjoint()).value()).real()) /
                 static_cast<double>(std::max<Index>(1, averages - rank));
    }
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> heard(parts.adjoint() * parts);
    const Index count = std::max<Index>(
        1, (heard.eigenvalues().array() > std::max(4 * noise, 1e-5 * heard.eigenvalues().maxCoeff())).count());
    return parts * heard.eigenvectors().rightCols(count);
}

}  // namespace

void ReferenceMatrices::store(Index index, const CrossSpectra& spectra, Index bin,
                              const std::vector<double>& volts_per_code, cdouble deskew) {
    const auto factor = [&](Index c) { return volts_per_code[c] * (c == 0 ? deskew : 1); };
    for (Index j = 0; j < channels; ++j) {
        for (Index i = 0; i < channels; ++i)
            values[(index * channels + j) * channels + i] =
                cfloat(factor(i) * spectra.mean(i, j, bin) * std::conj(factor(j)));
    }
}

Index separate_sources(const ReferenceMatrices& matrices, Index averages, Scan& scan, Context& context) {
    const Index size = values_per_frequency(scan);
    const Sampling sampling = describe_sampling(scan.position);
    std::vector<MatrixXcd> all;
    Index most = 1;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        MatrixXcd parts = principal_parts(matrices, f * size, size, averages);
        if (parts.cols() > 1)
            parts *= compacting_rotation(focused(parts, scan, sampling, scan.frequency_hz[f], *context.backend));
        // The strongest comes first; along a band, each part keeps the place of the one that it continues.
        for (Index c = 0; c < parts.cols(); ++c) {
            const bool continues = f > 0 && all.back().cols() == parts.cols();
            const Eigen::VectorXd merit = continues ? (parts.adjoint() * all.back().col(c))
                                                          .cwiseAbs()
                                                          .cwiseQuotient(parts.colwise().norm().transpose())
                                                          .eval()
                                                    : parts.colwise().norm().transpose().eval();
            Index best = 0;
            merit.tail(parts.cols() - c).maxCoeff(&best);
            parts.col(c).swap(parts.col(c + best));
        }
        most = std::max(most, parts.cols());
        all.push_back(std::move(parts));
    }
    scan.values.assign(all.size() * most * size, 0);
    scan.coherence.assign(scan.values.size(), 0);
    for (Index f = 0; f < std::ssize(all); ++f) {
        for (Index i = 0; i < all[f].size(); ++i) {
            const double total = matrices.values[(f * size + i % size) * matrices.channels * matrices.channels].real();
            scan.values[f * most * size + i] = cfloat(all[f](i));
            scan.coherence[f * most * size + i] =
                total > 0 ? static_cast<float>(std::min(1.0, std::norm(all[f](i)) / total)) : 0;
        }
    }
    if (most == 1) return 1;
    const std::vector<std::string> names = std::exchange(scan.component, {});
    for (Index part = 1; part <= most; ++part) {
        for (const std::string& name : names) scan.component.push_back(fmt::format("{}#{}", name, part));
    }
    return most;
}

}  // namespace emilens::stochastic
