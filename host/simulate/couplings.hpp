#pragma once

#include "host/base/config.hpp"
#include "host/scan/measurements.hpp"

namespace emilens::simulation {

/// A small hole in a shield, after Bethe: it turns the tangential H and the normal E outside into dipoles inside.
struct BetheAperture {
    Point position;
    double normal = 0;  ///< Outward, from +x toward +y.
    /// Magnetic polarizabilities along the hole's own axes. Unrolled, the first is vertical.
    double magnetic_first = 1, magnetic_second = 1;
    double roll = 0;  ///< About the normal.
    double electric = 0.5;
};

struct ShieldScene {
    std::vector<double> frequency_hz, azimuths;
    std::vector<BetheAperture> apertures;
    Index ports = 1;
    bool random_paths = true;  ///< Each dipole reaches each port with its own phase at each frequency.
    std::optional<double> snr_db;
};

ShieldScene parse_shield(const Config& config);
std::vector<Coupling> simulate_couplings(const ShieldScene& scene, std::uint64_t seed);

}  // namespace emilens::simulation
