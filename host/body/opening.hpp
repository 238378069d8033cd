#pragma once

#include <Eigen/Core>

#include "host/body/skin.hpp"

namespace emilens::body {

/// A source on the skin. It impresses a voltage on the metal, and the currents that follow are all that radiates.
struct Opening {
    enum class Shape { hole, slot, area, cable };
    Shape shape = Shape::hole;
    Point centre, normal{0, 0, 1}, axis{1, 0, 0};
    Index face = 0;
    double length = 0, width = 0;  ///< Of a slot or an area, along `axis` and across it.
    double blur = 0;               ///< The rms size of a hole along each axis, and the softness of the others' edges.
    /// How many waves lie along a slot or along each side of an area. A cable with two is loaded at its far end.
    std::array<Index, 2> orders{1, 1};
    Index cable = 0;

    [[nodiscard]] Point across() const { return cross(normal, axis); }
};

/// One pattern of an opening's field. That of a hole has a moment of 1 V·m, and that of a cable is 1 V.
struct Mode {
    bool electric = false;  ///< A dipole across the wall, where the others are magnetic and lie along it.
    double ripple = 0;      ///< In radians a metre: how much faster it varies than the opening's first mode.
};

/// A small piece of an opening.
struct Spot {
    Point place, normal;
    std::array<Point, 2> axes;
    Eigen::VectorXd amounts;  ///< Its share of each pattern.
};

/// What an opening's modes impress on the unknowns that it covers.
struct Footprint {
    std::vector<Index> unknowns;
    Eigen::MatrixXf voltages;  ///< [unknown][mode]; for an electric mode, times k.
    std::vector<Mode> modes;
    double on_metal = 1;  ///< The share of the opening that lies on faces which may leak.
    /// For physical optics, in place of the voltages. Its shadows are those of one place.
    std::vector<Spot> spots;
    Point seen_from, normal;

    /// Of all unknowns.
    [[nodiscard]] Eigen::RowVectorXcf impressed(const Eigen::VectorXcd& amplitudes, Index count, double k) const;
};

/// A sharper opening would feel the seams between the faces.
inline double least_blur(const Skin& skin) { return skin.side / 7; }
Footprint footprint_of(const Skin& skin, const Opening& opening);
/// Moves an opening to the nearest face that may leak, and turns it with that face. With `same_side`, only faces
/// that look about its own way count. It is empty where there is none.
std::optional<Opening> laid_on(const Skin& skin, Opening opening, bool same_side);
/// In amperes, through each rung.
std::vector<cdouble> cable_currents(const Skin& skin, const Cable& cable, const Eigen::RowVectorXcf& currents);

}  // namespace emilens::body
