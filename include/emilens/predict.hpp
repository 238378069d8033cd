#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

enum class PredictFrom { automatic, sources, map };

/// Where the limit holds. With the site unstated, the level is that of free space, and a pass leaves room for a floor.
enum class Site { unstated, free_space, metal_floor };

struct PredictOptions {
    double range_m = 3;                 ///< The distance of the level.
    std::filesystem::path limit;        ///< A table of dBµV/m against frequency; may be empty.
    std::vector<std::int64_t> without;  ///< The leaks or dipoles to leave out, counted from 1.
    PredictFrom from = PredictFrom::automatic;
    /// The plane on which the field is given. Each is the scan's own where empty.
    std::optional<double> distance_m, pixel_m;
    std::optional<Region> region_m;
    /// The distance at which the limit holds, where its table states none. The verdict is reached there.
    std::optional<double> limit_distance_m;
    /// Where set, the level is that of a test site with a metal floor, over which y = 0 lies this high.
    std::optional<double> site_height_m;
    double lowest_antenna_m = 1, highest_antenna_m = 4;
    Site site = Site::unstated;  ///< `site_height_m` implies a metal floor.
    /// For a network analyser's scan: the power that the device will put where the analyser's port 1 fed it.
    std::optional<double> source_power_dbm;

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
    double uncertainty_db = 0;      ///< How far the level may be off, apart from the calibration's own error.
    std::optional<SiteReading> site;
    std::optional<double> at_most_db;  ///< The most that the level may be, which is what a pass goes by.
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
    Assessment assessment;      ///< Of the scan, and of how well the sources account for it.
    std::optional<double> limit_distance_m;
    std::vector<std::int64_t> mend;  ///< The fewest leaks that were found to bring the level safely under the limit.

    Site site = Site::unstated;
    /// The lowest and the highest frequency that the verdict covers. Of those between, it covers the measured ones.
    std::optional<std::pair<double, double>> covered_hz;
    std::vector<std::pair<double, double>> uncovered_hz;  ///< The bands of the limit that were not measured.
    std::string detector;                                 ///< Of the scan; empty where it is not known.
    std::optional<double> bandwidth_hz;
};

/// Gives the field of found sources on another plane, and far away.
Prediction predict(const FoundSources& sources, const PredictOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
