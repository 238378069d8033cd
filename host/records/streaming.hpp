#pragma once

#include "host/records/spectra.hpp"

namespace emilens::stochastic {

struct Stream {
    const Records& records;
    std::vector<Index> points;
    Index record_count = 0;  ///< How many of each point's records to take.
    const Analysis& analysis;
};

using PointDone = std::function<void(Index point, const CrossSpectra& spectra)>;

/// Calls `done` with the cross-spectra of each point, in order. Returns whether any record is clipped.
bool stream_points(const Stream& stream, const Context& context, const PointDone& done);

}  // namespace emilens::stochastic
