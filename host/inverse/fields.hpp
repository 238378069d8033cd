#pragma once

#include "host/inverse/parameters.hpp"

// The readings that a solved model gives, and how they change with the set-up.
namespace emilens::inverse {

double energy_of(const Readings& readings);
/// σ², if all of a residual is noise.
double variance_of(std::span<const cfloat> residual, double usual_error);
/// target += factor·values
void add_to(Readings& target, const Readings& values, float factor);

/// One for each slice. `masked` gives zeros where readings are left out.
std::vector<model::GreensFunction> greens_functions(const Problem& problem, const model::Setup& setup, bool masked);
/// Without the crosstalk.
Readings source_field(std::span<const model::GreensFunction> greens, const Model& model, kernels::Backend& backend);
/// One for each parameter of the set-up, in their order.
std::vector<Readings> setup_derivatives(const Problem& problem, const Model& model, const Parameters& parameters,
                                        kernels::Backend& backend);

}  // namespace emilens::inverse
