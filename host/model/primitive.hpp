#pragma once

#include "host/scan/sources.hpp"

namespace emilens::model {

/// Which dipoles a point has, against the surface that it lies on.
enum Moments : unsigned {
    magnetic_along = 1,  ///< Two: a hole's own field.
    electric_normal = 2,
    electric_along = 4,  ///< Two: a current on a board.
    magnetic_normal = 8,
    all_moments = 15
};

/// One dipole of one mode, for an amplitude of 1.
struct Element {
    Point position, electric, magnetic;
    Index mode = 0;
};

/// A source as a few geometric parameters, and modes whose amplitudes are linear and differ at each frequency.
struct Primitive {
    enum class Shape {
        point,
        seam,   ///< A magnetic current along a path.
        area,   ///< A smooth field over a rectangle or an ellipse.
        cloud,  ///< Points that stand for one wide source together.
        trace   ///< An electric current along a path, with a via down to `foot_z` at each end.
    };
    Shape shape = Shape::point;
    std::vector<Point> vertices;  ///< The path, or the one centre.
    Point normal{0, 0, 1};
    unsigned moments = magnetic_along;

    bool closed = false;
    bool curved = false;  ///< A path is a smooth curve through its vertices, and an area is an ellipse.
    /// A seam of some width also has magnetic dipoles across it. It has no electric ones, which tells it from a row of
    /// holes.
    bool wide = false;
    /// Sets the number of modes of a path. It stays put while the vertices move, so that the fit is smooth.
    double modal_length = 0;
    Index least_modes = 1;
    double foot_z = 0;

    std::array<double, 2> sides{};     ///< Of an area,
    double angle = 0;                  ///< whose first side points this way,
    std::array<Index, 2> nodes{1, 1};  ///< and whose field is joined linearly between so many nodes.

    /// How finely it is cut into dipoles: along the path, or along each side.
    std::array<Index, 2> pieces{1, 1};
    /// The mean squared radius of a point's current. A real hole has a size, which narrows its pattern.
    double spread_m2 = 0;

    [[nodiscard]] bool is_path() const { return shape == Shape::seam || shape == Shape::trace; }
    [[nodiscard]] Point centre() const;
    [[nodiscard]] Index modes(double k) const;
    /// For each mode, which of the `Moments` its dipoles are. A wide seam's further modes count as `magnetic_normal`.
    [[nodiscard]] std::vector<Moments> kinds_of_modes(double k) const;
    /// `count` + 1 points at equal steps along the path.
    [[nodiscard]] std::vector<Point> path(Index count) const;
    [[nodiscard]] double path_length() const;
    /// The elements of one position follow each other.
    [[nodiscard]] std::vector<Element> elements(double k) const;
    /// One for each position.
    [[nodiscard]] std::vector<Radiator> radiators(double k, std::span<const cdouble> amplitudes) const;
    /// Points that cover it, for distances.
    [[nodiscard]] std::vector<Point> outline() const;
};

Radiator radiator_of(const Element& element, cdouble amplitude);

}  // namespace emilens::model
