#pragma once

#include "host/inverse/pieces.hpp"

// The holes, seams and areas that a model's connected pieces suggest. None of this decides.
namespace emilens::inverse {

/// What might take the place of some sources.
struct Proposal {
    std::vector<Index> members;
    std::vector<std::vector<Source>> choices;  ///< The likeliest first.
};

/// An area over a piece's current map.
std::optional<Proposal> propose_area(PieceMaps& maps);
/// A hole at each spot of a piece's current map, as for an array.
std::optional<Proposal> propose_holes(PieceMaps& maps);
/// Whole models from one current map of all the readings, round some seeds on the `stated` surface: a hole at each
/// spot, and then the same with an area over each filled patch.
std::vector<Model> propose_models(const Problem& problem, const Model& stated, std::vector<Point> seeds,
                                  kernels::Backend& backend);
/// A path along the longest ridge of a piece's current map; before it, a closed one where the ridge has a way back.
std::vector<Proposal> propose_ridges(PieceMaps& maps);
/// Straight slots along the rows of points in a piece.
std::vector<Proposal> propose_rows(const Model& model, const Problem& problem, const std::vector<Index>& piece);
/// A path or an area as it is, in the place of itself and the points that lie on it; or only its lit stretches.
std::vector<Proposal> propose_trims(const Model& model, const Problem& problem, Index source);

}  // namespace emilens::inverse
