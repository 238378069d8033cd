// Scores a whole swarm: batched cuFFT lines, a sum along each row, then a sum of each layout's rows.
#include <thrust/execution_policy.h>
#include <thrust/tabulate.h>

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

/// Each thread sums one row of one layout's spectrum, so that neighbours read neighbouring bins.
struct SumRowCosts {
    const Complex* spectra;
    const float* weights;
    double* row_costs;
    Index padded, half;
    int squarings;
    __device__ void operator()(Index i) const {
        const Complex* const row = spectra + i / padded * half * padded + i % padded;
        const float* const row_weights = weights + i % padded;
        double sum = 0;
        for (Index bin = 0; bin < half * padded; bin += padded)
            sum += row_weights[bin] * lobe_cost(row[bin].re * row[bin].re + row[bin].im * row[bin].im, squarings);
        row_costs[i] = sum;
    }
};

/// In a fixed order, so that one seed gives one layout.
struct SumOfRows {
    const double* row_costs;
    Index rows;
    __host__ __device__ double operator()(Index layout) const {
        double sum = 0;
        for (Index row = 0; row < rows; ++row) sum += row_costs[layout * rows + row];
        return sum;
    }
};

}  // namespace

void score_layouts(Pipeline& pipeline, const LayoutProblem& problem, std::span<double> scores) {
    const Index half = problem.half();
    const Index bins = half * problem.padded;
    const Index bytes_each = (bins + 2 * problem.side * half) * Index{sizeof(Complex)};
    const Index batch = batch_size(problem.layouts(), bytes_each, pipeline.budget_bytes());
    pipeline.run(problem.layouts(), batch, [&](Lane& lane, Index first, Index count) {
        const auto* const cells =
            lane.upload<int>(problem.cells.subspan(first * problem.points, count * problem.points));
        const auto* const weights = lane.upload<float>(problem.weights);
        auto* const masks = lane.scratch<float>(count * problem.side * problem.padded);
        auto* const rows = lane.scratch<Complex>(count * problem.side * half);
        auto* const columns = lane.scratch<Complex>(count * bins);
        auto* const row_costs = lane.scratch<double>(count * problem.padded);
        auto* const totals = lane.scratch<double>(count);

        check(cudaMemsetAsync(masks, 0, count * problem.side * problem.padded * sizeof(float), lane.stream()),
              "clear the masks");
        launch_each(count * problem.points, lane.stream(),
                    MarkCells{cells, masks, problem.points, problem.side, problem.padded});
        lane.transform(masks, problem.padded, count * problem.side, rows);
        launch_transpose(count, problem.padded, half, lane.stream(),
                         MaskRowsToColumns{rows, columns, problem.side, problem.padded, half});
        lane.transform(columns, problem.padded, count * half, CUFFT_FORWARD);
        launch_each(count * problem.padded, lane.stream(),
                    SumRowCosts{columns, weights, row_costs, problem.padded, half, problem.squarings});

#ifdef __CUDACC__
        const auto policy = thrust::cuda::par.on(lane.stream());
#else
        const auto policy = standin::thrust_on(lane.stream(), thrust::device);
#endif
        thrust::tabulate(policy, totals, totals + count, SumOfRows{row_costs, problem.padded});
        lane.download_to(totals, scores.subspan(first, count));
    });
}

}  // namespace emilens::kernels::cuda
