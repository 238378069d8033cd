#pragma once

#include "emilens/image.hpp"
#include "host/core/basics.hpp"

namespace emilens::leaks {

/// An image's result, with its leaks' levels made absolute.
struct Findings {
    std::vector<FrequencyLevels> frequencies;
    std::vector<Leak> leaks;
    double resolution_m = 0;
};

struct LeakPair {
    std::optional<Index> before, after;  ///< Indices into each list. One is empty for a new or a vanished leak.
    double before_db = 0, after_db = 0;  ///< The highest level over the shared frequencies.
};

struct Matching {
    std::vector<std::pair<FrequencyLevels, FrequencyLevels>> frequencies;
    double peak_reduction_db = 0, power_reduction_db = 0;
    std::vector<LeakPair> leaks;
};

/// Compares over the frequencies that both have. Leaks within a resolution cell of each other are the same.
Matching compare(const Findings& before, const Findings& after);

}  // namespace emilens::leaks
