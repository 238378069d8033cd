#include "host/records/comb.hpp"

#include <Eigen/Cholesky>

namespace emilens::stochastic {
namespace {

/// With fewer bins, pieces of noise would match too.
constexpr Index least_bins = 10;
constexpr Index most_bins = 160;
constexpr Index most_lines = 1000;
/// Times are in records. A piece follows the last by this much, which leaves the windows enough in common.
constexpr double shortest_step = 0.15;
constexpr double longest_step = 0.35;
constexpr double shortest_period = 0.45;
constexpr Index samples_to_a_bin = 4;
/// Of two pieces that are the same, beyond their noise.
constexpr double most_mismatch = 0.01;
/// In power: a wave that stands less over the noise matches anything.
constexpr double least_over_noise = 10;
/// Of the energy of all pieces: what the lines may leave.
constexpr double most_left_by_lines = 0.03;
/// Against the strongest line.
constexpr double line_range = 3e-3;
constexpr Index tried_laps = 6;
/// Laps that differ by more than this share are not of one period.
constexpr double most_lap_error = 0.005;

struct Match {
    double shift = 0, mismatch = 1;
    cdouble gain;  ///< Its logarithm, from the later piece to the earlier.
};

/// A snapshot, with its time along a lap, and the logarithm of the gain that makes it fit.
struct Piece {
    Index snapshot = 0;
    double time = 0;
    cdouble gain;
};

/// It ends on its first snapshot, one period later.
using Lap = std::vector<Piece>;

class Stitcher {
public:
    /// The spectra are [bin][snapshot], and count their frequencies from their middle.
    explicit Stitcher(Eigen::MatrixXcd spectra)
        : spectra_(std::move(spectra)),
          places_(Eigen::ArrayXd::LinSpaced(spectra_.rows(), -middle(), middle())),
          times_(Eigen::ArrayXd::LinSpaced(samples(), 0, 1 - 1 / static_cast<double>(samples()))),
          to_time_((cdouble(0, two_pi) * (times_.matrix() * places_.matrix().transpose()).array()).exp()),
          waves_((to_time_ * spectra_).cast<cfloat>()),
          allowed_(most_mismatch + 4 * static_cast<double>(spectra_.size()) / spectra_.squaredNorm()) {}

    [[nodiscard]] double middle() const { return static_cast<double>(spectra_.rows() - 1) / 2; }

    [[nodiscard]] std::optional<Lap> lap_from(Index start) const {
        Lap lap{{start}};
        while (lap.back().time * static_cast<double>(spectra_.rows()) < most_lines) {
            const Piece last = lap.back();
            const auto [own, home] = best_after(last.snapshot, start, 1, std::max(0.0, shortest_period - last.time));
            if (home.mismatch < allowed_) {
                lap.push_back({start, last.time + home.shift, last.gain + home.gain});
                return lap;
            }
            const auto [next, match] = best_after(last.snapshot, 0, spectra_.cols(), shortest_step);
            if (!(match.mismatch < allowed_)) break;
            lap.push_back({next, last.time + match.shift, last.gain + match.gain});
        }
        return std::nullopt;
    }

    /// The places of a lap's lines, from the middle, and their phasors. It is empty if they do not explain its pieces.
    [[nodiscard]] std::pair<Eigen::VectorXd, Eigen::VectorXcd> lines_of(const Lap& lap) const {
        const double period = lap.back().time;
        const double offset = lap.back().gain.imag() / two_pi;
        const double lowest = std::ceil((1 - middle()) * period - offset);
        const auto count = static_cast<Index>((middle() - 1) * period - offset - lowest) + 1;
        const Eigen::VectorXd lines =
            (Eigen::ArrayXd::LinSpaced(count, lowest, lowest + static_cast<double>(count - 1)) + offset) / period;
        const Index bins = spectra_.rows();
        Eigen::MatrixXcd model(bins * (std::ssize(lap) - 1), count);
        Eigen::VectorXcd seen(model.rows());
        for (Index row = 0; row < model.rows(); ++row) {
            const Piece& piece = lap[row / bins];
            // The level must come round too, so what it lacks of that is shared out.
            const cdouble gain = std::exp(lap.back().gain.real() * piece.time / period - piece.gain);
            seen[row] = spectra_(row % bins, piece.snapshot);
            for (Index m = 0; m < count; ++m)
                model(row, m) = gain * std::polar(1.0, two_pi * lines[m] * piece.time) *
                                hann_response(lines[m] - places_[row % bins]);
        }
        const Eigen::VectorXcd phasors = (model.adjoint() * model).ldlt().solve(model.adjoint() * seen);
        if (!((seen - model * phasors).squaredNorm() <
              most_left_by_lines * seen.squaredNorm() + 2 * static_cast<double>(seen.size())))
            return {};
        return {lines, phasors};
    }

private:
    [[nodiscard]] Index samples() const { return samples_to_a_bin * spectra_.rows(); }
    [[nodiscard]] Eigen::ArrayXd window(double shift) const {
        return (times_ >= shift).select((pi * (times_ - shift)).sin().square(), 0);
    }

