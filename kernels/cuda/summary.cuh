#pragma once

// The max-hold, the previews and the peaks of an image, made where the image is.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {

struct DeviceImage {
    In<Complex> values;  ///< [frequency][component][y][x]
    Index first_frequency, frequencies, components, width, height;
};

struct ImagePower {
    DeviceImage image;
    In<Index> parts;
    Index part_count;
    float scale;

    [[nodiscard]] __device__ float at(Index frequency, Index pixel) const {
        float sum = 0;
        for (Index p = 0; p < part_count; ++p) {
            const Complex value =
                scale * image.values[(frequency * image.components + parts[p]) * image.width * image.height + pixel];
            sum += value.re * value.re + value.im * value.im;
        }
        return sum;
    }
};

struct HoldHighest {
    ImagePower power;
    Out<float> highest;
    __device__ void operator()(Index pixel) const {
        float held = 0;
        for (Index f = 0; f < power.image.frequencies; ++f) held = fmaxf(held, power.at(f, pixel));
        highest[pixel] = held;
    }
};

struct PoolPreviews {
    ImagePower power;
    Out<float> pooled;
    Out<std::uint16_t> codes;
    Index pool, columns, rows;
    __device__ void operator()(Index i) const {
        const Index first_x = i % columns * pool;
        const Index first_y = i / columns % rows * pool;
        float highest = 0;
        for (Index y = first_y; y < first_y + pool && y < power.image.height; ++y) {
            for (Index x = first_x; x < first_x + pool && x < power.image.width; ++x)
                highest = fmaxf(highest, power.at(i / (columns * rows), y * power.image.width + x));
        }
        pooled[i] = highest;
        codes[i] = preview_code(highest);
    }
};

struct FindColumnPeaks {
    In<float> pooled;
    Out<float> peaks;
    Index columns, rows;
    __device__ void operator()(Index i) const {
        float peak = 0;
        for (Index row = 0; row < rows; ++row)
            peak = fmaxf(peak, pooled[(i / columns * rows + row) * columns + i % columns]);
        peaks[i] = peak;
    }
};

inline void add_to_summary(Lane& lane, const DeviceImage& image, const ImageSummary& summary) {
    const ImagePower power{image, lane.upload<Index>(summary.parts), std::ssize(summary.parts), summary.scale};
    const Index pixels = image.width * image.height;
    const HoldHighest hold{power, lane.scratch<float>(pixels)};
    launch_each(pixels, lane.queue(), hold);
    lane.download<float>(hold.highest, pixels, [all = summary.highest](std::span<const float> own) {
        for (std::size_t i = 0; i < own.size(); ++i) all[i] = std::max(all[i], own[i]);
    });

    const Index columns = ceil_div(image.width, summary.pool);
    const Index rows = ceil_div(image.height, summary.pool);
    const Index count = image.frequencies * rows * columns;
    const PoolPreviews previews{
        power, lane.scratch<float>(count), lane.scratch<std::uint16_t>(count), summary.pool, columns, rows};
    launch_each(count, lane.queue(), previews);
    lane.download_to(previews.codes, summary.previews.subspan(image.first_frequency * rows * columns, count));

    const FindColumnPeaks find{previews.pooled, lane.scratch<float>(image.frequencies * columns), columns, rows};
    launch_each(image.frequencies * columns, lane.queue(), find);
    lane.download<float>(
        find.peaks, image.frequencies * columns,
        [columns, peaks = summary.peaks.subspan(image.first_frequency, image.frequencies)](std::span<const float> own) {
            for (Index f = 0; f < std::ssize(peaks); ++f)
                peaks[f] = *std::max_element(own.begin() + f * columns, own.begin() + (f + 1) * columns);
        });
}

}  // namespace emilens::kernels::cuda
