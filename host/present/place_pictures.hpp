#pragma once

#include "host/cleanliness/search.hpp"
#include "host/present/folder.hpp"

namespace emilens::present {

/// The layout, and for each sensor its field slices and the field along its boom.
/// What follows the first `units` are magnets.
void draw_layout(const cleanliness::Spacecraft& craft, const cleanliness::Layout& layout, std::size_t units,
                 kernels::Backend& backend, Results& results);
void draw_convergence(const cleanliness::SearchResult& search, const std::string& cost_name, Results& results);

}  // namespace emilens::present
