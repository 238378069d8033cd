#pragma once

#include "host/base/config.hpp"
#include "host/base/random.hpp"
#include "host/geometry/surface.hpp"
#include "host/model/radiation.hpp"

namespace emilens::simulation {

/// One source of a scene.
struct Emitter {
    enum class Kind { hole, slot, dipole, seam, vent, cable };
    Kind kind = Kind::hole;
    Point position;
    cdouble amplitude = 1;
    double angle = 0;  ///< Of a hole's E, a slot's axis or a dipole's current, from +x toward +y.
    double length = 0, electric = 0, delay_s = 0;
    std::vector<double> only_at_hz;  ///< Empty for all frequencies.
    std::string signal;              ///< What drives it in time records.
    Index lobes = 0;           ///< Of a slot's standing wave; 0 for one in each wavelength, as a cavity drives it.
    std::vector<Point> parts;  ///< A seam's corners or a vent's holes, counted from `position`.
    std::shared_ptr<const geometry::Surface> surface;  ///< What it lies on; empty for a plane.
    std::optional<Point> normal;  ///< Of the face of a solved body that it lies in, with which it is turned.
    Index cable = 0;              ///< Among that body's.

    /// Its amplitude at one frequency, with its delay.
    [[nodiscard]] cdouble drive(double frequency_hz) const;
    [[nodiscard]] std::vector<Radiator> radiators(double frequency_hz) const;
};

/// The keys that name sources, which a virtual bench's scene has too.
const std::vector<std::string_view>& emitter_keys();
std::vector<Emitter> parse_emitters(const Config& config, std::uint64_t seed);
/// Lifts each source onto a model, and turns it with the model's normal. The model casts no shadows.
void lay_on(geometry::Surface surface, std::vector<Emitter>& emitters, const Config& name);

struct RandomHoles {
    Index count = 51;
    double width = 0.9, height = 0.9, spacing = 0.04, level_spread_db = 15;
};
std::vector<Emitter> random_holes(const RandomHoles& panel, Random& random);

}  // namespace emilens::simulation
