#pragma once

#include "host/inverse/parameters.hpp"

// The readings that a solved model gives, and how they change with the set-up.
namespace emilens::inverse {

double energy_of(const Readings& readings);
/// target += factor·values
void add_to(Readings& target, const Readings& values, float factor);

/// One for each slice. `masked` gives zeros where readings are left out.
std::vector<model::GreensFunction> greens_functions(const Problem& problem, const model::Setup& setup, bool masked);
/// Without the crosstalk.
Readings source_field(const Problem& problem, const Model& model, const model::Setup& setup, bool masked,
                      kernels::Backend& backend);
/// One for each parameter of the set-up, in their order.
std::vector<Readings> setup_derivatives(const Problem& problem, const Model& model, const Parameters& parameters,
                                        kernels::Backend& backend);

}  // namespace emilens::inverse
