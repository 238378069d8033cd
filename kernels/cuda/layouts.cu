// Scores a whole swarm: batched cuFFT lines, a sum along each row, then a sum of each layout's rows.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

struct MarkCells {
    In<int> cells;
    Out<float> masks;
    Index points, side, padded;
    __device__ void operator()(Index i) const {
        atomicAdd(&masks[(i / points * side + cells[i] / side) * padded + cells[i] % side],
                  1.0F / static_cast<float>(points));
    }
};

struct MaskRowsToColumns {
    In<Complex> rows;
    Out<Complex> columns;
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
    In<Complex> spectra;
    In<float> weights;
    Out<double> row_costs;
    Index padded, half;
    int squarings;
    __device__ void operator()(Index i) const {
        const In<Complex> row = spectra + i / padded * half * padded + i % padded;
        const In<float> row_weights = weights + i % padded;
        double sum = 0;
        for (Index bin = 0; bin < half * padded; bin += padded)
            sum += row_weights[bin] * lobe_cost(row[bin].re * row[bin].re + row[bin].im * row[bin].im, squarings);
        row_costs[i] = sum;
    }
};

/// In a fixed order, so that one seed gives one layout.
struct SumOfRows {
    In<double> row_costs;
    Out<double> totals;
    Index rows;
    __device__ void operator()(Index layout) const {
        double sum = 0;
        for (Index row = 0; row < rows; ++row) sum += row_costs[layout * rows + row];
        totals[layout] = sum;
    }
};

}  // namespace

void score_layouts(Pipeline& pipeline, const LayoutProblem& problem, std::span<double> scores) {
    const Index half = problem.half();
    const Index bins = half * problem.padded;
    const Index bytes_each = (bins + 2 * problem.side * half) * Index{sizeof(Complex)};
    const Index batch = batch_size(problem.layouts(), bytes_each, pipeline.budget_bytes());
    pipeline.run(problem.layouts(), batch, [&](Lane& lane, Index first, Index count) {
        const auto cells = lane.upload<int>(problem.cells.subspan(first * problem.points, count * problem.points));
        const auto weights = lane.upload<float>(problem.weights);
        const auto masks = lane.lines<float>(count * problem.side, problem.padded);
        const auto rows = lane.lines<Complex>(count * problem.side, problem.padded, half);
        const auto columns = lane.lines<Complex>(count * half, problem.padded);
        const auto row_costs = lane.scratch<double>(count * problem.padded);
        const auto totals = lane.scratch<double>(count);

        lane.clear(masks, count * problem.side * problem.padded);
        launch_each(count * problem.points, lane.queue(),
                    MarkCells{cells, masks, problem.points, problem.side, problem.padded});
        lane.transform(masks, problem.padded, count * problem.side, rows);
        launch_transpose(count, problem.padded, half, lane.queue(),
                         MaskRowsToColumns{rows, columns, problem.side, problem.padded, half});
        lane.transform(columns, problem.padded, count * half, CUFFT_FORWARD);
        launch_each(count * problem.padded, lane.queue(),
                    SumRowCosts{columns, weights, row_costs, problem.padded, half, problem.squarings});
        launch_each(count, lane.queue(), SumOfRows{row_costs, totals, problem.padded});
        lane.download_to(totals, scores.subspan(first, count));
    });
}

}  // namespace emilens::kernels::cuda
