// The same three passes as on the CPU: batched cuFFT lines, with tiled transposes between them.
// Rows of padding, evanescent columns and rows outside the window are never transformed.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

struct DeviceAxis {
    Index samples, stride, padded, window_first, window, taps, pixels;
    double pitch, bin_width;
    const int* first_tap;
    const float* weight;
};

DeviceAxis upload_axis(Lane& lane, const LatticeAxis& axis) {
    return {axis.samples,
            axis.stride,
            axis.padded,
            axis.window_first,
            axis.window,
            axis.taps,
            axis.pixels(),
            axis.pitch,
            axis.bin_width(),
            lane.upload<int>(std::span(axis.first_tap)),
            lane.upload<float>(std::span(axis.weight))};
}

/// The columns kept from both ends of the spectrum.
struct KeptColumns {
    Index low, count, padded;
    [[nodiscard]] __device__ Index bin(Index kept) const { return kept < low ? kept : kept + padded - count; }
    /// Negative for a bin that was skipped.
    [[nodiscard]] __device__ Index kept(Index bin) const {
        if (bin < low) return bin;
        return bin - (padded - count) >= low ? bin - (padded - count) : -1;
    }
};

struct StuffRows {
    const Complex* values;
    Complex* rows;
    DeviceAxis x;
    __device__ void operator()(Index i) const {
        const Index node = i % x.padded;
        const bool holds_sample = node % x.stride == 0 && node / x.stride < x.samples;
        rows[i] = holds_sample ? values[i / x.padded * x.samples + node / x.stride] : Complex{0, 0};
    }
};

struct RowsToColumns {
    const Complex* rows;
    Complex* columns;
    DeviceAxis y;
    KeptColumns band;
    [[nodiscard]] __device__ Complex read(Index plane, Index node, Index column) const {
        if (node % y.stride != 0 || node / y.stride >= y.samples) return {0, 0};
        return rows[(plane * y.samples + node / y.stride) * band.padded + band.bin(column)];
    }
    __device__ void write(Index plane, Index column, Index node, Complex value) const {
        columns[(plane * band.count + column) * y.padded + node] = value;
    }
};

/// Half of the rows of the focusing kernel; the other half mirrors them.
struct SampleKernel {
    const double* wavenumbers;
    Complex* rows;
    DeviceAxis x, y;
    double distance, scale;
    __device__ void operator()(Index i) const {
        const Index half_rows = y.padded / 2 + 1;
        const double k = wavenumbers[i / (x.padded * half_rows)];
        const auto dx = static_cast<float>(k * x.pitch) * static_cast<float>(fold(i % x.padded, x.padded));
        const auto dy = static_cast<float>(k * y.pitch) * static_cast<float>(i / x.padded % half_rows);
        const auto z = static_cast<float>(k * distance);
        const float lateral = dx * dx + dy * dy;
        const float range = std::sqrt(lateral + z * z);
        const auto height_phase = static_cast<float>(k * distance - two_pi * std::floor(k * distance * (1 / two_pi)));
        rows[i] = static_cast<float>(scale * k * k) * focus_amplitude(z, 1 / range, 1.0F) *
                  unit_phasor(height_phase + lateral / (range + z));
    }
};

struct KernelRowsToColumns {
    const Complex* rows;
    Complex* columns;
    Index padded_x, padded_y;
    [[nodiscard]] __device__ Complex read(Index plane, Index node, Index column) const {
        return rows[(plane * (padded_y / 2 + 1) + fold(node, padded_y)) * padded_x + column];
    }
    __device__ void write(Index plane, Index column, Index node, Complex value) const {
        columns[(plane * (padded_x / 2 + 1) + column) * padded_y + node] = value;
    }
};

/// Each thread finds one value of the transfer function, and applies it to every component.
struct ApplyTransfer {
    const double* wavenumbers;
    const Complex* sampled;
    Complex* columns;
    DeviceAxis x, y;
    KeptColumns band;
    Index components;
    double distance, scale, log_gain;
    __device__ void operator()(Index i) const {
        const Index plane_size = band.count * y.padded;
        const Index f = i / plane_size;
        const Index column = fold(band.bin(i % plane_size / y.padded), x.padded);
        const Index row = i % y.padded;
        Complex transfer;
        if (sampled != nullptr) {
            transfer = sampled[(f * (x.padded / 2 + 1) + column) * y.padded + row];
        } else {
            const double kx = x.bin_width * static_cast<double>(column);
            const double ky = y.bin_width * static_cast<double>(fold(row, y.padded));
            const auto kz_squared = static_cast<float>(wavenumbers[f] * wavenumbers[f] - kx * kx - ky * ky);
            const float weight =
                band_weight(column, x.padded, x.stride) * band_weight(fold(row, y.padded), y.padded, y.stride);
            transfer = (weight * static_cast<float>(scale)) *
                       back_transfer(kz_squared, static_cast<float>(distance), static_cast<float>(log_gain));
        }
        for (Index c = 0; c < components; ++c) {
            Complex& value = columns[(f * components + c) * plane_size + i % plane_size];
            value = value * transfer;
        }
    }
};

struct ColumnsToRows {
    const Complex* columns;
    Complex* rows;
    DeviceAxis y;
    KeptColumns band;
    [[nodiscard]] __device__ Complex read(Index plane, Index bin, Index row) const {
        const Index column = band.kept(bin);
        return column < 0 ? Complex{0, 0}
                          : columns[(plane * band.count + column) * y.padded + wrap(y.window_first + row, y.padded)];
    }
    __device__ void write(Index plane, Index row, Index bin, Complex value) const {
        rows[(plane * y.window + row) * band.padded + bin] = value;
    }
};

