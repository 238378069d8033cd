#pragma once

#include "emilens/scan.hpp"
#include "host/base/bands.hpp"
#include "host/records/spectra.hpp"

namespace emilens::stochastic {

/// The whole cross-spectral matrix, in volts, for each value of a scan.
struct ReferenceMatrices {
    Index channels = 0;
    std::vector<cfloat> values;

    void store(Index index, const CrossSpectra& spectra, Index bin, const std::vector<double>& volts_per_code,
               cdouble deskew);
};

/// A frequency that lacks more than this share of its power is half a decibel too low.
constexpr double most_incoherent = 0.1;

/// Against the reference that hears it best: the antenna for the ambient hears a signal from outside at least this
/// well, and the device less well.
constexpr double least_heard_outside = 0.1;

/// Notes in the provenance how uneven the noise is, for a scan of one reference that has its coherence.
void note_noise_peaks(Scan& scan, Index averages);

struct Separation {
    Index parts = 1;
    std::vector<double> ambient_hz;  ///< Where a signal from outside was removed.
    /// For each frequency, the mean power that noise in the references had taken from the parts, and that they have
    /// back.
    std::vector<double> restored;
    std::vector<Band> unheard_hz;  ///< Where a source that follows no reference stands out over the probe's noise.
};

/// Replaces each component of the scan by one for each uncorrelated source of the device. `ambient_reference` counts
/// from 1, and is 0 for none.
Separation separate_sources(const ReferenceMatrices& matrices, Index averages, Index ambient_reference, Scan& scan,
                            Context& context);

}  // namespace emilens::stochastic
