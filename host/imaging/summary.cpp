#include "host/imaging/summary.hpp"

#include "host/model/channel.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

using kernels::ceil_div;

/// One byte each, in base 64, these keep the report under 20 MB.
constexpr double preview_pixels = 12e6;
constexpr Index largest_preview_side = 768;
constexpr Index largest_overview_side = 2048;

/// power = Σ |scale·value|² over the chosen components, which lie `stride` apart.
void total_power(const cfloat* values, const std::vector<Index>& parts, Index stride, float scale,
                 std::span<float> power) {
    std::ranges::fill(power, 0.0F);
    float* const out = power.data();
    for (const Index part : parts) {
        const auto* const in = reinterpret_cast<const float*>(values + part * stride);
#pragma omp simd
        for (std::size_t i = 0; i < power.size(); ++i)
            out[i] += (scale * in[2 * i]) * (scale * in[2 * i]) + (scale * in[2 * i + 1]) * (scale * in[2 * i + 1]);
    }
}

void hold_highest(std::span<const float> values, float* held) {
    const float* const in = values.data();
#pragma omp simd
    for (std::size_t i = 0; i < values.size(); ++i) held[i] = in[i] > held[i] ? in[i] : held[i];
}

/// Leaves the highest of all ranks' values with rank 0.
template <class T>
void gather_highest(Team* team, std::vector<T>& values) {
    if (team == nullptr) return;
    if (team->rank() != 0) return team->send(0, std::as_bytes(std::span(values)));
    std::vector<T> theirs(values.size());
    for (int rank = 1; rank < team->size(); ++rank) {
        team->receive(rank, std::as_writable_bytes(std::span(theirs)));
        for (std::size_t i = 0; i < values.size(); ++i) values[i] = std::max(values[i], theirs[i]);
    }
}

/// A power of two near the inverse of the largest value, from frequencies that every rank agrees on.
float normalising_scale(const Scan& scan) {
    const Index count = std::ssize(scan.frequency_hz);
    std::vector<cfloat> scratch;
    double rms = 0;
    for (Index f = 0; f < count; f += rms == 0 ? 1 : ceil_div(count, 4)) {
        rms = std::max(rms, std::sqrt(energy(frequency_block(scan, f, 1, scratch)) /
                                      static_cast<double>(values_per_frequency(scan))));
    }
    if (rms == 0)
        refuse(
            "Every value of the scan is zero, so there is nothing to image. Check the instrument and the columns that "
            "were read.");
    return std::ldexp(1.0F, std::clamp(-std::ilogb(rms), -120, 120));
}

}  // namespace

Index preview_pool(const ImagerRequest& request) {
    Index pool = ceil_div(std::max(request.x.count, request.y.count), largest_preview_side);
    while (static_cast<double>(ceil_div(request.x.count, pool) * ceil_div(request.y.count, pool) *
                               request.frequencies) > preview_pixels)
        ++pool;
    return pool;
}

SweepSummary::SweepSummary(const Scan& scan, const ImagerRequest& request, Index preview_pool)
    : request_(request),
      parts_(model::total_field_components(scan.component)),
      components_(std::ssize(scan.component)),
      preview_pool_(preview_pool),
      overview_pool_(ceil_div(std::max(request.x.count, request.y.count), largest_overview_side)),
      scale_(normalising_scale(scan)),
      areas_(request.sampling->area.begin(), request.sampling->area.end()) {
    result_.max_hold = {pooled(request.x, overview_pool_), pooled(request.y, overview_pool_)};
    result_.max_hold.values.resize(result_.max_hold.x.count * result_.max_hold.y.count);
    result_.previews = {pooled(request.x, preview_pool), pooled(request.y, preview_pool), {}, 1 / square(scale_)};
    result_.previews.codes.resize(result_.previews.x.count * result_.previews.y.count * request.frequencies);
    result_.peak_power.resize(request.frequencies);
    result_.scan_power.resize(request.frequencies);
    result_.scan_max_hold.resize(scan.position.size());
}

void SweepSummary::add_scan(const Block& block, std::span<const cfloat> values) {
    constexpr Index slab = 4096;
    const Index samples = std::ssize(areas_);
    std::vector<double> sums(ceil_div(samples, slab) * block.frequencies);
    kernels::parallel_for(ceil_div(samples, slab), [&](Index task, Index) {
        std::vector<float> power(std::min(slab, samples - task * slab));
        for (Index f = 0; f < block.frequencies; ++f) {
            total_power(&values[f * components_ * samples + task * slab], parts_, samples, scale_, power);
            hold_highest(power, &result_.scan_max_hold[task * slab]);
            const float* const area = &areas_[task * slab];
            const float* const in = power.data();
            float sum = 0;
#pragma omp simd reduction(+ : sum)
            for (std::size_t i = 0; i < power.size(); ++i) sum += in[i] * area[i];
            sums[task * block.frequencies + f] = sum;
        }
    });
    for (Index i = 0; i < std::ssize(sums); ++i)
        result_.scan_power[block.first_frequency + i % block.frequencies] += sums[i] / square(scale_);
}

