#pragma once

#include "host/inverse/model.hpp"

// Which sources of a model lie together.
namespace emilens::inverse {

/// A point under this share of another's energy is linked to nothing by it.
constexpr double linking_share = 0.02;

/// The points that tile a seam or an area lie up to this far apart, in metres.
double tiling_step(const Problem& problem);
/// The sources, strongest first.
std::vector<Index> by_strength(const Model& model);
/// For each source, the others that come within a gap of it.
std::vector<std::vector<Index>> neighbours_within(const Model& model, double gap);
/// Sources that hang together by gaps of at most `link`. Two points do so only if each has `least_share` of the
/// other's energy. Each cluster starts with its strongest, and the first holds the strongest of all.
std::vector<std::vector<Index>> clusters_of(const Model& model, double link, double least_share = linking_share);

}  // namespace emilens::inverse
