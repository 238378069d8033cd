#pragma once

#include "host/records/snapshots.hpp"

namespace emilens::stochastic {

/// Lines that lie closer than a record resolves, as a converter's do. Places are in bins.
struct Comb {
    double spacing = 0;
    /// The place of each line, and its power against that of the nearest bin, which holds its neighbours too.
    std::vector<std::pair<double, double>> lines;
};

/// Each record is a piece of the same periodic wave. So records that overlap can be laid end to end until the wave
/// comes round, which gives its period and then its lines. It is empty for noise, and for a wave that does not repeat
/// exactly.
std::optional<Comb> comb_within(const Snapshots& snapshots, Index first_bin, Index bins);

}  // namespace emilens::stochastic
