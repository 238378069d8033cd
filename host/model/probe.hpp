#pragma once

#include "host/scan/measurements.hpp"
#include "kernels/common/dipoles.hpp"

namespace emilens::model {

/// How a probe weighs the directions from which a wave comes. Its gain on its own axis is 1. With all members at zero,
/// it reads the field at one point.
struct Probe {
    /// The squared sides of an aperture with a TE10 field, whose E lies along the narrow side. They are squares because
    /// a small probe's pattern changes with those; a negative one widens the pattern.
    double broad_m2 = 0, narrow_m2 = 0;
    double obliquity = 0;  ///< The gain falls by this times 1 − cos θ. It is ½ for an aperture.
    double slant_m = 0;    ///< A horn's flare; 0 for none.
    double range_m = 0;    ///< How far away the sources are, which matters to a large aperture; 0 for far.
    double loop_diameter_m = 0;
    std::vector<PatternCut> measured;  ///< In place of all the above. The nearest frequency holds.

    [[nodiscard]] kernels::PatternSeries series(double frequency_hz) const;
};

Probe aperture_probe(double broad_m, double narrow_m, double slant_m = 0);
/// Reads "ideal", "WR90", "aperture:60mm,45mm,120mm" or "loop:10mm". It is empty for any other text, which may name a
/// file. A message starts with `place`.
std::optional<Probe> parse_probe(std::string_view text, std::string_view place);

}  // namespace emilens::model
