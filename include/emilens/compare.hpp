#pragma once

#include "emilens/image.hpp"

namespace emilens {

enum class LeakStatus { remains, vanished, appeared };

struct LeakChange {
    LeakStatus status = LeakStatus::remains;
    double x_m = 0, y_m = 0;
    std::optional<std::size_t> before, after;  ///< Its place in each list of leaks.
    /// The highest level over the shared frequencies, relative to the strongest leak before.
    std::optional<double> before_db, after_db, reduction_db;
};

struct FrequencyChange {
    double frequency_hz = 0, peak_reduction_db = 0, radiated_power_reduction_db = 0;
};

struct Comparison {
    double peak_reduction_db = 0, radiated_power_reduction_db = 0;
    std::vector<LeakChange> leaks;
    std::vector<FrequencyChange> frequencies;
    Image before, after;  ///< Without their cubes.
    RunRecord record;
};

/// Shows what a fix gained, over the frequencies that both images have.
Comparison compare(const Image& before, const Image& after, const Runtime& runtime = {});

}  // namespace emilens
