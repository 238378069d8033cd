#pragma once

#include <map>

#include "host/inverse/clusters.hpp"
#include "host/inverse/current_map.hpp"
#include "host/inverse/solution.hpp"

// A piece is some sources of a model that lie together, by their indices.
namespace emilens::inverse {

/// Some sources that lie together, strongest first, and their current map at each height that is asked for.
class PieceMaps {
public:
    PieceMaps(const Solution& whole, std::vector<Index> piece);
    const CurrentMap& at(const Source& level);

    const Solution& solution;
    const std::vector<Index> members;

private:
    std::map<std::pair<bool, double>, CurrentMap> maps_;
};

/// A point in the plane, if some sources are in focus there, and else at the height of the strongest of them.
Source level_of(const Model& model, const Problem& problem, const std::vector<Index>& members);
/// The height of some sources over the surface, by their energies.
double mean_height(const Model& model, const std::vector<Index>& members);
Point place_of(const Model& model, Index s);
/// The sources that lie on a form: points anywhere near it, and others for most of their length.
std::vector<Index> sources_on(const Model& model, const Problem& problem, const Primitive& form);
bool holds(const std::vector<Index>& members, Index s);
std::vector<Index> joined(std::vector<Index> members, const std::vector<Index>& more);

}  // namespace emilens::inverse
