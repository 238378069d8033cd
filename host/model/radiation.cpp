#include "host/model/radiation.hpp"

#include "kernels/common/parallel.hpp"

namespace emilens::model {
namespace {

constexpr Index points_in_a_task = 256;
/// Nearer than this, the probe is at the source itself.
constexpr double touching_m = 1e-9;

}  // namespace

Radiator hole_radiator(Point position, cdouble moment_x, cdouble moment_y, cdouble normal) {
    // The plane's image doubles each dipole.
    return {position, {0, 0, cdouble(0, 2) * normal}, {2.0 * moment_y, -2.0 * moment_x, 0}};
}

Radiator current_radiator(Point position, const ComplexVector& current) {
    Radiator radiator{position};
    for (std::size_t i = 0; i < 3; ++i) radiator.electric[i] = free_space_impedance * current[i];
    return radiator;
}

Radiator kernel_radiator(const Channel& channel) {
    const bool along_x = channel.axis == 0;
    if (!channel.magnetic) return hole_radiator({}, along_x ? 1 : 0, along_x ? 0 : 1, 0);
    return current_radiator({}, along_x ? ComplexVector{0, 2, 0} : ComplexVector{-2, 0, 0});
}

kernels::Pickup pickup_of(const Channel& channel, double k) {
    // A probe's E lies along its narrow side, and so its H along the broad one.
    return {channel.magnetic, (channel.axis == 0) == channel.magnetic, channel.axis,
            static_cast<float>(k * k / (channel.magnetic ? free_space_impedance : 1))};
}

std::vector<cdouble> field_at(std::span<const Radiator> radiators, std::span<const Point> points,
                              std::span<const Channel> channels, const Probe& probe, double frequency_hz) {
    using Moment = kernels::Phasor<double>;
    const double k = wavenumber(frequency_hz);
    const kernels::PatternSeries pattern = probe.series(frequency_hz);
    std::vector<cdouble> values(channels.size() * points.size());
    kernels::parallel_for(kernels::ceil_div(std::ssize(points), points_in_a_task), [&](Index task, Index) {
        const Index end = std::min(std::ssize(points), (task + 1) * points_in_a_task);
        for (const Radiator& radiator : radiators) {
            std::array<Moment, 3> electric{};
            std::array<Moment, 3> magnetic{};
            for (std::size_t i = 0; i < 3; ++i) {
                electric[i] = {radiator.electric[i].real(), radiator.electric[i].imag()};
                magnetic[i] = {radiator.magnetic[i].real(), radiator.magnetic[i].imag()};
            }
            for (std::size_t c = 0; c < channels.size(); ++c) {
                const kernels::Pickup pickup = pickup_of(channels[c], k);
                for (Index n = task * points_in_a_task; n < end; ++n) {
                    const Point ray = k * (points[n] - radiator.position);
                    if (dot(ray, ray) < square(k * touching_m))
                        refuse("The probe touches a source at ({:g}, {:g}, {:g}) m. Raise the probe.", points[n].x,
                               points[n].y, points[n].z);
                    values[c * points.size() + n] += to_complex(kernels::dipole_reading(
                        electric.data(), magnetic.data(), pickup, pattern, ray.x, ray.y, ray.z));
                }
            }
        }
    });
    return values;
}

}  // namespace emilens::model
