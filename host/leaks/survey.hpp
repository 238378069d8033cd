#pragma once

#include "host/core/measurements.hpp"
#include "host/imaging/sweep.hpp"
#include "host/leaks/leak_list.hpp"

namespace emilens::leaks {

/// All that `emilens image` finds. The image's own arrays go to the sink.
struct Survey {
    Image image;
    imaging::SweepResult sweep;
    LeakList list;
    std::vector<Point> positions;
    Sampling sampling;
    bool fitted = false;
    /// Added to the decibels of a squared value, and of its integral over the scan, to give the units named.
    double level_offset_db = 0, power_offset_db = 0;
    std::string level_unit, power_unit;
};

/// Puts the scan's heights where the options say, counted from the sources' plane.
void place_scan(Scan& scan, const ImageOptions& options);
/// From a scan that `place_scan` has placed, to its maps and its leaks.
Survey survey(Scan scan, const ImageOptions& options, imaging::ImageSink& sink, Context& context);

/// Keeps only what the survey itself returns.
class DiscardingSink : public imaging::ImageSink {
public:
    void begin(const Layout& /*layout*/) override {}
    [[nodiscard]] bool wants_cube() const override { return false; }
    void put_field(const imaging::Block& /*block*/, std::span<const cfloat> /*field*/) override {}
    void put_power(const imaging::Block& /*block*/, std::span<const float> /*power*/) override {}
    void put_max_hold(const imaging::Block& /*block*/, std::span<const float> /*amplitude*/) override {}
};

/// The library's `image`, on a given back end.
Image image_in_memory(const Scan& scan, const ImageOptions& options, Context& context);

}  // namespace emilens::leaks
