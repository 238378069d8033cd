// The references' own matrix gives uncorrelated parts, but only up to a rotation that mixes the sources.
// The rotation that makes each part's map most compact undoes it.
#include "host/records/separation.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <numeric>

#include "host/imaging/geometry.hpp"
#include "host/imaging/imager.hpp"
#include "host/model/outside_field.hpp"
#include "host/scan/scans.hpp"

namespace emilens::stochastic {
namespace {

using Eigen::MatrixXcd;

/// Against the mean power of a reference's signal.
constexpr double least_heard_here = 1e-4;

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

/// Uncorrelated signals of unit power, as the scanning probe and the references hear them.
struct Parts {
    MatrixXcd field;       ///< [value][part]
    MatrixXcd heard;       ///< [reference][part]
    Eigen::VectorXd rest;  ///< The probe's power at each value that follows no reference.
    double noise = 0;      ///< The energy that this puts into each part.

    /// Keeps these combinations, which are orthonormal.
    void turn(const MatrixXcd& combinations) {
        field = field * combinations;
        heard = heard * combinations;
    }

    /// A part's phase is its own choice. This takes that against the reference which hears it best.
    void refer_phases() {
        Eigen::VectorXcd phases(heard.cols());
        for (Index p = 0; p < heard.cols(); ++p) {
            Index best = 0;
            heard.col(p).cwiseAbs2().maxCoeff(&best);
            phases[p] = std::polar(1.0, -std::arg(heard(best, p)));
        }
        turn(phases.asDiagonal());
    }

