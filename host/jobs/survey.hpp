#pragma once

#include "host/findings/leak_list.hpp"
#include "host/imaging/sweep.hpp"
#include "host/scan/measurements.hpp"

namespace emilens::jobs {

/// Larger maps stay on the disk, and get no further versions.
constexpr Index most_corrected_pixels = 4'000'000;

/// All that `emilens image` finds. The image's own arrays go to the sink.
struct Survey {
    Image image;
    imaging::SweepResult sweep;
    findings::LeakList list;
    std::vector<Point> positions;
    Sampling sampling;
    PixelAxis x, y;
    std::optional<Raster> corrected;  ///< Only where it differs from the max-hold.
    bool fitted = false;
    /// Added to the decibels of a squared value, and of its integral over the scan, to give the units named.
    double level_offset_db = 0, power_offset_db = 0;
    std::string level_unit, power_unit;
    std::vector<Triangle> model;  ///< In the frame of the leaks.
};

/// From a scan that `place_scan` has placed, to its maps and its leaks. `reading` says how its file was read.
Survey survey(Scan scan, const ImageOptions& options, const ReadOptions& reading, imaging::ImageSink& sink,
              Context& context);

}  // namespace emilens::jobs
