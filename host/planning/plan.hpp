#pragma once

#include "host/planning/objectives.hpp"
#include "host/runtime/context.hpp"

namespace emilens::planning {

struct PlanOptions {
    double width = 0, height = 0;
    std::vector<double> band_hz;
    View view;
    double pitch = 0;  ///< 0 for half the shortest wavelength.
    std::optional<Index> points;
    std::optional<double> share;  ///< Of the grid. With neither, the advice sets the number.
    Index expected_leaks = 50;
    Shape shape = Shape::free;
    Objective objective = Objective::side_lobes;
    double spacing = 0;
    std::vector<Region> keep_out;
    Index particles = 64, steps = 200, restarts = 3, polish_moves = 600;
    double speed = 0.1, dwell_s = 0.25;
    bool by_exchanges = false;  ///< In place of the swarm and its polish.
};

struct Plan {
    PixelAxis grid;  ///< Of the longer side.
    Index columns = 0, rows = 0;
    double resolution = 0, independent_frequencies = 1;
    Index advised_points = 0;
    std::vector<Point> points;  ///< In visiting order.
    double path_m = 0, time_s = 0, full_time_s = 0;
    SideLobes::Measure lobes;
    double random_far_field_db = 0, random_near_field_db = 0;  ///< Medians over 100 random layouts.
    double cost = 0;
    std::vector<std::vector<double>> histories;
    Raster baselines;  ///< How many pairs of points lie at each offset.
};

/// Along x and along y.
Point resolution_of(const PlanOptions& options, double frequency_hz);
Plan plan_scan(const PlanOptions& options, Context& context);

}  // namespace emilens::planning
