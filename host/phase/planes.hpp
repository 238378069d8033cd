#pragma once

#include "host/scan/sampling.hpp"

// The planes of a scan without phase, and the noise that shows on them.
namespace emilens::phase {

/// The points at about each height, from the nearest. Planes that lie so close that they show the same count as one.
std::vector<std::vector<Index>> planes_of(std::span<const Point> positions);
/// Where a second plane tells most: far enough that the pattern changes, and near enough that the scan still holds it.
double second_distance(double first_m);
/// Nearer than this, it tells too little.
double least_second_distance(double first_m);

/// For each point, the few that lie nearest to it in its own plane, from the nearest.
using Neighbours = std::vector<std::vector<Index>>;
Neighbours neighbours_of(std::span<const Point> positions);

/// The pairs of neighbours in one plane: along x, along y, and along each diagonal.
using Pairs = std::array<std::vector<std::pair<Index, Index>>, 4>;
Pairs pairs_of(std::span<const Point> positions, std::span<const Index> plane, const Neighbours& neighbours);

struct Floor {
    double power = 0;         ///< The mean reading where the scan is darkest. The noise is no more than this.
    double variance = 0;      ///< Of those readings.
    bool is_reached = false;  ///< Much of the scan is as dark, so this is the noise itself.
    bool is_all = false;      ///< No place is brighter than chance would make it.

    /// The power that noise passes in a reading only with this probability.
    [[nodiscard]] double ceiling(double probability) const;
};

/// Places count as dark by their neighbours' power, so that noise does not choose its own low readings.
Floor floor_of(std::span<const float> power, const Neighbours& neighbours);

}  // namespace emilens::phase
