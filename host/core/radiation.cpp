#include "host/core/radiation.hpp"

namespace emilens {

Radiator hole_radiator(Point position, cdouble moment_x, cdouble moment_y, cdouble normal, double k) {
    // The plane's image doubles each dipole.
    return {position, {0, 0, cdouble(0, 2 * k / free_space_impedance) * normal}, {2.0 * moment_y, -2.0 * moment_x, 0}};
}

cdouble Field::component(std::string_view name) const {
    const bool known = name.size() == 2 && (name[0] == 'E' || name[0] == 'H') && name[1] >= 'x' && name[1] <= 'z';
    if (!known) return e[1];
    return (name[0] == 'E' ? e : h)[name[1] - 'x'];
}

void Field::add(const Field& other) {
    for (std::size_t i = 0; i < 3; ++i) {
        e[i] += other.e[i];
        h[i] += other.h[i];
    }
}

Field field_of(const Radiator& radiator, Point at, double k) {
    const Point ray = at - radiator.position;
    const double r = length(ray);
    const std::array n{ray.x / r, ray.y / r, ray.z / r};
    const cdouble green = std::polar(1 / (4 * pi * r), -k * r);
    const cdouble curl = cdouble(1 / r, k) * green;
    const cdouble near(1 / (r * r), k / r);
    const cdouble along_moment = (k * k - near) * green * cdouble(0, -1 / k);
    const cdouble along_ray = (3.0 * near - k * k) * green * cdouble(0, -1 / k);
    const auto cross = [&](const ComplexVector& m, std::size_t i) {
        return m[(i + 1) % 3] * n[(i + 2) % 3] - m[(i + 2) % 3] * n[(i + 1) % 3];
    };
    const auto radial = [&](const ComplexVector& m) { return along_ray * (m[0] * n[0] + m[1] * n[1] + m[2] * n[2]); };
    const cdouble electric_radial = radial(radiator.electric);
    const cdouble magnetic_radial = radial(radiator.magnetic);
    Field field;
    for (std::size_t i = 0; i < 3; ++i) {
        field.e[i] = free_space_impedance * (along_moment * radiator.electric[i] + electric_radial * n[i]) -
                     curl * cross(radiator.magnetic, i);
        field.h[i] = (along_moment * radiator.magnetic[i] + magnetic_radial * n[i]) / free_space_impedance +
                     curl * cross(radiator.electric, i);
    }
    return field;
}

}  // namespace emilens
