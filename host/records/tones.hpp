#pragma once

#include "host/records/snapshots.hpp"

// What lies within a few bins, which the mean spectrum cannot tell and single records can. Places are in bins.
namespace emilens::stochastic {

struct Tone {
    double place = 0;
    Eigen::VectorXd power;  ///< In each channel, over its noise.
};

/// The steady tones round a peak, even where they lie within one bin. It is empty where a few tones do not explain it.
std::vector<Tone> tones_round(const Snapshots& snapshots, Index peak);

/// One tone that is elsewhere in each record, as a spread-spectrum clock is.
struct Sweep {
    double centre = 0, width = 0;
};

std::optional<Sweep> sweep_within(const Snapshots& snapshots, Index first_bin, Index bins);

}  // namespace emilens::stochastic
