#pragma once

#include "host/findings/entries.hpp"
#include "host/findings/spectra.hpp"

namespace emilens::findings {

/// The strongest holes that a list could lack, as their squared moments times `inverse::field_of_unit_moment`.
struct DetectionLimit {
    double narrow = 0;  ///< One that radiates at a single frequency.
    double broad = 0;   ///< One that radiates alike at all.
};

/// For each frequency, the energy on the scan from which a hole that radiates there alone is listed.
std::vector<double> needed_energies(const Fitted& fitted, const Listing& listing, const Spectra& spectra);
/// Plants holes in the worst places of the region, at the worst frequency, and raises them until all are listed.
DetectionLimit detection_limit(const Fitted& fitted, const Listing& listing, const Spectra& spectra,
                               const Region& region, kernels::Backend& backend);

}  // namespace emilens::findings
