#pragma once

#include "host/openings/evidence.hpp"

// The model's offset and the probe's pattern change the responses themselves. Each is found to the first order, from
// the currents of the present sources, and the body is then asked again.
namespace emilens::openings {

/// A smaller offset is left alone.
double least_offset(const Problem& problem);
/// The receiver that the readings prefer, if they clearly prefer another.
std::optional<body::Receiver> better_receiver(const Problem& problem, const Model& model, const Evidence& evidence,
                                              bool with_probe, body::Solver& solver);

}  // namespace emilens::openings
