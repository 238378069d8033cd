#pragma once

#include "emilens/scan.hpp"
#include "host/records/spectra.hpp"

namespace emilens::stochastic {

/// The whole cross-spectral matrix, in volts, for each value of a scan.
struct ReferenceMatrices {
    Index channels = 0;
    std::vector<cfloat> values;

    void store(Index index, const CrossSpectra& spectra, Index bin, const std::vector<double>& volts_per_code,
               cdouble deskew);
};

/// Replaces each component of the scan by one for each uncorrelated source, and returns how many there are.
Index separate_sources(const ReferenceMatrices& matrices, Index averages, Scan& scan, Context& context);

}  // namespace emilens::stochastic
