#pragma once

#include "host/inverse/model.hpp"

// Which sources of a model lie together.
namespace emilens::inverse {

/// In resolution cells: a point this near a form is only a part of it.
constexpr double swallow_width = 0.45;

/// The lengths by which sources are near or far.
struct Scales {
    explicit Scales(const Problem& data);

    double cell;  ///< The resolution in the middle of the band,
    double span;  ///< and a wavelength there, or a cell if that is more; in the near field, a cell and a half.
};

/// A point's place, as seen from the probe.
Point place_of(const Model& model, Index s);
std::vector<Point> places_of(const Model& model, const std::vector<Index>& members);
/// The sources that are points, strongest first.
std::vector<Index> points_of(const Model& model);
/// Whether neither source is far fainter than the other.
bool comparable(const Model& model, Index a, Index b);
bool holds(const std::vector<Index>& members, Index s);

/// Sources that hang together by gaps of at most `link`, but for those that are `seen` already.
std::vector<std::vector<Index>> clusters_of(const Model& model, double link, std::vector<bool> seen = {});

/// Groups of points so close that the scan cannot tell them from one wide source, with what lies at their rim.
std::vector<std::vector<Index>> crowds_of(const Model& model, const Problem& data);

/// The points of the round crowds that are small against the wavelength. Each is one opening, whatever its form.
std::vector<Index> small_crowds(const Model& model, const Problem& data);

}  // namespace emilens::inverse
