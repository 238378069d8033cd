#pragma once

#include "emilens/image.hpp"
#include "host/findings/fitted.hpp"

namespace emilens::findings {

/// In wavelengths. An opening under this size radiates as a point does, and is a hole.
constexpr double hole_width = 0.62;

/// A source's kind, place, size and deviations, without its spectrum. A name changes no list.
Leak describe(const inverse::Source& source, const Fitted& fitted);

}  // namespace emilens::findings
