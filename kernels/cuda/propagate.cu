// The same three passes as on the CPU: batched cuFFT lines, with tiled transposes between them.
// Rows of padding, evanescent columns and rows outside the window are never transformed.
#include "kernels/cuda/spreading.cuh"
#include "kernels/cuda/summary.cuh"

namespace emilens::kernels::cuda {
namespace {

struct DeviceAxis {
    Index samples, stride, padded, window_first, window, taps, pixels;
    double pitch, bin_width;
    In<int> first_tap;
    In<float> weight;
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
    In<Complex> values;
    Out<Complex> rows;
    DeviceAxis x;
    __device__ void operator()(Index i) const {
        const Index node = i % x.padded;
        const bool holds_sample = node % x.stride == 0 && node / x.stride < x.samples;
        rows[i] = holds_sample ? values[i / x.padded * x.samples + node / x.stride] : Complex{0, 0};
    }
};

struct RowsToColumns {
    In<Complex> rows;
    Out<Complex> columns;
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
    In<double> wavenumbers;
    Out<Complex> rows;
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
    In<Complex> rows;
    Out<Complex> columns;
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
    In<double> wavenumbers;
    In<Complex> sampled;
    Out<Complex> columns;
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
        if (sampled) {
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
    In<Complex> columns;
    Out<Complex> rows;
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
    In<Complex> rows;
    Out<Complex> out;
    DeviceAxis x;
    __device__ void operator()(Index i) const {
        const Index pixel = i % x.pixels;
        const In<Complex> line = rows + i / x.pixels * x.padded;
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
    In<Complex> rows;
    Out<Complex> image;
    DeviceAxis y;
    Index width;
    __device__ void operator()(Index i) const {
        const Index pixel = i / width % y.pixels;
        const In<Complex> column = rows + (i / (width * y.pixels) * y.window + y.first_tap[pixel]) * width + i % width;
        Complex sum{0, 0};
        for (Index t = 0; t < y.taps; ++t) sum = sum + y.weight[pixel * y.taps + t] * column[t * width];
        image[i] = sum;
    }
};

In<Complex> transform_kernel(Lane& lane, const SampleKernel& recipe, Index frequencies) {
    const Index padded_x = recipe.x.padded;
    const Index padded_y = recipe.y.padded;
    SampleKernel sample = recipe;
    sample.rows = lane.lines<Complex>(frequencies * (padded_y / 2 + 1), padded_x);
    const auto columns = lane.lines<Complex>(frequencies * (padded_x / 2 + 1), padded_y);
    launch_each(frequencies * (padded_y / 2 + 1) * padded_x, lane.queue(), sample);
    lane.transform(sample.rows, padded_x, frequencies * (padded_y / 2 + 1), CUFFT_FORWARD);
    launch_transpose(frequencies, padded_y, padded_x / 2 + 1, lane.queue(),
                     KernelRowsToColumns{sample.rows, columns, padded_x, padded_y});
    lane.transform(columns, padded_y, frequencies * (padded_x / 2 + 1), CUFFT_FORWARD);
    return columns;
}

Index frequencies_in_a_batch(const Pipeline& pipeline, const PropagationProblem& problem) {
    const PropagationPlan& plan = *problem.plan;
    const Index lattice = plan.x.padded * plan.y.padded;
    const Index in_a_plane = plan.x.samples * plan.y.samples + plan.x.pixels() * plan.y.pixels() + lattice +
                             std::max(plan.y.samples, plan.y.window) * (plan.x.padded + plan.x.pixels());
    return batch_size(std::ssize(problem.wavenumbers),
                      (lattice + problem.components * in_a_plane) * Index{sizeof(Complex)}, pipeline.budget_bytes(),
                      most_grid_layers / problem.components);
}

/// The image of some frequencies, which stays on the GPU.
In<Complex> form_image(Lane& lane, const PropagationProblem& problem, Index first, Index count) {
    const PropagationPlan& plan = *problem.plan;
    const Index in_size = problem.components * (problem.spreading != nullptr ? std::ssize(problem.spreading->positions)
                                                                             : plan.x.samples * plan.y.samples);
    const Index out_size = problem.components * plan.x.pixels() * plan.y.pixels();
    const auto k = problem.wavenumbers.subspan(first, count);
    const Index low = plan.highest_column(*std::max_element(k.begin(), k.end())) + 1;
    const KeptColumns band{low, std::min(plan.x.padded, 2 * low), plan.x.padded};
    const Index planes = count * problem.components;
    const Queue queue = lane.queue();
    const DeviceAxis x = upload_axis(lane, plan.x);
    const DeviceAxis y = upload_axis(lane, plan.y);
    const auto wavenumbers = lane.upload<double>(k);
    const auto own = problem.values.subspan(first * in_size, count * in_size);
    const auto values =
        problem.spreading != nullptr ? spread_onto_lattice(lane, *problem.spreading, own) : lane.upload<Complex>(own);
    const auto rows = lane.lines<Complex>(planes * std::max(y.samples, y.window), x.padded);
    const auto columns = lane.lines<Complex>(planes * band.count, y.padded);
    const auto blended = lane.scratch<Complex>(planes * y.window * x.pixels);
    const auto out = lane.scratch<Complex>(count * out_size);
    In<Complex> sampled;
    if (plan.transfer == Transfer::sampled_kernel)
        sampled = transform_kernel(lane, {wavenumbers, {}, x, y, plan.distance, plan.scale()}, count);

    launch_each(planes * y.samples * x.padded, queue, StuffRows{values, rows, x});
    lane.transform(rows, x.padded, planes * y.samples, CUFFT_FORWARD);
    launch_transpose(planes, y.padded, band.count, queue, RowsToColumns{rows, columns, y, band});
    lane.transform(columns, y.padded, planes * band.count, CUFFT_FORWARD);
    launch_each(count * band.count * y.padded, queue,
                ApplyTransfer{wavenumbers, sampled, columns, x, y, band, problem.components, plan.distance,
                              plan.scale(), plan.log_evanescent_gain});
    lane.transform(columns, y.padded, planes * band.count, CUFFT_INVERSE);
    launch_transpose(planes, x.padded, y.window, queue, ColumnsToRows{columns, rows, y, band});
    lane.transform(rows, x.padded, planes * y.window, CUFFT_INVERSE);
    launch_each(planes * y.window * x.pixels, queue, BlendAlongX{rows, blended, x});
    launch_each(count * out_size, queue, BlendAlongY{blended, out, y, x.pixels});
    return out;
}

}  // namespace

void propagate(Pipeline& pipeline, const PropagationProblem& problem, std::span<cfloat> image) {
    const Index size = problem.components * problem.plan->x.pixels() * problem.plan->y.pixels();
    pipeline.run(std::ssize(problem.wavenumbers), frequencies_in_a_batch(pipeline, problem),
                 [&](Lane& lane, Index first, Index count) {
                     lane.download_to(form_image(lane, problem, first, count),
                                      image.subspan(first * size, count * size));
                 });
}

void summarise(Pipeline& pipeline, const PropagationProblem& problem, const ImageSummary& summary) {
    pipeline.run(std::ssize(problem.wavenumbers), frequencies_in_a_batch(pipeline, problem),
                 [&](Lane& lane, Index first, Index count) {
                     add_to_summary(lane,
                                    {form_image(lane, problem, first, count), first, count, problem.components,
                                     problem.plan->x.pixels(), problem.plan->y.pixels()},
                                    summary);
                 });
}

}  // namespace emilens::kernels::cuda
