#pragma once

#include "host/scan/sampling.hpp"

namespace emilens::model {

/// What the order of a scan's points says of the way that the scanner went, and the smooth shapes that errors of the
/// bench can take along it. Each shape has an rms of 1.
struct Route {
    Route() = default;
    Route(std::span<const Point> positions, const Sampling& sampling);

    /// The points are sorted, so the file may have lost the order of the visits.
    bool sorted = false;
    /// The way that the first row runs, and for each point whether its row runs back. Empty where there are no rows.
    Point forward;
    std::vector<bool> backward;
    /// On a narrow scan, a phase that is linear only shifts the leaks, so its shapes hold none. A round phase only
    /// moves their plane, and the shapes cannot add up to that.
    std::vector<std::vector<float>> over_time, over_place;
};

/// The errors of a bench, in the terms of its `Route`.
struct BenchErrors {
    double backlash_m = 0;  ///< Where the probe is on the backward rows, along `Route::forward`.
    /// Radians at `reference_hz` for each shape, in proportion to the frequency. Each may be empty.
    std::vector<double> drift, bending;
    std::vector<double> gain_drift;  ///< Nepers, over time.
    double reference_hz = 1;

    [[nodiscard]] std::vector<Point> true_positions(std::span<const Point> stated, const Route& route) const;
    /// For each point; empty where it is 1.
    [[nodiscard]] std::vector<cfloat> gain(const Route& route, double frequency_hz) const;
};

/// Σ amount·shape
std::vector<double> sum_of_shapes(const std::vector<std::vector<float>>& shapes, std::span<const double> amounts);

}  // namespace emilens::model
