#pragma once

#include "emilens/scan.hpp"
#include "host/core/bands.hpp"
#include "host/records/spectra.hpp"

// What the probe and the references hear over the whole spectrum, from a sample of the records.
namespace emilens::stochastic {

/// Powers are in peak volts squared, under a Hann window.
struct Heard {
    std::vector<double> frequency_hz, probe;
    std::vector<std::vector<double>> references;
    std::vector<double> shared;  ///< The probe's power that is coherent with a reference; 0 where chance may make it.
    Index averages = 0;
};

Heard listen(const std::vector<Records>& files, Index segment, Context& context);

/// Every line, and every bin of every band, that any reference hears.
std::vector<double> frequencies_heard(const Heard& heard);

struct LeftOut {
    std::vector<Band> bands_hz;
    double fraction = 0;  ///< Of the probe's power over its noise.
};

/// What the probe heard and the scan lacks: other frequencies, and power that follows no reference. The scan's
/// components are `parts` uncorrelated parts of each measured one.
LeftOut left_out_of(const Scan& scan, Index parts, const Analysis& analysis, const Heard& heard);

/// For each frequency, by how many decibels the loudest reference's strongest segment stands over its mean.
std::vector<std::pair<double, double>> crests_of(const std::vector<Records>& files, const Analysis& analysis,
                                                 kernels::Backend& backend);

}  // namespace emilens::stochastic
