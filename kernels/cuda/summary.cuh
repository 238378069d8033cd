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
    In<float> weights;

    [[nodiscard]] __device__ float at(Index frequency, Index pixel) const {
        float sum = 0;
        for (Index p = 0; p < part_count; ++p) {
            const Complex value =
                scale * image.values[(frequency * image.components + parts[p]) * image.width * image.height + pixel];
            sum += value.re * value.re + value.im * value.im;
        }
        return weights ? weights[pixel] * sum : sum;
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

struct FindTops {
    FindColumnPeaks found;
    Out<MapTop> tops;
    __device__ void operator()(Index frequency) const {
        const Index columns = found.columns;
        const In<float> peaks = found.peaks + frequency * columns;
        const In<float> map = found.pooled + frequency * found.rows * columns;
        Index x = 0;
        Index y = 0;
        for (Index i = 1; i < columns; ++i) x = peaks[i] > peaks[x] ? i : x;
        for (Index j = 1; j < found.rows; ++j) y = map[j * columns + x] > map[y * columns + x] ? j : y;
        const Index at = y * columns + x;
        tops[frequency] = {static_cast<int>(at),
                           map[at],
                           {{x > 0 ? map[at - 1] : -1, x + 1 < columns ? map[at + 1] : -1},
                            {y > 0 ? map[at - columns] : -1, y + 1 < found.rows ? map[at + columns] : -1}}};
    }
};

inline void add_to_summary(Lane& lane, const DeviceImage& image, const ImageSummary& summary) {
    const ImagePower power{image, lane.upload<Index>(summary.parts), std::ssize(summary.parts), summary.scale,
                           lane.upload<float>(summary.weights)};
    const Index pixels = image.width * image.height;
    if (!summary.highest.empty()) {
        const HoldHighest hold{power, lane.scratch<float>(pixels)};
        launch_each(pixels, lane.queue(), hold);
        lane.download<float>(hold.highest, pixels, [all = summary.highest](std::span<const float> own) {
            for (std::size_t i = 0; i < own.size(); ++i) all[i] = std::max(all[i], own[i]);
        });
    }

    const Index columns = ceil_div(image.width, summary.pool);
    const Index rows = ceil_div(image.height, summary.pool);
    const Index count = image.frequencies * rows * columns;
    const PoolPreviews previews{
        power, lane.scratch<float>(count), lane.scratch<std::uint16_t>(count), summary.pool, columns, rows};
    launch_each(count, lane.queue(), previews);
    if (!summary.previews.empty())
        lane.download_to(previews.codes, summary.previews.subspan(image.first_frequency * rows * columns, count));
    if (summary.peaks.empty() && summary.tops.empty()) return;

    const FindColumnPeaks find{previews.pooled, lane.scratch<float>(image.frequencies * columns), columns, rows};
    const FindTops top{find, lane.scratch<MapTop>(image.frequencies)};
    launch_each(image.frequencies * columns, lane.queue(), find);
    launch_each(image.frequencies, lane.queue(), top);
    lane.download<MapTop>(top.tops, image.frequencies, [first = image.first_frequency, &summary](auto tops) {
        for (std::size_t f = 0; f < tops.size(); ++f) {
            if (!summary.peaks.empty()) summary.peaks[first + f] = tops[f].value;
            if (!summary.tops.empty()) summary.tops[first + f] = tops[f];
        }
    });
}

}  // namespace emilens::kernels::cuda
