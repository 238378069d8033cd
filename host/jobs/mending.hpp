#pragma once

#include "host/runtime/context.hpp"
#include "host/scan/sources.hpp"

namespace emilens::jobs {

/// Of sources at one frequency: their highest field, and how far such a field stays under what a pass allows.
struct MendingGoal {
    std::function<double(const Sources&, Index frequency)> field;
    std::function<double(Index frequency, double field)> margin_db;
};

/// The fewest leaks that were found to make every margin positive; empty where none do. `margins` are the present ones.
std::vector<Index> leaks_to_mend(Sources sources, std::vector<double> margins, const MendingGoal& goal,
                                 Context& context);

}  // namespace emilens::jobs
