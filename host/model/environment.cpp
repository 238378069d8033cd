#include "host/model/environment.hpp"

namespace emilens::model {

Radiator Mirror::image_of(Radiator radiator) const {
    Point& p = radiator.position;
    if (kind == Kind::echo) p.z -= place_m;
    if (kind == Kind::floor) (wall ? p.x : p.y) = 2 * place_m - (wall ? p.x : p.y);
    if (kind == Kind::ground) p.z = 2 * place_m - p.z;
    for (std::size_t i = 0; i < 3; ++i) {
        // Metal reverses an electric dipole along it, and a magnetic one across it.
        const bool across = i == (kind != Kind::floor ? 2 : wall ? 0 : 1);
        radiator.electric[i] *= kind == Kind::echo || across ? strength : -strength;
        radiator.magnetic[i] *= kind == Kind::echo || !across ? strength : -strength;
    }
    return radiator;
}

std::vector<Radiator> with_images(std::vector<Radiator> radiators, const Environment& environment) {
    const std::size_t count = radiators.size();
    for (const Mirror& mirror : environment) {
        for (std::size_t i = 0; i < count; ++i) radiators.push_back(mirror.image_of(radiators[i]));
    }
    return radiators;
}

}  // namespace emilens::model
