#pragma once

#include "host/openings/evidence.hpp"

// The model's offset and the probe's pattern change the responses themselves. Each is found to the first order, from
// the currents of the present sources, and the body is then asked again.
namespace emilens::openings {

/// The receiver that the readings prefer, if they clearly prefer another. `terms` holds `offset`, `probe` or both.
std::optional<body::Receiver> better_receiver(const Problem& problem, const Model& model, const Evidence& evidence,
                                              std::span<const Term> terms, body::Solver& solver);

}  // namespace emilens::openings
