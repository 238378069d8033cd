// Scores a whole swarm: batched cuFFT lines, then one Thrust reduction with a segment for each layout.
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/discard_iterator.h>
#include <thrust/iterator/transform_iterator.h>
#include <thrust/reduce.h>

#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

struct MarkCells {
    const int* cells;
    float* masks;
    Index points, side, padded;
    __device__ void operator()(Index i) const {
        atomicAdd(&masks[(i / points * side + cells[i] / side) * padded + cells[i] % side],
                  1.0F / static_cast<float>(points));
    }
};

struct MaskRowsToColumns {
    const Complex* rows;
    Complex* columns;
    Index side, padded, half;
    [[nodiscard]] __device__ Complex read(Index layout, Index row, Index column) const {
        return row < side ? rows[(layout * side + row) * half + column] : Complex{0, 0};
    }
    __device__ void write(Index layout, Index column, Index row, Complex value) const {
        columns[(layout * half + column) * padded + row] = value;
    }
};

struct LayoutOfBin {
    Index bins;
    __host__ __device__ Index operator()(Index i) const { return i / bins; }
};

struct CostOfBin {
    const Complex* spectra;
    const float* weights;
    Index bins;
    int squarings;
    __host__ __device__ double operator()(Index i) const {
        const Complex value = spectra[i];
        return weights[i % bins] * lobe_cost(value.re * value.re + value.im * value.im, squarings);
    }
};

}  // namespace

void score_layouts(Pipeline& pipeline, const LayoutProblem& problem, std::span<double> scores) {
    const Index half = problem.half();
    const Index bins = half * problem.padded;
    const Index bytes_each = (bins + 2 * problem.side * half) * Index{sizeof(Complex)};
    // Thrust counts a reduction's items in 32 bits.
    const Index batch = batch_size(problem.layouts(), bytes_each, pipeline.budget_bytes(),
                                   std::min(most_grid_layers, (Index{1} << 30) / bins));
    pipeline.run(problem.layouts(), batch, [&](Lane& lane, Index first, Index count) {
        const auto* const cells =
            lane.upload<int>(problem.cells.subspan(first * problem.points, count * problem.points));
        const auto* const weights = lane.upload<float>(problem.weights);
        auto* const masks = lane.scratch<float>(count * problem.side * problem.padded);
        auto* const rows = lane.scratch<Complex>(count * problem.side * half);
        auto* const columns = lane.scratch<Complex>(count * bins);
        auto* const totals = lane.scratch<double>(count);

        check(cudaMemsetAsync(masks, 0, count * problem.side * problem.padded * sizeof(float), lane.stream()),
              "clear the masks");
        launch_each(count * problem.points, lane.stream(),
                    MarkCells{cells, masks, problem.points, problem.side, problem.padded});
        lane.transform(masks, problem.padded, count * problem.side, rows);
        launch_transpose(count, problem.padded, half, lane.stream(),
                         MaskRowsToColumns{rows, columns, problem.side, problem.padded, half});
        lane.transform(columns, problem.padded, count * half, CUFFT_FORWARD);

#ifdef __CUDACC__
        const auto policy = thrust::cuda::par.on(lane.stream());
#else
        const auto policy = standin::thrust_on(lane.stream(), thrust::device);
#endif
        const thrust::counting_iterator<Index> indices(0);
        const auto keys = thrust::make_transform_iterator(indices, LayoutOfBin{bins});
        thrust::reduce_by_key(
            policy, keys, keys + count * bins,
            thrust::make_transform_iterator(indices, CostOfBin{columns, weights, bins, problem.squarings}),
            thrust::make_discard_iterator(), totals);
        lane.download_to(totals, scores.subspan(first, count));
    });
}

}  // namespace emilens::kernels::cuda
