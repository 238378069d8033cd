#pragma once

#include "host/present/folder.hpp"

namespace emilens::present {

/// Without `fitted`, the leaks are a map's peaks, and have no uncertainty.
Json leaks_json(const std::vector<Leak>& leaks, bool fitted);
/// Writes leaks.csv, and returns the table to show.
report::Table tabulate_leaks(const std::vector<Leak>& leaks, std::span<const double> frequency_hz, bool fitted,
                             Results& results);

}  // namespace emilens::present
