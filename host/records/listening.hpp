#pragma once

#include "host/base/bands.hpp"
#include "host/records/spectra.hpp"

// What the probe and the references hear over the whole spectrum, from a sample of the records.
namespace emilens::stochastic {

/// Powers are in peak volts squared, under a Hann window.
struct Heard {
    std::vector<double> frequency_hz, probe;
    std::vector<std::vector<double>> references;
    std::vector<double> shared;  ///< The probe's power that is coherent with a reference; 0 where chance may make it.
    Index averages = 0;
    std::vector<double> step_v;  ///< Of each channel's converter, with the probe first; 0 for records in volts.
};

Heard listen(const std::vector<Records>& files, Index segment, Context& context);

/// Every line, and every bin of every band, that any reference hears.
struct HeardFrequencies {
    std::vector<double> lines, bands;
};
HeardFrequencies frequencies_heard(const Heard& heard);

struct LeftOut {
    std::vector<Band> bands_hz;
    double fraction = 0;  ///< Of the probe's power over its noise.
};

/// For each bin that is kept, the probe's mean power, and the part of it that follows no reference.
class Incoherence {
public:
    explicit Incoherence(std::size_t bins) : whole_(bins), rest_(bins) {}

    void add(const CrossSpectra& spectra, double volts_per_code);
    /// Takes power out of the rest that the scan now holds.
    void restore(std::size_t bin, double power) { rest_[bin] -= power * points_; }
    [[nodiscard]] double whole(std::size_t bin) const { return whole_[bin] / std::max(1.0, points_); }
    [[nodiscard]] double rest(std::size_t bin) const { return rest_[bin] / std::max(1.0, points_); }

private:
    std::vector<double> whole_, rest_;
    double points_ = 0;
};

/// What the probe heard and the analysis lacks: other frequencies, and power that follows no reference.
LeftOut left_out_of(const Analysis& analysis, const Incoherence& incoherence, const Heard& heard);

/// For each frequency, by how many decibels the loudest reference's strongest segment stands over its mean.
std::vector<std::pair<double, double>> crests_of(const std::vector<Records>& files, const Analysis& analysis,
                                                 kernels::Backend& backend);

}  // namespace emilens::stochastic
