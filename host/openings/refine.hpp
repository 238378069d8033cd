#pragma once

#include "host/openings/fit.hpp"

namespace emilens::openings {

/// What a refinement may move.
struct Freedom {
    std::vector<Index> sources;
    bool knobs = false;
    int steps = 8;
};

Freedom all_sources(const Model& model, bool knobs = false);
/// How many numbers give an opening's place and form.
Index numbers_of(const Opening& opening);
/// Holds an opening's sizes in their ranges, and with `anew` gives it the modes that its size asks for.
void keep_in_range(const Problem& problem, Opening& opening, bool anew = false);
/// Damped least squares, with the amplitudes projected out. It leaves the deviations of the places in the sources.
void refine(const Problem& problem, Model& model, const Freedom& freedom);

}  // namespace emilens::openings
