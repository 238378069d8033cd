#pragma once

#include "emilens/scan.hpp"
#include "host/core/basics.hpp"

// Solvers export volumes and side faces. emilens images one plane that faces +z.
namespace emilens::io {

class Plane {
public:
    /// From words such as "x=60mm" or "-y=0mm".
    explicit Plane(std::string_view text);

    /// Keeps the positions in this plane, and turns them with their components.
    void pick(Scan& scan, const std::string& name) const;
    /// The point of the file that is `p` for a scan at this distance.
    [[nodiscard]] Point in_file(Point p, double distance_m) const;

private:
    std::size_t axis_ = 2;
    double place_ = 0;
    /// For the turned x, y and z, the file's axis and its sign.
    std::array<std::pair<std::size_t, double>, 3> turned_{};
};

/// Planes that are parallel to two axes, and hold all the positions.
struct Layers {
    char axis = 'z';
    std::vector<double> places;  ///< Rising.

    /// Such as "z = 20 mm, 40 mm".
    [[nodiscard]] std::string describe() const;
    /// The one farthest from the origin, as `Plane` reads it.
    [[nodiscard]] std::string outermost() const;
};

/// Empty for a scan in one plane that faces z, and for points that are scattered or on a line.
std::optional<Layers> find_layers(std::span<const Point> positions);

}  // namespace emilens::io
