#pragma once

#include "host/openings/fit.hpp"

namespace emilens::openings {

/// One opening in the place of some sources.
struct Reshaping {
    Opening opening;
    std::vector<Index> replaced;
};

/// Other forms that a source may have, alone or with its neighbours on the same wall, by families of rivals: only
/// the best start of each family is worth refining.
std::vector<std::vector<Reshaping>> reshapings_of(const Problem& problem, const Model& model, Index source);
/// The ends of a slot, the corners of an area, or the centre.
std::vector<Point> corners_of(const Opening& opening);
/// From a point to the nearest part of an opening.
double distance_to(const Opening& opening, Point p);
double gap_between(const Opening& a, const Opening& b);

}  // namespace emilens::openings
