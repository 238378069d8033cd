#pragma once

#include "host/openings/evidence.hpp"

namespace emilens::openings {

struct SearchOptions {
    bool corrections = true;  ///< Of the bench.
    bool estimate_probe = false;
    std::size_t declared_cables = 0;  ///< The routes of any further ones are guesses, whose ends are not open.
    std::uint64_t seed = 1;           ///< Of the starts, for readings that lack phase.
};

struct Found {
    Model model;
    std::shared_ptr<const Sites> sites;
    bool complete = true;  ///< Otherwise it stopped at its limit of sources.
};

/// Proposes changes, and keeps those that the evidence prefers. It may move the problem's receiver.
Found search(Problem& problem, body::Solver& solver, const SearchOptions& options);
/// Of several searches of one problem, by their evidence.
void put_best_first(const Problem& problem, std::vector<Found>& searches);

}  // namespace emilens::openings
