#pragma once

#include "host/runtime/context.hpp"
#include "host/scan/measurements.hpp"
#include "host/scan/sampling.hpp"

namespace emilens::shield {

/// One turn of the shield: one port, frequency and polarization. Its inner path is its own and unknown.
struct Channel {
    std::string port;
    double frequency_hz = 0;
    Polarization polarization = Polarization::te;
    std::vector<double> azimuth, arc;  ///< Ascending, with the arc that each stands for.
    std::vector<cdouble> value;
    double step = 0;                 ///< The usual spacing of the azimuths.
    std::vector<cdouble> direction;  ///< e^{j·azimuth}
};

/// Such as "TE", or "TM 2" for a port.
inline std::string channel_name(const Channel& channel) {
    return (channel.polarization == Polarization::te ? "TE" : "TM") + (channel.port.empty() ? "" : " " + channel.port);
}

/// Averages repeated azimuths, such as 0° and 360°.
std::vector<Channel> group_channels(std::span<const Coupling> table);

/// g(s) = ∫ G·e^{+jk·k̂·s} dφ for each set of values [set][azimuth], as [set][y][x].
std::vector<cfloat> form_images(const Channel& channel, std::span<const cfloat> values, const PixelAxis& x,
                                const PixelAxis& y, kernels::Backend& backend);
std::vector<cfloat> form_image(const Channel& channel, const PixelAxis& x, const PixelAxis& y,
                               kernels::Backend& backend);

/// Each includes the inner path to the port. A channel holds only those of its polarization.
struct Couplings {
    cdouble te_magnetic, te_electric, tm_magnetic;
};

/// Separates a hole's couplings by integrating the image around it.
Couplings ring_integrals(const Channel& channel, Point hole, double normal);

}  // namespace emilens::shield
