#pragma once

#include "host/cleanliness/search.hpp"
#include "host/present/folder.hpp"

namespace emilens::present {

/// The layout, and for each sensor its field slices and the field along its boom.
void draw_layout(const cleanliness::Spacecraft& craft, const cleanliness::Layout& layout, kernels::Backend& backend,
                 Results& results);
void draw_convergence(const cleanliness::SearchResult& search, const std::string& cost_name, Results& results);

}  // namespace emilens::present
