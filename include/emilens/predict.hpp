#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

enum class PredictFrom { automatic, sources, map };

struct PredictOptions {
    double range_m = 3;                 ///< The distance for the far field.
    std::filesystem::path limit;        ///< A table of dBµV/m against frequency; may be empty.
    std::vector<std::int64_t> without;  ///< The leaks or dipoles to leave out, counted from 1.
    PredictFrom from = PredictFrom::automatic;
    /// The plane on which the field is given. Each is the scan's own where empty.
    std::optional<double> distance_m, pixel_m;
    std::optional<Region> region_m;

    void check() const;
};

struct PredictedLevel {
    double frequency_hz = 0;
    double peak_field = 0, level_db = 0;  ///< In the loudest direction.
    double theta_deg = 0, phi_deg = 0;
    std::optional<double> limit_db, margin_db;
    std::optional<double> gain_db;  ///< From what is left out.
};

struct Prediction {
    bool from_map = false;
    double range_m = 0, distance_m = 0;
    std::string level_unit;
    std::vector<PredictedLevel> frequencies;
    Scan plane;  ///< The field on the plane. Its `loader` makes the values.
    RunRecord record;
    std::shared_ptr<const detail::PredictionDrawing> drawing;
};

/// Gives the field of found sources on another plane, and far away.
Prediction predict(const FoundSources& sources, const PredictOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
