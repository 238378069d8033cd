#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

/// A YAML scene, and what takes the place of its own keys.
struct SceneFile {
    std::filesystem::path path;
    std::filesystem::path points;         ///< A table of probe positions; may be empty.
    std::vector<std::string> components;  ///< May be empty.
    std::string length_unit;              ///< For a table of positions that states none.
};

struct TrueSource {
    std::string kind;
    Point position_m;
    double level_db = 0, angle_deg = 0, length_m = 0;
};

struct Simulation {
    std::optional<Scan> scan;  ///< Empty for a scene of time records or couplings. Its `loader` makes the values.
    std::vector<TrueSource> sources;
    std::string description;  ///< Such as "2809 points × 5 frequencies".
    std::vector<std::filesystem::path> files_read;
    std::shared_ptr<const detail::Measurements> measurements;
};

/// Makes a scan, a hologram, a covariance, time records or couplings.
Simulation simulate(const SceneFile& scene, const Runtime& runtime = {});

}  // namespace emilens
