#include "host/base/numerics/chance.hpp"

#include <algorithm>
#include <cmath>

namespace emilens::numerics {

double chance_threshold(double degrees_of_freedom, double probability) {
    // Chernoff's bound on the gamma tail. Its slack about pays for searching between the cells.
    const double surprise = std::max(0.5, -std::log(probability));
    double level = degrees_of_freedom + surprise;
    for (int i = 0; i < 100; ++i)
        level = degrees_of_freedom + surprise + degrees_of_freedom * std::log(level / degrees_of_freedom);
    return level;
}

double mean_energy_quantile(double count, double deviations) {
    // Wilson and Hilferty: the cube root of such a mean is nearly normal.
    return std::pow(1 - 1 / (9 * count) + deviations / (3 * std::sqrt(count)), 3);
}

}  // namespace emilens::numerics
