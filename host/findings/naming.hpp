#pragma once

#include "host/findings/leak_list.hpp"

namespace emilens::findings {

/// A leak without its spectrum, and the model's sources that make it up.
struct Named {
    Leak leak;
    Index source = 0;
    std::vector<Index> companions;  ///< Faint ones beside it, which only mend its pattern.
};

/// The fit's model, solved, with one source for each group that the scan cannot tell from one opening: a crowd of
/// points, the knot that a fit ties round a real hole, and a ring that is small against the wavelength.
inverse::Model gathered(Fitted& fitted, kernels::Backend& backend);

/// The sources that stand out from the model's own error, and lie in the region.
std::vector<Named> name_sources(const Fitted& fitted, const Region& region);

/// The squared moment of the strongest hole that the list could lack, in the worst place of the region.
double faintest_listed_level(const Fitted& fitted, const Region& region, kernels::Backend& backend);

}  // namespace emilens::findings
