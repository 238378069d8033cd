#pragma once

#include "emilens/image.hpp"
#include "host/base/basics.hpp"

// Which leaks of two lists are the same.
namespace emilens::findings {

/// From a point to a leak: to its path or its centre line, or to its rim for an area.
double distance_to(const Leak& leak, Point point);

/// Leaks of the two lists that lie on each other. Either side may be empty, or hold several.
struct Overlap {
    std::array<std::vector<Index>, 2> members;
};

/// `shift` takes the first list onto the second. Leaks within `reach` of each other are the same.
std::vector<Overlap> overlaps(const std::vector<Leak>& before, const std::vector<Leak>& after, Point shift,
                              double reach);

/// The shift that makes most leaks meet, where that is more than meet without one. Leaks whose levels, given here,
/// differ much do not count for a shift.
Point common_shift(const std::vector<Leak>& before, const std::vector<Leak>& after,
                   const std::array<std::vector<double>, 2>& level_db, double reach);

}  // namespace emilens::findings