    /// Puts the strongest first, and returns how many of them the probe hears.
    Index sort() {
        const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(field.adjoint() * field);
        turn(solver.eigenvectors().rowwise().reverse());
        return (solver.eigenvalues().array() > std::max(4 * noise, 1e-5 * solver.eigenvalues().maxCoeff())).count();
    }
};

/// One for each principal component of the references.
Parts principal_parts(const ReferenceMatrices& matrices, Index first, Index size, Index averages) {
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
    // References may differ in gain by any amount.
    const Eigen::VectorXcd gain = mean.diagonal().real().cwiseMax(std::numeric_limits<float>::min()).cwiseSqrt();
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(gain.cwiseInverse().asDiagonal() * mean *
                                                          gain.cwiseInverse().asDiagonal());
    const Index rank = (solver.eigenvalues().array() > 1e-5 * solver.eigenvalues().maxCoeff()).count();
    if (rank == 0) return {MatrixXcd::Zero(size, 1), MatrixXcd::Zero(references, 1), Eigen::VectorXd::Zero(size)};
    const MatrixXcd whitener = gain.cwiseInverse().asDiagonal() * solver.eigenvectors().rightCols(rank) *
                               solver.eigenvalues().tail(rank).cwiseInverse().cwiseSqrt().asDiagonal();

    // Regressing on each position's own references cancels the chance correlation between the sources.
    Parts parts{MatrixXcd(size, rank), mean * whitener, Eigen::VectorXd(size)};
    const auto spare = static_cast<double>(std::max<Index>(1, averages - rank));
    for (Index n = 0; n < size; ++n) {
        const MatrixXcd here = matrix(n);
        const MatrixXcd cross = here.topRightCorner(1, references) * whitener;
        const MatrixXcd among = whitener.adjoint() * here.bottomRightCorner(references, references) * whitener;
        // Where the references happened to hear next to nothing, they must not be divided by.
        parts.field.row(n) =
            (among + least_heard_here * MatrixXcd::Identity(rank, rank)).ldlt().solve(cross.adjoint()).adjoint();
        const double left = std::max(0.0, (here(0, 0) - (parts.field.row(n) * cross.adjoint()).value()).real());
        parts.rest[n] = left * static_cast<double>(averages) / spare;
        parts.noise += left / spare;
    }
    return parts;
}

/// Takes out the signal from outside, if the antenna hears one, and returns its field. That antenna hears the device
/// too, so what follows it holds some of the device's field, and the other parts some of the signal from outside. Their
/// share of it is what they hold beside points in front of the scan.
std::optional<Eigen::VectorXcd> remove_ambient(Parts& parts, Index antenna, const Scan& scan, double frequency_hz,
                                               kernels::Backend& backend) {
    const Index count = parts.sort();
    const auto is_heard_outside = [&](const Eigen::VectorXcd& combination) {
        Eigen::VectorXd power = (parts.heard.leftCols(count) * combination).cwiseAbs2();
        const double outside = std::exchange(power[antenna], 0);
        return outside > least_heard_outside * power.maxCoeff();
    };
    const Eigen::VectorXcd followed = parts.heard.row(antenna).head(count).adjoint().normalized();
    if (count == 0 || !is_heard_outside(followed)) return std::nullopt;
    const std::vector<model::Channel> channels = model::channels_of(scan.component, scan.unit);
    const auto readings_of = [&](const Eigen::VectorXcd& combination) {
        return model::Readings{scan.position, channels, frequency_hz,
                               (parts.field.leftCols(count) * combination).cast<cfloat>()};
    };
    const MatrixXcd others = MatrixXcd(followed.householderQr().householderQ()).rightCols(count - 1);
    Eigen::VectorXcd outside = followed;
    for (Index j = 0; j < others.cols(); ++j) {
        const cfloat share =
            model::amounts_beside_points(readings_of(others.col(j)), readings_of(followed).values, backend)[0];
        outside += cdouble(std::conj(share)) * others.col(j);
    }
    outside.normalize();
    if (!is_heard_outside(outside) || model::comes_from_points(readings_of(outside), backend)) return std::nullopt;
    const Eigen::VectorXcd field = parts.field.leftCols(count) * outside;
    const Index all = parts.field.cols();
    outside.conservativeResizeLike(Eigen::VectorXcd::Zero(all));
    if (all > 1) parts.turn(MatrixXcd(outside.householderQr().householderQ()).rightCols(all - 1));
    if (all == 1) parts.field.setZero();
    return field;
}

/// Noise in the references makes each part too weak, and leaves what it lacks in the rest, in the part's own pattern.
/// Returns the mean power that the `field` gets back; `outside` may be empty.
double restore_power(MatrixXcd& field, const Eigen::VectorXcd& outside, const Eigen::VectorXd& rest) {
    // A part that has lost more than three quarters of its power is mostly noise.
    constexpr double most_lost = 3;
    // In standard deviations.
    constexpr double clearly = 4;
    Eigen::MatrixXd powers(rest.size(), field.cols() + 2);
    powers << field.cwiseAbs2(), Eigen::VectorXd::Ones(rest.size()),
        (outside.size() > 0 ? outside.cwiseAbs2().eval() : Eigen::VectorXd::Zero(rest.size()));
    const Eigen::RowVectorXd sizes = powers.colwise().norm().cwiseMax(std::numeric_limits<double>::min());
    const Eigen::MatrixXd unmixing =
        sizes.cwiseInverse().asDiagonal() *
        (powers * sizes.cwiseInverse().asDiagonal()).completeOrthogonalDecomposition().pseudoInverse();
    const Eigen::VectorXd shares = unmixing * rest;
    const Eigen::VectorXd deviations = (unmixing * (rest - powers * shares).asDiagonal()).rowwise().norm();
    double restored = 0;
    for (Index p = 0; p < field.cols() && rest.size() > clearly * static_cast<double>(powers.cols()); ++p) {
        if (!(shares[p] > clearly * deviations[p] && shares[p] < most_lost)) continue;
        field.col(p) *= std::sqrt(1 + shares[p]);
        restored += shares[p] * powers.col(p).mean();
    }
    return restored;
}

/// `variance` is that of each value's error, and `power` their mean power, summed over the parts.
void note_noise_peak(Provenance& provenance, double frequency_hz, const Eigen::VectorXd& variance, double power) {
    constexpr double noisiest = 0.995;
    // Among a few hundred means of a dozen records, chance makes the highest this much of their mean.
    constexpr double by_chance = 1.8;
    const double peak = quantile(std::vector(variance.begin(), variance.end()), noisiest);
    if (peak > by_chance * variance.mean() && variance.mean() > 0 && power > 0)
        provenance.noise_peak_db.emplace_back(frequency_hz, power_db(peak / power));
}

}  // namespace

void note_noise_peaks(Scan& scan, Index averages) {
    const Index size = values_per_frequency(scan);
    for (Index f = 0; f < std::ssize(scan.frequency_hz) && averages > 1; ++f) {
        const Eigen::VectorXd rest = Eigen::VectorXd::NullaryExpr(size, [&](Index n) {
            const double coherence = scan.coherence[f * size + n];
            return coherence > 0 ? std::norm(cdouble(scan.values[f * size + n])) * (1 / coherence - 1) : 0;
        });
        note_noise_peak(scan.provenance, scan.frequency_hz[f], rest / static_cast<double>(averages - 1),
                        energy(std::span(scan.values).subspan(f * size, size)) / static_cast<double>(size));
    }
}

void ReferenceMatrices::store(Index index, const CrossSpectra& spectra, Index bin,
                              const std::vector<double>& volts_per_code, cdouble deskew) {
    const auto factor = [&](Index c) { return volts_per_code[c] * (c == 0 ? deskew : 1); };
    for (Index j = 0; j < channels; ++j) {
        for (Index i = 0; i < channels; ++i)
            values[(index * channels + j) * channels + i] =
                cfloat(factor(i) * spectra.mean(i, j, bin) * std::conj(factor(j)));
    }
}

Separation separate_sources(const ReferenceMatrices& matrices, Index averages, Index ambient_reference, Scan& scan,
                            Context& context) {
    const Index size = values_per_frequency(scan);
    const Sampling sampling = describe_sampling(scan.position);
    std::vector<MatrixXcd> all;
    Separation found;
    Index& most = found.parts;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        Parts principal = principal_parts(matrices, f * size, size, averages);
        const std::optional<Eigen::VectorXcd> outside =
            ambient_reference > 0
                ? remove_ambient(principal, ambient_reference - 1, scan, scan.frequency_hz[f], *context.backend)
                : std::nullopt;
        if (outside) found.ambient_hz.push_back(scan.frequency_hz[f]);
        const Index heard = principal.sort();
        principal.turn(MatrixXcd::Identity(principal.field.cols(), std::max<Index>(1, heard)));
        if (heard > 1)
            principal.turn(
                compacting_rotation(focused(principal.field, scan, sampling, scan.frequency_hz[f], *context.backend)));
        principal.refer_phases();
        MatrixXcd parts = std::move(principal.field);
        found.restored.push_back(heard > 0 ? restore_power(parts, outside.value_or(Eigen::VectorXcd()), principal.rest)
                                           : 0);
        // What is restored of a part is restored of its error too.
        const double power = parts.rowwise().squaredNorm().mean();
        if (const double error = principal.rest.sum() * (power - found.restored.back()); error > 0)
            note_noise_peak(scan.provenance, scan.frequency_hz[f], principal.noise * power / error * principal.rest,
                            power);
        // Noise is the same everywhere, and a source is not.
        const double floor = median(std::vector(principal.rest.begin(), principal.rest.end()));
        if (principal.rest.mean() - floor - found.restored.back() > std::max(floor, most_incoherent * power))
            found.unheard_hz.emplace_back(scan.frequency_hz[f], scan.frequency_hz[f]);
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
    if (most == 1) return found;
    const std::vector<std::string> names = std::exchange(scan.component, {});
    for (Index part = 1; part <= most; ++part) {
        for (const std::string& name : names) scan.component.push_back(fmt::format("{}#{}", name, part));
    }
    return found;
}

}  // namespace emilens::stochastic
