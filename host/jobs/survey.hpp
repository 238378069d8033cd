#pragma once

#include "host/core/measurements.hpp"
#include "host/imaging/sweep.hpp"
#include "host/leaks/leak_list.hpp"

namespace emilens::jobs {

/// All that `emilens image` finds. The image's own arrays go to the sink.
struct Survey {
    Image image;
    imaging::SweepResult sweep;
    leaks::LeakList list;
    std::vector<Point> positions;
    Sampling sampling;
    PixelAxis x, y;
    bool fitted = false;
    /// Added to the decibels of a squared value, and of its integral over the scan, to give the units named.
    double level_offset_db = 0, power_offset_db = 0;
    std::string level_unit, power_unit;
};

/// From a scan that `place_scan` has placed, to its maps and its leaks.
Survey survey(Scan scan, const ImageOptions& options, imaging::ImageSink& sink, Context& context);

}  // namespace emilens::jobs
