#pragma once

#include "host/inverse/groups.hpp"

// Rules of thumb that propose seams and areas. None of them decides.
namespace emilens::inverse {

/// Forms that might take the place of some sources, the likeliest first.
struct Proposal {
    std::vector<Index> members;
    std::vector<Primitive> forms;
};

/// Rectangles that cover these places, from the finest field to the coarsest, if the places fill them.
std::vector<Primitive> areas_over(const std::vector<Point>& places, const Problem& data);
/// Clusters that fill their outline.
std::vector<Proposal> propose_areas(const Model& model, const Problem& data);
/// Straight rows of points.
std::vector<Proposal> propose_rows(const Model& model, const Problem& data);
/// Rows that meet at corners, as a door's sides do.
std::vector<Proposal> propose_frames(const Model& model, const Problem& data, std::span<const Proposal> rows);
/// Chains of points that bend, among those that are not `taken`.
std::vector<Proposal> propose_curves(const Model& model, const Problem& data, const std::vector<bool>& taken);
/// Clusters of points and open paths that lie on a circle, as a gasket does.
std::vector<Proposal> propose_rings(const Model& model, const Problem& data);
/// A path with another path or a point at its end, with its own other end, or with the points that lie on it.
std::vector<Proposal> propose_joins(const Model& model, const Problem& data);
/// Whether a path crosses or nearly touches itself. The scan cannot tell such a knot from an area.
bool is_tangled(const Primitive& form, const Problem& data);
/// Whether a small, bent seam may only thread the holes of a vent. It is `alone` if no other source lies beside it.
bool may_thread_an_area(const Primitive& form, bool alone, const Problem& data);
/// The lit stretches of a seam, as seams of their own; none where it is lit throughout.
std::vector<Primitive> lit_stretches(const Source& source, const Problem& data);

}  // namespace emilens::inverse
