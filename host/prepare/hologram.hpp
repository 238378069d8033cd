#pragma once

#include "host/runtime/context.hpp"
#include "host/scan/sampling.hpp"

// An analyser records H = |R + O|², where R is a constant reference wave and O the field that is wanted.
namespace emilens::prepare {

struct RecoveredField {
    Scan field;                          ///< O, with the phase of R as its zero.
    std::vector<double> radiated_power;  ///< ∫|O|² dS for each frequency, without the twin's share.
    std::vector<double> reference_power;
};

/// A first estimate of O from a power scan, which holds its defocused twin as well.
Scan field_with_twin(const Scan& hologram, const Sampling& sampling);

/// Fits sources to H itself. They supply the half of O that H lacks, which removes the twin.
RecoveredField recover_field(const Scan& hologram, const Sampling& sampling, const Region& region, Context& context);

/// Whether a power scan rides on a reference wave: its level is steady, and its ripple comes to a focus.
bool looks_like_hologram(const Scan& scan, const Sampling& sampling, Context& context);

}  // namespace emilens::prepare
