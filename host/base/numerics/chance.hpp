#pragma once

namespace emilens::numerics {

/// How much energy, against the noise, chance passes with `probability` in this many complex values.
double chance_threshold(double degrees_of_freedom, double probability);

/// The level that the mean of `count` unit exponentials stays under, as often as a normal value stays under
/// `deviations`.
double mean_energy_quantile(double count, double deviations);

}  // namespace emilens::numerics
