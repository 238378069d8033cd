#pragma once

#include "emilens/tolerance.hpp"
#include "host/runtime/context.hpp"
#include "host/simulate/scene.hpp"

namespace emilens::jobs {

/// How found leaks compare with the true ones.
struct Match {
    std::vector<double> errors;  ///< For each true source that was found.
    Index missed = 0, false_leaks = 0;
};
/// Pairs the nearest first, up to `reach` apart.
Match match_leaks(std::span<const Point> truth, std::span<const Point> found, double reach);

/// Simulates and images the scene again and again, with one error at a time. `settings` may override the values swept.
ToleranceStudy study_tolerances(const simulation::Scene& scene, const Config& settings, Context& context);

}  // namespace emilens::jobs
