#pragma once

#include "emilens/image.hpp"
#include "host/findings/fitted.hpp"

namespace emilens::findings {

/// A term also mends whatever the model gets wrong in the sources' patterns. It is a flaw of the bench only if it does
/// far more than that, and changes the readings by more than a real opening differs from its model.
bool is_told_from_sources(const Fitted& fitted, inverse::Term term, kernels::Backend& backend);
/// The flaws that a fit has found and can tell from a source, each with its cure.
std::vector<BenchFlaw> bench_flaws(const Fitted& fitted, kernels::Backend& backend);

BenchFlaw crosstalk_flaw(double db);
/// A drift of the phase or the gain, or a cable that bends. `span` is in radians or nepers.
BenchFlaw smooth_flaw(inverse::Term term, double span, double frequency_hz, bool sorted);
BenchFlaw outliers_flaw(double share);

}  // namespace emilens::findings
