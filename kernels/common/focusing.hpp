#pragma once

#include <span>
#include <vector>

#include "kernels/common/waves.hpp"

namespace emilens::kernels {

struct PixelAxis {
    double first = 0, step = 0;
    Index count = 0;

    [[nodiscard]] double at(Index index) const { return first + step * static_cast<double>(index); }
    [[nodiscard]] double last() const { return at(count - 1); }
    [[nodiscard]] double centre() const { return (first + last()) / 2; }
};

enum class Wavefront {
    spherical,  ///< Σ w·s·K*(r − p), for pixels p in z = 0
    plane       ///< Σ w·s·e^{+jk·r·p}, where each position r holds direction cosines
};

/// values [frequency][component][sample] → image [frequency][component][y][x]
struct FocusProblem {
    std::span<const Point> positions;
    std::span<const double> weights;
    std::span<const double> wavenumbers;
    Index components = 1;
    std::span<const cfloat> values;
    PixelAxis x, y;
    Wavefront wavefront = Wavefront::spherical;
};

/// Evenly spaced wavenumbers, whose phasors follow from the first by stepping.
struct FrequencyRun {
    Index first = 0, count = 1;
    double k = 0, k_step = 0;
    /// The near-field term turns the phase by about 1/(kr); this is its change in 1/k for each step.
    double inverse_k_step = 0;
};

constexpr Index longest_frequency_run = 32;

/// Splits a sweep into runs short enough that stepping errs by under 2e-4.
std::vector<FrequencyRun> frequency_runs(const FocusProblem& problem, Index longest);

/// Whether phases are so large that single precision must count them from each sample's height.
bool needs_relative_range(const FocusProblem& problem);

/// What a sample's value is multiplied by before the sum. Pixels count from the centre of the image.
cdouble sample_factor(const FocusProblem& problem, Index sample, double k, bool relative_range);

}  // namespace emilens::kernels
