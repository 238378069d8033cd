#pragma once

#include "host/aperture/channels.hpp"

namespace emilens::shield {

struct Hole {
    Point position;
    double normal = 0;                    ///< Outward, from +x toward +y.
    double share = 0;                     ///< Of the readings' power, as a mean over the ports and frequencies.
    std::vector<Couplings> fitted, ring;  ///< For each channel.
};

struct HoleList {
    std::vector<Hole> holes;  ///< Strongest first.
    double unexplained = 1;
    double error = 0;  ///< The part of that share which is no noise.
};

/// Fits the three patterns of each hole, with their own couplings in each channel, and adds holes until the
/// next is explained by noise or by the shield's own diffraction.
HoleList find_holes(const std::vector<Channel>& channels, const Region& region, Context& context);

/// The radius about the origin within which the azimuths sample every hole's phase twice a cycle.
double unaliased_radius(const std::vector<Channel>& channels);

}  // namespace emilens::shield
