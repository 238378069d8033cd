#pragma once

#include "host/records/spectra.hpp"
#include "host/scan/journal.hpp"

// Records that are correlated as the probe moves, so that only their cross-spectra are kept.
namespace emilens::stochastic {

/// A point needs so many records for each reference, if their sources are to be parted.
constexpr Index records_for_a_reference = 4;

/// Chooses some frequencies, and after them those to each side that tell a line from a band.
void choose_with_sides(Analysis& analysis, std::vector<double> frequency_hz);
/// The reading of such an analysis. `skew_s` is how much later the scanning channel sees everything.
Reading reading_of(const Analysis& analysis, const CrossSpectra& spectra, double skew_s);

/// As `scan_of`, with the sources of several references parted, and without what an antenna for the ambient hears.
Scan separated_scan(const Journal& journal, Context& context, Drift* drift = nullptr);

}  // namespace emilens::stochastic
