#pragma once

#include "host/cleanliness/fields.hpp"

namespace emilens::cleanliness {

struct Candidate {
    Layout layout;
    double cost = INFINITY;
};

/// Lowers a legal layout's cost by Levenberg–Marquardt, and keeps it legal. It minimises the summed squares
/// first; with `minimax`, Lawson's reweighting then leans on the worst points.
Candidate polish(const Spacecraft& craft, const FieldModel& model, Candidate start, Index steps, bool minimax,
                 kernels::Backend& backend);

}  // namespace emilens::cleanliness
