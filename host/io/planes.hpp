#pragma once

#include "emilens/scan.hpp"
#include "host/base/basics.hpp"

// Solvers export volumes and side faces. emilens images one plane that faces +z.
namespace emilens::io {

class Plane {
public:
    /// From words such as "x=60mm" or "-y=0mm".
    explicit Plane(std::string_view text);

    /// Keeps the positions in this plane, and turns them with their components.
    void pick(Scan& scan, const std::string& name) const;
    /// Some of a scan's positions, wherever they lie, turned with their components.
    [[nodiscard]] Scan turned(const Scan& scan, std::span<const std::size_t> kept) const;
    /// The point of the file that is `p` for a scan at this distance.
    [[nodiscard]] Point in_file(Point p, double distance_m) const;
    /// The other way.
    [[nodiscard]] Point from_file(Point p, double distance_m) const;
    /// The plane's z, once it is turned.
    [[nodiscard]] double height() const { return turned_[2].second * place_; }
    /// The way that it faces, such as "+x".
    [[nodiscard]] std::string side() const;

private:
    std::size_t axis_ = 2;
    double place_ = 0;
    /// For the turned x, y and z, the file's axis and its sign.
    std::array<std::pair<std::size_t, double>, 3> turned_{};
};

/// The plane that holds all the positions, in the words that `Plane` reads, facing away from `behind`. It is empty
/// unless they share their x, their y or their z.
std::optional<std::string> plane_through(std::span<const Point> positions, Point behind);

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
