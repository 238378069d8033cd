#pragma once

// Samples go up as they are, and are spread onto their lattice on the device.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {

struct SpreadSamples {
    In<Point> positions;
    In<Complex> values;
    In<float> table;
    Out<float> lattice;
    PixelAxis x, y;
    Index samples, taps, phases;
    float share;

    struct Taps {
        Index first;
        In<float> lower;
        float upper_share;
    };
    [[nodiscard]] __device__ Taps taps_at(double position) const {
        if (!table) return {static_cast<Index>(floor(position + 0.5)), table, 0};
        const double node = floor(position);
        const double phase = (position - node) * static_cast<double>(phases);
        const Index below = static_cast<Index>(phase) < phases ? static_cast<Index>(phase) : phases - 1;
        return {static_cast<Index>(node) - taps / 2 + 1, table + below * taps,
                static_cast<float>(phase - static_cast<double>(below))};
    }
    [[nodiscard]] __device__ float weight(const Taps& own, Index tap) const {
        return table ? (1 - own.upper_share) * own.lower[tap] + own.upper_share * own.lower[taps + tap] : 1;
    }

    __device__ void operator()(Index i) const {
        const Point at = positions[i % samples];
        const Taps along_x = taps_at((at.x - x.first) / x.step);
        const Taps along_y = taps_at((at.y - y.first) / y.step);
        for (Index row = 0; row < taps; ++row) {
            const Complex value = (share * weight(along_y, row)) * values[i];
            const Index first = (i / samples * y.count + along_y.first + row) * x.count + along_x.first;
            for (Index column = 0; column < taps; ++column) {
                atomicAdd(&lattice[2 * (first + column)], weight(along_x, column) * value.re);
                atomicAdd(&lattice[2 * (first + column) + 1], weight(along_x, column) * value.im);
            }
        }
    }
};

/// values [plane][sample] → lattice [plane][y][x]
inline In<Complex> spread_onto_lattice(Lane& lane, const Spreading& spreading, std::span<const cfloat> values) {
    const Index samples = std::ssize(spreading.positions);
    const Index nodes = std::ssize(values) / samples * spreading.x.count * spreading.y.count;
    const auto lattice = lane.scratch<Complex>(nodes);
    lane.clear(lattice, nodes);
    launch_each(
        std::ssize(values), lane.queue(),
        SpreadSamples{lane.upload<Point>(spreading.positions), lane.upload<Complex>(values),
                      lane.upload<float>(spreading.table), lattice.as<float>(), spreading.x, spreading.y, samples,
                      spreading.taps, std::ssize(spreading.table) / spreading.taps - 1, spreading.share});
    return lattice;
}

}  // namespace emilens::kernels::cuda
