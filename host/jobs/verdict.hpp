#pragma once

#include "emilens/predict.hpp"
#include "host/core/context.hpp"
#include "host/physics/far_field.hpp"

// What the data allow a prediction to say.
namespace emilens::jobs {

/// Warns of each reason why the true level may be higher than any that these sources give, and says if there is one.
bool warn_of_blindness(const FoundSources& found, const Sources& sources, Context& context);

/// How far a level may be off, in decibels.
struct LevelBounds {
    double above = 0, below = 0;
};

/// From the fit's own doubt, and from how much of the level lies in directions that the scan did not see.
LevelBounds level_bounds(const FoundSources& found, const Sources& sources, Index frequency,
                         const physics::FarField& field);

}  // namespace emilens::jobs
