#pragma once

#include "emilens/scan.hpp"
#include "host/records/spectra.hpp"
#include "host/scan/raster.hpp"

namespace emilens::stochastic {

struct Correlation {
    /// With several references, each uncorrelated part is a component of its own, as in "Hx#2".
    Scan scan;
    Index averages = 0, parts = 1;
    std::vector<double> spectrum_hz, scanning_power, reference_power;
    Raster spectrogram;  ///< Of the reference at one position: amplitudes by frequency and segment.
    double left_out_fraction = 0;
    std::vector<double> ambient_hz;
};

/// Streams the records, so that memory follows the result and not them. Each file is one component.
Correlation correlate(const std::vector<Records>& files, const CorrelateOptions& options, Context& context);

}  // namespace emilens::stochastic
