#pragma once

#include "host/model/channel.hpp"
#include "host/model/probe.hpp"
#include "host/scan/sources.hpp"

// The whole field of elementary sources in free space.
namespace emilens::model {

/// A small hole in a conducting plane, by its aperture field integrated over its area. `normal` is its normal electric
/// dipole, on the same scale.
Radiator hole_radiator(Point position, cdouble moment_x, cdouble moment_y, cdouble normal);
/// A current element I·Δl, in A·m.
Radiator current_radiator(Point position, const ComplexVector& current);

/// The dipole at the origin that a tangential channel reads as the Rayleigh–Sommerfeld kernel.
Radiator kernel_radiator(const Channel& channel);

/// How a channel's probe is turned, and what makes the kernel's reading a field in V/m or A/m.
kernels::Pickup pickup_of(const Channel& channel, double k);

/// The readings [channel][point], in double precision.
std::vector<cdouble> field_at(std::span<const Radiator> radiators, std::span<const Point> points,
                              std::span<const Channel> channels, const Probe& probe, double frequency_hz);

}  // namespace emilens::model
