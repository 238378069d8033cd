#pragma once

#include "emilens/simulate.hpp"

namespace emilens {

/// Each takes the place of the scene's own.
struct ToleranceOptions {
    std::optional<std::int64_t> trials;
    std::optional<double> accuracy_m;  ///< The position error that still holds.

    void check() const;
};

struct ToleranceRow {
    double value = 0;                           ///< In metres, or radians.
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
    std::int64_t trials = 0;
    std::vector<ToleranceSweep> sweeps;
    std::int64_t sources = 0;
    RunRecord record;
};

/// Simulates and images the scene again and again, with one error of the set-up at a time.
ToleranceStudy tolerance(const SceneFile& scene, const ToleranceOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
