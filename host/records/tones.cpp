#include "host/records/tones.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace emilens::stochastic {
namespace {

/// In bins to each side of a peak. Further out, a Hann window leaves under a thousandth of a tone's power.
constexpr Index reach = 3;
constexpr Index most_tones = 3;
/// Against the local floor in one bin: the least energy of a tone's own pattern. The floor's own patterns scatter by a
/// third of this.
constexpr double least_tone = 1.5;
/// Against the strongest tone. A clock's jitter spreads as much beside it.
constexpr double tone_range = 2e-6;
constexpr Index floor_bins = 16;
/// In bins. A tone that grows or fades within a record by more than this is none.
constexpr double most_damping = 0.3;
/// Of what one fixed tone leaves over the noise, a tone that moves may leave this share. Two tones that beat leave
/// half.
constexpr double most_left_by_a_sweep = 0.15;

/// The higher of the two sides.
double floor_beside(const Snapshots& snapshots, Index channel, Index peak) {
    const auto over = [&](Index first, Index end) {
        const auto power = snapshots.power().col(channel);
        return median(
            std::vector(power.begin() + std::max<Index>(first, 0), power.begin() + std::min(end, snapshots.bins())));
    };
    return std::max({1.0, over(peak - floor_bins, peak), over(peak + 1, peak + 1 + floor_bins)});
}

/// Under a Hann window a tone at ν has ν·(X[k] − X[k+1]) = (k − 1)·X[k] − (k + 2)·X[k+1], with k from the first bin.
std::pair<Eigen::MatrixXcd, Eigen::MatrixXcd> pencil_of(const Eigen::MatrixXcd& patterns) {
    const Index rows = patterns.rows() - 1;
    const Eigen::VectorXcd k = Eigen::VectorXd::LinSpaced(rows, 0, static_cast<double>(rows - 1));
    return {patterns.topRows(rows) - patterns.bottomRows(rows),
            (k.array() - 1).matrix().asDiagonal() * patterns.topRows(rows) -
                (k.array() + 2).matrix().asDiagonal() * patterns.bottomRows(rows)};
}

}  // namespace

// See "ESPRIT: Estimation of Signal Parameters via Rotational Invariance Techniques", by Roy and Kailath.
std::vector<Tone> tones_round(const Snapshots& snapshots, Index peak) {
    constexpr Index bins = 2 * reach + 1;
    const Index first = peak - reach;
    if (first < 2 || first + bins >= snapshots.bins()) return {};
    const Eigen::MatrixXcd noise =
        Eigen::MatrixXcd::NullaryExpr(bins, bins, [](Index i, Index j) { return hann_likeness(i - j); });
    std::vector<Eigen::MatrixXcd> of_channel;
    Eigen::MatrixXcd all = Eigen::MatrixXcd::Zero(bins, bins);
    for (Index r = 0; r < snapshots.channels(); ++r) {
        const Eigen::MatrixXcd spectra = snapshots.around(r, first, bins);
        const double floor = floor_beside(snapshots, r, peak);
        all += of_channel.emplace_back(spectra * spectra.adjoint() / snapshots.count() - floor * noise) / floor;
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> parts(all);
    constexpr double usual_snapshots = 400;
    const double scatter = std::sqrt(static_cast<double>(snapshots.channels()) *
                                     std::max(1.0, usual_snapshots / static_cast<double>(snapshots.count())));
    const Index count =
        (parts.eigenvalues().array() > std::max(least_tone * scatter, tone_range * parts.eigenvalues().maxCoeff()))
            .count();
    if (count == 0 || count > most_tones) return {};
    const auto [plain, weighted] = pencil_of(parts.eigenvectors().rightCols(count));
    const Eigen::VectorXcd roots =
        Eigen::ComplexEigenSolver<Eigen::MatrixXcd>(plain.householderQr().solve(weighted), false).eigenvalues();
    std::vector<double> places;
    for (const cdouble root : roots) {
        if (std::abs(root.imag()) < most_damping || std::abs(root.real() - reach) > reach - 1)
            places.push_back(static_cast<double>(first) + root.real());
    }
    if (places.empty()) return {};
    const Eigen::MatrixXcd unmixing =
        hann_patterns(places, first, bins).completeOrthogonalDecomposition().pseudoInverse();
    std::vector<Tone> tones;
    for (Index t = 0; t < std::ssize(places); ++t) {
        // One that lies farther out has a peak of its own.
        if (std::abs(places[t] - static_cast<double>(peak)) > reach - 1) continue;
        Tone& tone = tones.emplace_back(Tone{places[t], Eigen::VectorXd(snapshots.channels())});
        for (Index r = 0; r < snapshots.channels(); ++r)
            tone.power[r] = std::max(0.0, (unmixing.row(t) * of_channel[r] * unmixing.row(t).adjoint()).value().real());
    }
    return tones;
}

std::optional<Sweep> sweep_within(const Snapshots& snapshots, Index first_bin, Index bins) {
    const Eigen::MatrixXcd spectra = std::ranges::max(
        snapshots.clearest(first_bin, bins), {}, [](const Eigen::MatrixXcd& own) { return own.cwiseAbs2().mean(); });
    std::vector<double> places;
    double left = 0;
    for (Index s = 0; s < spectra.cols(); ++s) {
        Index peak = 0;
        spectra.col(s).segment(1, bins - 2).cwiseAbs2().maxCoeff(&peak);
        const auto [plain, weighted] = pencil_of(spectra.col(s).segment(peak, 3));
        const double offset = plain.col(0).dot(weighted.col(0)).real() / std::max(plain.squaredNorm(), 1e-30);
        places.push_back(static_cast<double>(first_bin + peak) + std::clamp(offset, 0.0, 2.0));
        const Eigen::VectorXcd pattern = hann_patterns(std::span(places).last(1), first_bin, bins).normalized();
        left += spectra.col(s).squaredNorm() - std::norm(pattern.dot(spectra.col(s)));
    }
    const Eigen::ArrayXd all = Eigen::ArrayXd::Map(places.data(), std::ssize(places));
    const Eigen::VectorXcd fixed = hann_patterns(std::array{all.mean()}, first_bin, bins).normalized();
    // A pattern takes the noise of about two bins with it, and its place that of one more.
    const auto noise = [&](double taken) {
        return (static_cast<double>(bins) - taken) * static_cast<double>(spectra.cols());
    };
    const double unsteady = spectra.squaredNorm() - (fixed.adjoint() * spectra).squaredNorm() - noise(2);
    if (unsteady < std::max(noise(0), tone_range * spectra.squaredNorm()) ||
        left - noise(3) > most_left_by_a_sweep * unsteady)
        return std::nullopt;
    // It spends as long at each frequency.
    return Sweep{all.mean(), std::sqrt(12 * (all - all.mean()).square().mean())};
}

}  // namespace emilens::stochastic
