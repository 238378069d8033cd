#pragma once

#include "host/inverse/projection.hpp"

namespace emilens::inverse {

/// Some sources of a model, and the readings that they are to explain while the others stay as they are.
struct Block {
    Model model;
    const Solver* solver = nullptr;  ///< The one whose readings `target` holds.
    Readings target;
    bool shared = false;  ///< The plane and the set-up may change with it.
    std::set<int> other_layers;

    void solve() { solver->solve(model, target); }
    [[nodiscard]] Model solved(Model other) const {
        solver->solve(other, target);
        return other;
    }
    /// Moves all that is free.
    void refine(Index most_steps, double enough) {
        solver->refine(model, target, free_parameters(model, solver->data(), shared, other_layers), most_steps, enough);
    }
};

}  // namespace emilens::inverse