    /// Each piece bears its own window, and is given the other's too.
    [[nodiscard]] Match match(Index earlier, Index later, double shift) const {
        const Eigen::VectorXcd own = waves_.col(earlier).cast<cdouble>().array() * window(shift);
        const Eigen::VectorXcd delayed = spectra_.col(later).array() * (cdouble(0, -two_pi * shift) * places_).exp();
        const Eigen::VectorXcd other = (times_ >= shift).select((to_time_ * delayed).array() * window(0), cdouble());
        const cdouble product = other.dot(own);
        return {shift, 1 - std::norm(product) / (own.squaredNorm() * other.squaredNorm()),
                cdouble(std::log(own.norm() / other.norm()), std::arg(product))};
    }

    /// Of some snapshots, the one that follows best, by at least a shift.
    [[nodiscard]] std::pair<Index, Match> best_after(Index earlier, Index first, Index count,
                                                     double least_shift) const {
        const auto whole = static_cast<double>(samples());
        Index best = first;
        Match found;
        for (auto step = static_cast<Index>(least_shift * whole); static_cast<double>(step) <= longest_step * whole + 1;
             ++step) {
            const Index common = samples() - step;
            const double shift = static_cast<double>(step) / whole;
            const Eigen::VectorXcf own = (waves_.col(earlier).array() * window(shift).cast<float>()).tail(common);
            const Eigen::MatrixXcf others =
                window(0).tail(common).cast<float>().matrix().asDiagonal() * waves_.block(0, first, common, count);
            Index which = 0;
            const double alike =
                ((others.adjoint() * own).cwiseAbs2().array() / others.colwise().squaredNorm().transpose().array())
                    .maxCoeff(&which) /
                own.squaredNorm();
            if (1 - alike < found.mismatch) std::tie(best, found) = std::pair(first + which, Match{shift, 1 - alike});
        }
        if (found.mismatch == 1) return {best, found};
        found = match(earlier, best, found.shift);
        constexpr int halvings = 8;
        for (int i = 1; i <= halvings; ++i) {
            const double step = std::ldexp(1 / whole, -i);
            const std::array tried{found, match(earlier, best, found.shift - step),
                                   match(earlier, best, found.shift + step)};
            found = std::ranges::min(tried, {}, &Match::mismatch);
        }
        return {best, found};
    }

    Eigen::MatrixXcd spectra_;
    Eigen::ArrayXd places_, times_;
    Eigen::MatrixXcd to_time_;
    Eigen::MatrixXcf waves_;  ///< [time][snapshot]
    double allowed_;
};

std::optional<Comb> comb_in(const Eigen::MatrixXcd& spectra, Index first_bin) {
    if (spectra.cwiseAbs2().mean() < least_over_noise) return std::nullopt;
    const Stitcher stitcher(spectra);
    std::vector<Lap> laps;
    for (const Index start : spread_indices(spectra.cols(), tried_laps)) {
        if (std::optional<Lap> lap = stitcher.lap_from(start)) laps.push_back(std::move(*lap));
    }
    std::ranges::sort(laps, {}, [](const Lap& lap) { return lap.back().time; });
    if (laps.empty()) return std::nullopt;
    const Lap& lap = laps[(laps.size() - 1) / 2];
    const double period = lap.back().time;
    const auto agrees = [&](const Lap& other) { return std::abs(other.back().time / period - 1) < most_lap_error; };
    if (std::ranges::count_if(laps, agrees) < 2) return std::nullopt;
    const auto [places, phasors] = stitcher.lines_of(lap);
    if (places.size() == 0) return std::nullopt;
    Comb comb{1 / period};
    const double least = std::max(line_range * phasors.cwiseAbs2().maxCoeff(), 1.0);
    for (Index m = 0; m < places.size(); ++m) {
        const double place = stitcher.middle() + places[m];
        const double own = std::norm(phasors[m]);
        double in_bin = 0;
        for (Index other = 0; other < places.size(); ++other)
            in_bin += std::norm(phasors[other] * hann_response(stitcher.middle() + places[other] - std::round(place)));
        if (own > least) comb.lines.emplace_back(static_cast<double>(first_bin) + place, own / in_bin);
    }
    return comb.lines.size() > 2 ? std::optional(comb) : std::nullopt;
}

}  // namespace

std::optional<Comb> comb_within(const Snapshots& snapshots, Index first_bin, Index bins) {
    if (bins < least_bins || bins > most_bins) return std::nullopt;
    for (const Eigen::MatrixXcd& spectra : snapshots.clearest(first_bin, bins)) {
        if (std::optional<Comb> comb = comb_in(spectra, first_bin)) return comb;
    }
    return std::nullopt;
}

}  // namespace emilens::stochastic