struct BlendAlongX {
    const Complex* rows;
    Complex* out;
    DeviceAxis x;
    __device__ void operator()(Index i) const {
        const Index pixel = i % x.pixels;
        const Complex* const line = rows + i / x.pixels * x.padded;
        Index node = wrap(x.window_first + x.first_tap[pixel], x.padded);
        Complex sum{0, 0};
        for (Index t = 0; t < x.taps; ++t) {
            sum = sum + x.weight[pixel * x.taps + t] * line[node];
            node = node + 1 == x.padded ? 0 : node + 1;
        }
        out[i] = sum;
    }
};

struct BlendAlongY {
    const Complex* rows;
    Complex* image;
    DeviceAxis y;
    Index width;
    __device__ void operator()(Index i) const {
        const Index pixel = i / width % y.pixels;
        const Complex* const column =
            rows + (i / (width * y.pixels) * y.window + y.first_tap[pixel]) * width + i % width;
        Complex sum{0, 0};
        for (Index t = 0; t < y.taps; ++t) sum = sum + y.weight[pixel * y.taps + t] * column[t * width];
        image[i] = sum;
    }
};

const Complex* transform_kernel(Lane& lane, const SampleKernel& recipe, Index frequencies) {
    const Index padded_x = recipe.x.padded;
    const Index padded_y = recipe.y.padded;
    SampleKernel sample = recipe;
    sample.rows = lane.scratch<Complex>(frequencies * (padded_y / 2 + 1) * padded_x);
    auto* const columns = lane.scratch<Complex>(frequencies * (padded_x / 2 + 1) * padded_y);
    launch_each(frequencies * (padded_y / 2 + 1) * padded_x, lane.stream(), sample);
    lane.transform(sample.rows, padded_x, frequencies * (padded_y / 2 + 1), CUFFT_FORWARD);
    launch_transpose(frequencies, padded_y, padded_x / 2 + 1, lane.stream(),
                     KernelRowsToColumns{sample.rows, columns, padded_x, padded_y});
    lane.transform(columns, padded_y, frequencies * (padded_x / 2 + 1), CUFFT_FORWARD);
    return columns;
}

}  // namespace

void propagate(Pipeline& pipeline, const PropagationProblem& problem, std::span<cfloat> image) {
    const PropagationPlan& plan = *problem.plan;
    const Index in_size = problem.components * plan.x.samples * plan.y.samples;
    const Index out_size = problem.components * plan.x.pixels() * plan.y.pixels();
    const Index row_count = std::max(plan.y.samples, plan.y.window);
    const Index lattice = plan.x.padded * plan.y.padded;
    const Index values_each =
        in_size + out_size + lattice + problem.components * (lattice + row_count * (plan.x.padded + plan.x.pixels()));
    const Index frequencies = std::ssize(problem.wavenumbers);
    const Index batch = batch_size(frequencies, values_each * Index{sizeof(Complex)}, pipeline.budget_bytes(),
                                   most_grid_layers / problem.components);

    pipeline.run(frequencies, batch, [&](Lane& lane, Index first, Index count) {
        const auto k = problem.wavenumbers.subspan(first, count);
        // Rounding the band up lets neighbouring batches share a cuFFT plan.
        const Index low = round_up(plan.highest_column(*std::max_element(k.begin(), k.end())) + 1, 16);
        const KeptColumns band{low, std::min(plan.x.padded, 2 * low), plan.x.padded};
        const Index planes = count * problem.components;
        cudaStream_t stream = lane.stream();
        const DeviceAxis x = upload_axis(lane, plan.x);
        const DeviceAxis y = upload_axis(lane, plan.y);
        const auto* const wavenumbers = lane.upload<double>(k);
        const auto* const values = lane.upload<Complex>(problem.values.subspan(first * in_size, count * in_size));
        auto* const rows = lane.scratch<Complex>(planes * row_count * x.padded);
        auto* const columns = lane.scratch<Complex>(planes * band.count * y.padded);
        auto* const blended = lane.scratch<Complex>(planes * y.window * x.pixels);
        auto* const out = lane.scratch<Complex>(count * out_size);
        const Complex* const sampled =
            plan.transfer == Transfer::sampled_kernel
                ? transform_kernel(lane, {wavenumbers, nullptr, x, y, plan.distance, plan.scale()}, count)
                : nullptr;

        launch_each(planes * y.samples * x.padded, stream, StuffRows{values, rows, x});
        lane.transform(rows, x.padded, planes * y.samples, CUFFT_FORWARD);
        launch_transpose(planes, y.padded, band.count, stream, RowsToColumns{rows, columns, y, band});
        lane.transform(columns, y.padded, planes * band.count, CUFFT_FORWARD);
        launch_each(count * band.count * y.padded, stream,
                    ApplyTransfer{wavenumbers, sampled, columns, x, y, band, problem.components, plan.distance,
                                  plan.scale(), plan.log_evanescent_gain});
        lane.transform(columns, y.padded, planes * band.count, CUFFT_INVERSE);
        launch_transpose(planes, x.padded, y.window, stream, ColumnsToRows{columns, rows, y, band});
        lane.transform(rows, x.padded, planes * y.window, CUFFT_INVERSE);
        launch_each(planes * y.window * x.pixels, stream, BlendAlongX{rows, blended, x});
        launch_each(count * out_size, stream, BlendAlongY{blended, out, y, x.pixels});
        lane.download_to(out, image.subspan(first * out_size, count * out_size));
    });
}

}  // namespace emilens::kernels::cuda
