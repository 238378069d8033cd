#pragma once

#include "host/scan/sources.hpp"

namespace emilens::model {

/// One more copy of every source.
struct Mirror {
    enum class Kind {
        floor,   ///< A plane at y = `place_m`, or at that x for a wall.
        ground,  ///< A plane at z = `place_m`.
        echo     ///< A wave that went to the scanner and back, and so comes from `place_m` farther away.
    };
    Kind kind = Kind::floor;
    double place_m = 0;
    cdouble strength = 1;  ///< 1 for metal.
    bool wall = false;

    [[nodiscard]] Radiator image_of(Radiator radiator) const;
};

using Environment = std::vector<Mirror>;

/// The radiators, followed by their images.
std::vector<Radiator> with_images(std::vector<Radiator> radiators, const Environment& environment);

}  // namespace emilens::model