std::uint16_t* SweepSummary::preview_row(Index frequency, Index image_row) {
    Previews& previews = result_.previews;
    return &previews.codes[(frequency * previews.y.count + image_row / preview_pool_) * previews.x.count];
}

/// Takes the rows of one row of preview pixels.
void SweepSummary::add_rows(const Block& block, const cfloat* image, Index first, Index count, float* peaks) {
    const Index width = request_.x.count;
    const Previews& previews = result_.previews;
    std::vector<float> power(width);
    std::vector<float> column_peak(previews.x.count * preview_pool_);
    for (Index f = 0; f < block.frequencies; ++f) {
        std::ranges::fill(column_peak, 0.0F);
        for (Index row = first; row < first + count; ++row) {
            total_power(image + (f * components_ * block.rows + row) * width, parts_, block.rows * width, scale_,
                        power);
            hold_highest(power, &hold_[row * width]);
            hold_highest(power, column_peak.data());
        }
        std::uint16_t* const codes = preview_row(block.first_frequency + f, block.first_row + first);
        float peak = 0;
        for (Index i = 0; i < previews.x.count; ++i) {
            float highest = column_peak[i * preview_pool_];
            for (Index j = 1; j < preview_pool_; ++j) highest = std::max(highest, column_peak[i * preview_pool_ + j]);
            codes[i] = kernels::preview_code(highest);
            peak = std::max(peak, highest);
        }
        peaks[f] = peak;
    }
}

void SweepSummary::add_image(const Block& block, std::span<const cfloat> image) {
    hold_.resize(block.rows * request_.x.count);
    const Index tasks = ceil_div(block.rows, preview_pool_);
    std::vector<float> peaks(tasks * block.frequencies);
    kernels::parallel_for(tasks, [&](Index task, Index) {
        add_rows(block, image.data(), task * preview_pool_, std::min(preview_pool_, block.rows - task * preview_pool_),
                 &peaks[task * block.frequencies]);
    });
    add_peaks(block, peaks);
}

bool SweepSummary::add_summary(const Block& block, const std::function<bool(const kernels::ImageSummary&)>& summarise) {
    hold_.resize(block.rows * request_.x.count);
    std::vector<float> peaks(block.frequencies);
    // A block is whole images or one frequency, so its previews lie together.
    const std::span codes(preview_row(block.first_frequency, block.first_row),
                          block.frequencies * ceil_div(block.rows, preview_pool_) * result_.previews.x.count);
    if (!summarise({parts_, scale_, preview_pool_, hold_, codes, peaks})) return false;
    add_peaks(block, peaks);
    return true;
}

void SweepSummary::add_peaks(const Block& block, std::span<const float> peaks) {
    for (Index i = 0; i < std::ssize(peaks); ++i) {
        if (!std::isfinite(peaks[i]))
            refuse(
                "The scan's values span more than single precision holds. Image the loudest frequencies apart, with "
                "‹frequency_hz›.");
        double& peak = result_.peak_power[block.first_frequency + i % block.frequencies];
        peak = std::max(peak, peaks[i] / square(scale_));
    }
}

std::vector<float> SweepSummary::finish_rows(const Block& rows, Team* team) {
    const Index width = request_.x.count;
    hold_.resize(rows.rows * width);
    gather_highest(team, hold_);
    for (float& value : hold_) value = std::sqrt(value) / scale_;
    Raster& overview = result_.max_hold;
    for (Index row = 0; row < rows.rows; ++row) {
        float* const out = &overview.values[(rows.first_row + row) / overview_pool_ * overview.x.count];
        const float* in = &hold_[row * width];
        for (Index i = 0, done = 0; done < width; ++i) {
            for (const Index end = std::min(width, done + overview_pool_); done < end; ++done)
                out[i] = std::max(out[i], in[done]);
        }
    }
    return std::exchange(hold_, {});
}

SweepResult SweepSummary::finish(Team* team) {
    // Each frequency belongs to one rank and is zero on the others, so the highest is its value.
    gather_highest(team, result_.peak_power);
    gather_highest(team, result_.scan_power);
    gather_highest(team, result_.scan_max_hold);
    gather_highest(team, result_.previews.codes);
    for (float& value : result_.scan_max_hold) value = std::sqrt(value) / scale_;
    return std::move(result_);
}

}  // namespace emilens::imaging
