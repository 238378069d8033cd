#pragma once

#include <array>

#include "host/core/basics.hpp"

// The whole field of elementary sources in free space.
namespace emilens {

using ComplexVector = std::array<cdouble, 3>;

struct Radiator {
    Point position;
    ComplexVector electric{};  ///< A current element I·Δl, in A·m.
    ComplexVector magnetic{};  ///< A magnetic current element, in V·m.
};

/// A small hole in a conducting plane, by its aperture field integrated over its area. `normal` is as in `Sources`.
Radiator hole_radiator(Point position, cdouble moment_x, cdouble moment_y, cdouble normal, double k);

struct Field {
    ComplexVector e{}, h{};

    /// By a name such as "Hx". Any other name reads Ey, as a probe that is not described.
    [[nodiscard]] cdouble component(std::string_view name) const;
    void add(const Field& other);
};

Field field_of(const Radiator& radiator, Point at, double k);

}  // namespace emilens
