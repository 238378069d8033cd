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
    /// The distance at which the limit holds, over the one that its table states. The limit is scaled to `range_m`.
    std::optional<double> limit_distance_m;
    /// Where set, the level is that of a test site with a metal floor, over which y = 0 lies this high.
    std::optional<double> site_height_m;
    double lowest_antenna_m = 1, highest_antenna_m = 4;

    void check() const;
};

enum class Verdict { undecided, pass, fail };

/// Where a test site's antenna reads most.
struct SiteReading {
    double antenna_height_m = 0, azimuth_deg = 0;
    bool vertical = false;
};

struct PredictedLevel {
    double frequency_hz = 0;
    double peak_field = 0, level_db = 0;  ///< In the loudest direction.
    double theta_deg = 0, phi_deg = 0;
    std::optional<double> limit_db, margin_db;
    std::optional<double> gain_db;  ///< From what is left out.
    double measured_db = 0;         ///< With nothing left out.
    double uncertainty_db = 0;      ///< How much higher the level may be, apart from the calibration's own error.
    std::optional<SiteReading> site;
};

struct Prediction {
    bool from_map = false;
    double range_m = 0, distance_m = 0;
    std::string level_unit;
    std::vector<PredictedLevel> frequencies;
    Scan plane;  ///< The field on the plane. Its `loader` makes the values.
    RunRecord record;
    std::shared_ptr<const detail::PredictionDrawing> drawing;

    Verdict verdict = Verdict::undecided;
    double uncertainty_db = 0;  ///< At the frequency that decides.
    bool lower_bound = false;   ///< The scan could not see all of the field.
    Assessment assessment;      ///< Of the scan.
    std::optional<double> limit_distance_m;
    std::vector<std::int64_t> mend;  ///< The fewest leaks that were found to bring the level safely under the limit.
};

/// Gives the field of found sources on another plane, and far away.
Prediction predict(const FoundSources& sources, const PredictOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
