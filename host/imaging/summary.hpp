#pragma once

#include "host/imaging/sweep.hpp"

namespace emilens::imaging {

/// Reduces the blocks of a sweep to its max-hold, peaks, powers and previews.
class SweepSummary {
public:
    SweepSummary(const Scan& scan, const ImagerRequest& request, Index preview_pool);

    void add_scan(const Block& block, std::span<const cfloat> values);
    void add_image(const Block& block, std::span<const cfloat> image);
    /// The same for an image that stays with the back end, if that can do it.
    bool add_summary(const Block& block, const std::function<bool(const kernels::ImageSummary&)>& summarise);
    /// Returns the max-hold amplitudes of the rows whose blocks are all in, and starts afresh.
    std::vector<float> finish_rows(const Block& rows, Team* team);
    SweepResult finish(Team* team);

private:
    void add_rows(const Block& block, const cfloat* image, Index first, Index count, float* peaks);
    /// For each frequency of the block, any number of times over.
    void add_peaks(const Block& block, std::span<const float> peaks);
    std::uint16_t* preview_row(Index frequency, Index image_row);

    const ImagerRequest& request_;
    std::vector<Index> parts_;
    Index components_, preview_pool_, overview_pool_;
    float scale_ = 0;  ///< Brings the values near 1, so that their squares fit a float.
    std::vector<float> hold_, areas_;
    SweepResult result_;
};

/// The side of the square of pixels that one preview pixel covers.
Index preview_pool(const ImagerRequest& request);

}  // namespace emilens::imaging
