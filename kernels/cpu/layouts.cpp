// Transforms only the rows that a layout can occupy, and scores each column while it is in cache.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/layouts.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

struct LayoutWorkspace {
    AlignedVector<float> mask;
    AlignedVector<cfloat> block, columns, line, spectrum;
};

double column_cost(const cfloat* spectrum, const float* weights, Index count, int squarings) {
    Vec sum = splat(0);
    Index j = 0;
    for (; j + lanes <= count; j += lanes) {
        const VecPhasor value = load_interleaved(spectrum + j);
        Vec cost = hn::MulAdd(value.re, value.re, value.im * value.im);
        for (int i = 0; i < squarings; ++i) {
            cost = hn::IfThenZeroElse(hn::Lt(cost, splat(1e-15F)), cost);
            cost = cost * cost;
        }
        sum = hn::MulAdd(cost, load(weights + j), sum);
    }
    double total = sum_lanes(sum);
    for (; j < count; ++j) total += weights[j] * lobe_cost(std::norm(spectrum[j]), squarings);
    return total;
}

}  // namespace

void score_layouts_vectors(const LayoutProblem& problem, double* scores) {
    const Fft along_x(Fft::Kind::real_forward, problem.padded);
    const Fft along_y(Fft::Kind::forward, problem.padded);
    const Index mask_stride = round_up(problem.padded, 16);
    const Index row_stride = line_stride(problem.half());
    const Index column_stride = line_stride(problem.side);
    std::vector<LayoutWorkspace> workspaces(thread_count());

    parallel_for(problem.layouts(), [&](Index layout, Index worker) HWY_ATTR {
        LayoutWorkspace& work = workspaces[worker];
        work.mask.resize(problem.side * mask_stride);
        work.block.resize(tile * row_stride);
        work.columns.resize(round_up(problem.half(), tile) * column_stride);
        work.line.resize(problem.padded);
        work.spectrum.resize(problem.padded);
        const auto cells = problem.cells.subspan(layout * problem.points, problem.points);
        const auto node = [&](int cell) -> float& {
            return work.mask[cell / problem.side * mask_stride + cell % problem.side];
        };

        for (const int cell : cells) node(cell) += 1.0F / static_cast<float>(problem.points);
        for (Index first = 0; first < problem.side; first += tile) {
            for (Index j = 0; j < std::min(tile, problem.side - first); ++j) {
                along_x(&work.mask[(first + j) * mask_stride], &work.block[j * row_stride]);
            }
            for (Index i = 0; i < problem.half(); i += tile) {
                transpose_tile(&work.block[i], row_stride, &work.columns[i * column_stride + first], column_stride);
            }
        }
        for (const int cell : cells) node(cell) = 0;

        double score = 0;
        for (Index i = 0; i < problem.half(); ++i) {
            std::copy_n(&work.columns[i * column_stride], problem.side, work.line.data());
            along_y(work.line.data(), work.spectrum.data());
            score += column_cost(work.spectrum.data(), &problem.weights[i * problem.padded], problem.padded,
                                 problem.squarings);
        }
        scores[layout] = score;
    });
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(score_layouts_vectors);

void score_layouts(const LayoutProblem& problem, std::span<double> scores) {
    HWY_DYNAMIC_DISPATCH(score_layouts_vectors)(problem, scores.data());
}

}  // namespace emilens::kernels::cpu
#endif
