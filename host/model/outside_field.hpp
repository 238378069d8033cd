#pragma once

#include <Eigen/Core>

#include "host/model/greens_function.hpp"

// Tells a field that came from outside the room from that of sources in front of the scan. The two overlap, so the
// share of either is right only if both are fitted together.
namespace emilens::model {

/// The coherent readings [channel][station] of one frequency, over sources near z = 0.
struct Readings {
    std::span<const Point> positions;
    std::span<const Channel> channels;
    double frequency_hz = 0;
    Eigen::VectorXcf values;
};

/// How much of each of some patterns, which are [row][pattern], the readings hold beside a few points.
Eigen::VectorXcf amounts_beside_points(const Readings& readings, const Eigen::MatrixXcf& patterns,
                                       kernels::Backend& backend);
/// Whether a few points explain most of the readings, and clearly more than as many plane waves do.
bool comes_from_points(const Readings& readings, kernels::Backend& backend);

/// The terms of the sum by which `plane_waves_in` first looks at readings in these places.
double terms_of_a_look(std::span<const Point> positions, double frequency_hz);
/// The field of the plane waves that fill the whole scan evenly, and that no points in front of it can copy. It is
/// empty where there are none. One that comes head-on is left, since crosstalk looks the same.
Eigen::VectorXcf plane_waves_in(const Readings& readings, kernels::Backend& backend);

}  // namespace emilens::model
