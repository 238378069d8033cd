#pragma once

#include "emilens/scan.hpp"
#include "host/core/raster.hpp"
#include "host/records/spectra.hpp"

namespace emilens::stochastic {

struct Correlation {
    /// With several references, each uncorrelated part is a component of its own, as in "Hx#2".
    Scan scan;
    Index averages = 0, parts = 1;
    std::vector<double> spectrum_hz, scanning_power, reference_power;
    Raster spectrogram;  ///< Of the reference at one position: amplitudes by frequency and segment.
};

/// Streams the records, so that memory follows the result and not them. Each file is one component.
Correlation correlate(const std::vector<Records>& files, const CorrelateOptions& options, Context& context);

/// The tones that stand over the local floor of a power spectrum, averaged this many times.
std::vector<double> find_lines(const std::vector<double>& frequency_hz, const std::vector<double>& power,
                               Index averages);

}  // namespace emilens::stochastic
