#pragma once

#include "emilens/scan.hpp"
#include "host/simulate/scene.hpp"

namespace emilens::simulation {

/// With no emitters, noise still needs a power to be measured against.
constexpr double empty_scene_power = 1e-12;

/// What the scene's probe reads of some emitters, as [component][point] and without noise.
std::vector<cdouble> field_at(const Scene& scene, std::span<const Emitter> emitters, std::span<const Point> points,
                              double frequency_hz);

/// Values are made as they are fetched, so that a sweep of any size can be written.
Scan coherent_scan(const Scene& scene, std::uint64_t seed);

struct HologramSettings {
    double reference_db = 10;  ///< Over the sweep's highest sample.
    double jump_db = 0;        ///< The analyser's gain steps by this, halfway through the scan.
    bool state_reference = false;
};
HologramSettings parse_hologram(const Config& config);
/// What an analyser reads when a reference wave is added to a field scan.
Scan hologram_of(Scan field, const HologramSettings& settings);

/// Each emitter is uncorrelated with the others. No snapshots gives the exact covariance.
Scan covariance_scan(const Scene& scene, Index snapshots, std::uint64_t seed);

}  // namespace emilens::simulation
