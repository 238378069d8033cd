#pragma once

#include "host/inverse/clusters.hpp"

// The seams and areas that a model's connected pieces suggest. None of this decides.
namespace emilens::inverse {

/// What might take the place of some sources.
struct Proposal {
    std::vector<Index> members;
    std::vector<std::vector<Source>> choices;  ///< The likeliest first.
};

/// An area over a piece's current map.
std::optional<Proposal> propose_area(const Model& model, const Problem& problem, const std::vector<Index>& piece,
                                     kernels::Backend& backend);
/// A horn or a lens can be copied closely by a few points behind it, and more cheaply than by an area. Yet sources that
/// the scan cannot tell apart, and that light one smooth patch of the stated surface, are far likelier one opening than
/// holes that happen to add up so. This is that opening, where they make up most of the scan.
std::optional<Source> propose_aperture(const Model& model, const Problem& problem, kernels::Backend& backend);
/// A path along the longest ridge of a piece's current map; before it, a closed one where the ridge has a way back.
std::vector<Proposal> propose_ridges(const Model& model, const Problem& problem, const std::vector<Index>& piece,
                                     kernels::Backend& backend);
/// Straight slots along the rows of points in a piece.
std::vector<Proposal> propose_rows(const Model& model, const Problem& problem, const std::vector<Index>& piece);
/// A path or an area as it is, in the place of itself and the points that lie on it; or only its lit stretches.
std::vector<Proposal> propose_trims(const Model& model, const Problem& problem, Index source);

}  // namespace emilens::inverse
