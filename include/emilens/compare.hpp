#pragma once

#include "emilens/image.hpp"

namespace emilens {

/// A leak that the other scan could not have seen is `not_scanned` or `under_noise`, and has neither come nor gone.
enum class LeakStatus { remains, vanished, appeared, not_scanned, under_noise };

struct LeakChange {
    LeakStatus status = LeakStatus::remains;
    double x_m = 0, y_m = 0;
    std::optional<std::size_t> before, after;  ///< Its place in each list of leaks.
    /// The highest level over the shared frequencies, relative to the strongest leak before.
    std::optional<double> before_db, after_db, reduction_db;
    std::optional<double> uncertainty_db;  ///< A reduction under this is no change.
};

struct FrequencyChange {
    double frequency_hz = 0, peak_reduction_db = 0, radiated_power_reduction_db = 0;
};

struct LargestChange {
    double x_m = 0, y_m = 0, reduction_db = 0;
};

struct Comparison {
    double peak_reduction_db = 0, radiated_power_reduction_db = 0;
    std::vector<LeakChange> leaks;
    std::vector<FrequencyChange> frequencies;
    Image before, after;  ///< Without their cubes.
    RunRecord record;
    /// Otherwise `differences` says why not, and all figures come from the leaks that both scans could see.
    bool comparable = true;
    std::vector<std::string> differences;
    Point shift_m;  ///< From the first scan's leaks to the second one's. Places are given in the first one's frame.
    std::optional<LargestChange> largest_change;
};

/// Shows what a fix gained, over the frequencies that both images have.
Comparison compare(const Image& before, const Image& after, const Runtime& runtime = {});

}  // namespace emilens
