#pragma once

#include <Eigen/Core>

#include "host/records/spectra.hpp"

namespace emilens::stochastic {

/// What a tone that lies so many bins over a bin gives there under a Hann window, against its phasor at the start.
cdouble hann_response(double bins_over);
/// The same as [bin][tone], for tones at some places.
Eigen::MatrixXcd hann_patterns(std::span<const double> places, Index first_bin, Index bins);
/// The correlation of the noise in two bins that lie so far apart.
inline double hann_likeness(Index bins) {
    return std::array{1.0, -2.0 / 3, 1.0 / 6, 0.0}[std::min<Index>(std::abs(bins), 3)];
}
/// The noise bandwidth of that window, in bins.
constexpr double hann_bandwidth = 1.5;

/// The spectra of single segments, under a Hann window. Each channel's noise has a power of 1 in a bin. The scanning
/// probe is channel 0: its gain differs from place to place, but it may hear a signal far better than the references
/// do.
class Snapshots {
public:
    Snapshots(const std::vector<Records>& files, Index segment);

    [[nodiscard]] Index count() const { return of_channel_[0].cols(); }
    [[nodiscard]] Index channels() const { return std::ssize(of_channel_); }
    /// The bins run from 0 to one under this.
    [[nodiscard]] Index bins() const { return of_channel_[0].rows(); }
    /// [bin][snapshot]
    [[nodiscard]] Eigen::MatrixXcd around(Index channel, Index first_bin, Index bins) const {
        return of_channel_[channel].middleRows(first_bin, bins).cast<cdouble>();
    }
    /// [bin][channel]: the mean over the snapshots.
    [[nodiscard]] const Eigen::MatrixXd& power() const { return power_; }
    /// In volts squared: what a power of 1 stands for.
    [[nodiscard]] double noise(Index channel) const { return noise_[channel]; }
    /// The same for the reference that hears these bins best, and for the probe where it hears them most.
    [[nodiscard]] std::array<Eigen::MatrixXcd, 2> clearest(Index first_bin, Index bins) const;

private:
    std::vector<Eigen::MatrixXcf> of_channel_;
    Eigen::MatrixXd power_;
    std::vector<double> noise_;
};

}  // namespace emilens::stochastic
