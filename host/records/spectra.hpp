#pragma once

#include "emilens/correlate.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/measurements.hpp"
#include "kernels/common/fftw.hpp"

namespace emilens::stochastic {

using emilens::Window;

/// A sum over neighbouring bins of a whole segment's transform.
struct Taps {
    Index first_bin = 0;
    std::vector<cfloat> weights;
};
/// In place of one bin: the cross-spectra of all these sums, added up.
using Filter = std::vector<Taps>;

/// How records are cut, windowed and transformed, and which bins are kept.
struct Analysis {
    Analysis(double rate, Index segment, Window kind);

    double sample_rate_hz;
    std::vector<float> window;  ///< Scaled so that a tone's bin holds its peak amplitude.
    Index transform_length;
    std::vector<int> bins;
    std::vector<double> frequency_hz;
    std::vector<Filter> filters;  ///< Empty, or one for each frequency, which is empty for a plain bin.

    /// Frequencies between bins are reached by padding, which leaves under 0.1 dB of scalloping.
    void choose_frequencies(const std::vector<double>& wanted);
    void choose_band(double low_hz, double high_hz);
    [[nodiscard]] double bin_hz() const { return sample_rate_hz / static_cast<double>(window.size()); }
    /// The window's noise bandwidth.
    [[nodiscard]] double bandwidth_hz() const;
    /// Of one segment of one channel, from 0 Hz to Nyquist, without padding.
    [[nodiscard]] kernels::AlignedVector<cfloat> transform(const std::byte* samples, SampleType type) const;
};

/// The averaged cross-spectral matrix of one position.
class CrossSpectra {
public:
    CrossSpectra(const Analysis& analysis, Index channels);

    /// data [record][channel][sample]. Each record gives as many whole segments as it holds.
    void add(std::span<const std::byte> data, SampleType type, Index samples, kernels::Backend& backend);
    void add(const CrossSpectra& other);
    void clear();

    [[nodiscard]] Index averages() const { return averages_; }
    [[nodiscard]] Index channels() const { return channels_; }
    /// ⟨H_i·conj(H_j)⟩
    [[nodiscard]] cdouble mean(Index i, Index j, Index bin) const {
        const cdouble sum =
            sums_[kernels::pair_index(std::max(i, j), std::min(i, j)) * std::ssize(analysis_.bins) + bin];
        return (j <= i ? sum : std::conj(sum)) / static_cast<double>(averages_);
    }
    /// With channel 1 as the reference: ⟨H₀·conj(H₁)⟩/√⟨|H₁|²⟩, and the squared coherence. Both are 0 where it is
    /// silent.
    [[nodiscard]] std::pair<cdouble, double> field(Index bin) const;
    /// With whichever reference gives the highest.
    [[nodiscard]] double best_coherence(Index bin) const;

private:
    void add_filtered(const kernels::SpectraProblem& problem, std::span<cdouble> sums) const;

    const Analysis& analysis_;
    Index channels_, averages_ = 0;
    std::vector<cdouble> sums_;
};

/// The squared coherence that unrelated channels pass only with `probability`.
inline double chance_coherence(Index averages, double probability) {
    return averages < 2 ? 1 : 1 - std::pow(probability, 1 / static_cast<double>(averages - 1));
}

/// Whether the samples sit at the ends of the converter's range or, as volts, on a flat top.
bool is_clipped(std::span<const std::byte> samples, SampleType type);

}  // namespace emilens::stochastic
