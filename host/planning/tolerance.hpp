#pragma once

#include "host/core/context.hpp"
#include "host/simulate/scene.hpp"

namespace emilens::planning {

/// How found leaks compare with the true ones.
struct Match {
    std::vector<double> errors;  ///< For each true source that was found.
    Index missed = 0, false_leaks = 0;
};
/// Pairs the nearest first, up to `reach` apart.
Match match_leaks(std::span<const Point> truth, std::span<const Point> found, double reach);

struct ToleranceRow {
    double value = 0;
    double shift_m = 0;                         ///< Of the whole list, which registering it to the panel removes.
    double rms_error_m = 0, worst_error_m = 0;  ///< After that. NaN where nothing was found.
    double missed = 0, false_leaks = 0;         ///< Means over the trials.
    bool passes = false;
};

struct ToleranceSweep {
    std::string key, label;
    bool is_angle = false;
    bool is_error = true;  ///< An error has an upper limit; the distance and the size have a range.
    std::vector<ToleranceRow> rows;
    std::optional<double> lowest, highest;  ///< Of the values that pass, around the nominal one.
};

struct ToleranceStudy {
    double accuracy_m = 0;
    Index trials = 0;
    std::vector<ToleranceSweep> sweeps;
};

/// Simulates and images the scene again and again, with one error at a time. `settings` may override the values swept.
ToleranceStudy study_tolerances(const simulate::Scene& scene, const Config& settings, Context& context);

}  // namespace emilens::planning
