#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

enum class PredictFrom { automatic, sources, map };

/// Where the limit holds. With the site unstated, the level is that of free space, and a pass leaves room for a floor.
enum class Site { unstated, free_space, metal_floor };

/// The axis of the result that points up on a test site. Unstated, it is y.
enum class Up { unstated, y, z };

/// How the scan's receiver read its values. Steady tones read the same on every detector.
enum class Detector { unstated, peak, quasi_peak, rms, average, steady };

enum class Circular { none, right_hand, left_hand };

/// A receiving antenna, in the result's frame.
struct Antenna {
    std::optional<Point> place_m;
    std::optional<Point> boresight;     ///< The way that it looks; at the device where empty.
    std::optional<Point> polarization;  ///< The way of its E. With none, and no `circular`, it takes all of the wave.
    Circular circular = Circular::none;
    std::optional<double> gain_dbi;  ///< Along its boresight. Where empty, it is the pattern's own, or else 0.
    std::filesystem::path pattern;   ///< A table of its gain in the E-plane and the H-plane; may be empty.
};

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
    /// A name such as "cispr32-b", which sets the limit, the site and the receiver. `range_m` then chooses among its
    /// distances.
    std::string standard;
    Up up = Up::unstated;
    /// Only these frequencies are predicted, and only those in this band.
    std::vector<double> frequency_hz;
    std::optional<std::pair<double, double>> band_hz;
    Detector detector = Detector::unstated;  ///< Of the scan, in place of what it states itself.
    std::optional<double> bandwidth_hz;      ///< The same.
    std::filesystem::path at;                ///< A table of points, where E and H are given in place of the plane.
    Antenna antenna;

    void check() const;
};

enum class Verdict { undecided, pass, fail };

/// Where a test site's antenna reads most.
struct SiteReading {
    double antenna_height_m = 0, azimuth_deg = 0;
    bool vertical = false;
};

/// The power that `PredictOptions::antenna` gives to a matched load.
struct Reception {
    double power_dbm = 0;
    std::optional<double> at_most_dbm;
    std::vector<double> leak_powers_dbm;  ///< Of each leak alone.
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
    double range_m = 0;                ///< A standard may have another distance for each band.
    /// The level of each leak alone, in the order of their numbers.
    std::vector<double> leak_levels_db;
    /// Where the level is not safely under the limit, or a band is asked for: the leak whose closing gains most.
    std::optional<std::int64_t> cause;
    std::optional<double> cause_gain_db;
    /// The fewest leaks that were found to bring this frequency under the limit, and whether that is safely so. It is
    /// not where the scan could hide more than the limit allows.
    std::vector<std::int64_t> mend;
    bool mend_suffices = false;
    std::optional<Reception> received;
    Verdict verdict = Verdict::undecided;  ///< Of this frequency alone.
    /// In which the level holds: the test's own where the scan tells its `signal`, and else the scan's.
    std::optional<double> bandwidth_hz;
    std::optional<SignalKind> signal;
};

/// A limit in dBµV/m, as its table has it. A repeated frequency is a step, and a level that is NaN is a gap.
struct LimitCurve {
    std::string detector;  ///< Empty where the table names none.
    std::vector<double> frequency_hz, level_db;
};

struct Prediction {
    bool from_map = false;
    double range_m = 0, distance_m = 0;
    std::string level_unit;
    std::vector<PredictedLevel> frequencies;
    Scan plane;  ///< The field on the plane, or at the points. Its `loader` makes the values.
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

    std::string standard, edition;   ///< Its name as it was asked for, and its title with its edition.
    std::vector<LimitCurve> limits;  ///< One for each detector, at the distance of the levels.
};

/// Gives the field of found sources on another plane, and far away.
Prediction predict(const FoundSources& sources, const PredictOptions& options = {}, const Runtime& runtime = {});

/// Ex, Ey, Ez in V/m and Hx, Hy, Hz in A/m, as peak amplitudes in free space. Parts that are not coherent with the
/// first have names such as "Ex#2".
Scan field_at(const FoundSources& sources, const std::vector<Point>& points, const Runtime& runtime = {},
              RunRecord* record = nullptr);

}  // namespace emilens
