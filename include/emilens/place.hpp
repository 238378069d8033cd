#pragma once

#include <filesystem>

#include "emilens/types.hpp"

namespace emilens {

/// The worst field over each sensor's volume, or the field at its centre, both as designed; or the worst field as
/// built, with the stated errors.
enum class PlaceObjective { volume, centre, as_built };

struct PlaceOptions {
    std::optional<PlaceObjective> objective;  ///< Otherwise the file's own, or `as_built`.
    bool evaluate = false;                    ///< Score the layout in the file, and search nothing.
    bool induction = true;                    ///< Whether the search counts induced dipoles.
    double effort = 1;                        ///< Scales the length of the search.
    /// The most compensation magnets, in place of the file's count. They are searched for with `evaluate` too.
    std::optional<std::int64_t> magnets;

    void check() const;
};

struct PlacedUnit {
    std::string name;
    Point position_m, rotation_deg;
};

struct SensorField {
    std::string name, unit;
    double centre = 0, worst = 0;
    double centre_without_induction = 0, worst_without_induction = 0;
    std::vector<std::pair<double, double>> worst_by_frequency_hz;
    /// The worst field as built, over the trials of mounting errors.
    double median = 0, p95 = 0, highest = 0;
    std::optional<double> limit, within_limit_fraction;
    std::optional<double> p95_without_magnets;  ///< Empty where there are none.
};

struct PlacedMagnet {
    Point position_m, moment_a_m2;
};

struct Placement {
    std::vector<PlacedUnit> units;
    std::vector<SensorField> sensors;
    double position_error_m = 0, angle_error_deg = 0, moment_error_fraction = 0;
    std::int64_t trials = 0;
    std::optional<double> objective;  ///< Empty where there was no search.
    double median_random_objective = 0;
    std::size_t restarts = 0;
    RunRecord record;
    std::shared_ptr<const detail::PlacementDrawing> drawing;
    double polarizability_error_fraction = 0;
    std::vector<PlacedMagnet> magnets;  ///< Strongest first. The sensors' fields include them.
};

/// Places the units of a spacecraft file so that its sensors see the least field.
Placement place(const std::filesystem::path& spacecraft, const PlaceOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
