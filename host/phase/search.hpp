#pragma once

#include "host/phase/points.hpp"
#include "host/phase/retrieval.hpp"

// The many starts of one frequency, and how far they agree.
namespace emilens::phase {

struct Answer {
    Candidate best;
    std::optional<Points> points;  ///< Where the best is the field of points.
    Confidence confidence;
};

/// `known` are the points of another frequency, if it has any.
Answer search(const Problem& problem, const std::optional<Points>& known, const Context& context);

}  // namespace emilens::phase
