#pragma once

#include "host/body/skin.hpp"
#include "host/runtime/context.hpp"
#include "host/simulate/emitters.hpp"

namespace emilens::simulation {

/// All that radiates when some emitters drive a body: its currents, and any free dipoles.
using Metal = std::function<std::vector<Radiator>(std::span<const Emitter> emitters, double frequency_hz)>;

/// Adds the scene's `cables` to the emitters, and moves each opening to the nearest face of the model, whose cuts
/// are closed. `request` lacks only its routes.
Metal solve_metal(const Config& scene, body::SkinRequest request, std::vector<Emitter>& emitters,
                  const Context& context);

}  // namespace emilens::simulation
