#pragma once

#include "emilens/types.hpp"

namespace emilens {

enum class LayoutShape { free, plus, y, hash };
enum class LayoutObjective { side_lobes, baselines };
/// `automatic` exchanges points for free layouts with low side lobes, and flies the swarm for all others.
enum class LayoutSearch { automatic, exchange, swarm };

struct PlanOptions {
    double size_m = 0;  ///< The scan's width, and its height too unless `height_m` is given.
    double distance_m = 0;
    std::vector<double> frequency_hz;
    std::optional<std::int64_t> points;  ///< With neither this nor `share`, the advice sets the number.
    std::optional<double> share;         ///< Of the grid's points.
    std::optional<std::int64_t> leaks;   ///< How many to expect; 50 where empty.
    LayoutShape shape = LayoutShape::free;
    LayoutObjective objective = LayoutObjective::side_lobes;
    std::optional<double> region_size_m;  ///< The side of the square to be imaged; that of the scan where empty.
    std::optional<double> pitch_m;        ///< Half the shortest wavelength where empty.
    double spacing_m = 0;                 ///< The least distance between points.
    std::vector<Region> keep_out;
    double speed = 0.1, dwell_s = 0.25;
    std::int64_t particles = 64, steps = 200, restarts = 3, polish = 600;
    std::optional<double> height_m;
    /// A CAD model. With it, the plan is a full grid at `distance_m` from each of its `faces`, and needs no size.
    std::filesystem::path surface;
    std::string surface_unit = "mm";
    std::vector<std::string> faces;  ///< Such as "+z" or "-x"; all but "-z" where empty.
    LayoutSearch search = LayoutSearch::automatic;
    /// For an instrument without phase. The plan is then a full grid on two planes, or on the sides of a model.
    bool magnitudes = false;
    std::optional<double> second_distance_m;  ///< Of the second plane, which is chosen where this is empty.

    void check() const;
};

struct Plan {
    std::vector<Point> points;  ///< In visiting order.
    std::int64_t grid_points = 0, expected_leaks = 0, advised_points = 0;
    double pitch_m = 0, resolution_m = 0, distance_m = 0;
    double path_m = 0, scan_time_s = 0, full_scan_time_s = 0, time_saved_fraction = 0;
    double objective = 0;
    /// The highest side lobe, beside the median of random layouts.
    double side_lobe_db = 0, random_side_lobe_db = 0, far_field_side_lobe_db = 0, random_far_field_side_lobe_db = 0;
    RunRecord record;
    std::shared_ptr<const detail::PlanDrawing> drawing;
    /// Along x and along y, at the ends of the band.
    Point resolution_at_lowest_m, resolution_at_highest_m;
    double independent_frequencies = 1;  ///< How many unlike views of the leaks the band gives.
    std::optional<double> second_distance_m;
};

/// Chooses few probe positions that still image well.
Plan plan(const PlanOptions& options, const Runtime& runtime = {});

}  // namespace emilens
