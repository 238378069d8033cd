// The source fit. The matrix is made on the device a slab of rows at a time, and only its Gram matrix comes back.
#include <numeric>

#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

constexpr int gram_side = 16;
constexpr int gram_rows = 64;
/// Blocks that share one tile's rows, so that a small matrix still fills the GPU.
constexpr Index most_slabs = 32;

struct DeviceTerm {
    float x, y, z;
    Complex electric[3], magnetic[3];
};

struct DeviceMatrix {
    In<float> positions;  ///< [sample][x, y, z], in radians from the first
    In<Pickup> pickups;
    In<PatternSeries> pattern;
    In<DeviceTerm> terms;  ///< Sorted by column.
    In<Index> first_term;
    In<Complex> gain;
    In<Complex> given;
    Index samples, rows, dipole_columns;

    [[nodiscard]] __device__ Complex entry(Index column, Index row) const {
        if (column >= dipole_columns) return given[(column - dipole_columns) * rows + row];
        const In<float> at = positions + 3 * (row % samples);
        Complex sum{0, 0};
        for (Index t = first_term[column]; t < first_term[column + 1]; ++t) {
            sum = sum + dipole_reading(terms[t].electric, terms[t].magnetic, pickups[row / samples], pattern[0],
                                       at[0] - terms[t].x, at[1] - terms[t].y, at[2] - terms[t].z);
        }
        return gain ? sum * gain[row] : sum;
    }
};

/// Single precision keeps a phase only if it counts from nearby.
struct InRadians {
    In<Point> positions;
    Out<float> radians;
    double wavenumber;
    __device__ void operator()(Index n) const {
        const Point scaled = wavenumber * (positions[n] - positions[0]);
        radians[3 * n] = static_cast<float>(scaled.x);
        radians[3 * n + 1] = static_cast<float>(scaled.y);
        radians[3 * n + 2] = static_cast<float>(scaled.z);
    }
};

DeviceMatrix upload_matrix(Lane& lane, const DipoleProblem& problem) {
    const Index samples = std::ssize(problem.positions);
    const InRadians positions{lane.upload<Point>(problem.positions), lane.scratch<float>(3 * samples),
                              problem.wavenumber};
    launch_each(samples, lane.queue(), positions);
    std::vector<Index> first_term(problem.dipole_columns + 2);
    for (const DipoleTerm& term : problem.terms) ++first_term[term.column + 2];
    std::partial_sum(first_term.begin(), first_term.end(), first_term.begin());
    std::vector<DeviceTerm> terms(problem.terms.size());
    for (const DipoleTerm& term : problem.terms) {
        const Point at = problem.wavenumber * (term.position - problem.positions[0]);
        terms[first_term[term.column + 1]++] = {static_cast<float>(at.x),
                                                static_cast<float>(at.y),
                                                static_cast<float>(at.z),
                                                {term.electric[0], term.electric[1], term.electric[2]},
                                                {term.magnetic[0], term.magnetic[1], term.magnetic[2]}};
    }
    const auto given = lane.scratch<Complex>(std::ssize(problem.given) * problem.rows());
    for (Index c = 0; c < std::ssize(problem.given); ++c) lane.copy_to(given + c * problem.rows(), problem.given[c]);
    return {positions.radians,
            lane.upload<Pickup>(problem.pickups),
            lane.upload<PatternSeries>(std::span(problem.pattern, 1)),
            upload_all(lane, terms),
            upload_all(lane, first_term),
            lane.upload<Complex>(problem.gain),
            given,
            samples,
            problem.rows(),
            problem.dipole_columns};
}

/// entries [column][row], for `rows` rows from `first_row`.
struct FillEntries {
    DeviceMatrix matrix;
    Out<Complex> entries;
    Index first_row, rows;
    __device__ void operator()(Index index) const {
        entries[index] = matrix.entry(index / rows, first_row + index % rows);
    }
};

struct GramArguments {
    In<Complex> entries;
    Out<Phasor<double>> partial;  ///< [slab][i][j]
    Index size, rows, slabs;
    bool adds;

    [[nodiscard]] __device__ Complex entry(Index column, Index row) const {
        return row < rows && column < size ? entries[column * rows + row] : Complex{0, 0};
    }
};

/// One block sums one tile on or above the diagonal, over one slab of rows.
__global__ void __launch_bounds__(gram_side* gram_side, 2) gram_tiles(GramArguments a) {
    __shared__ Complex left[gram_side][gram_rows + 1];
    __shared__ Complex right[gram_side][gram_rows + 1];
    const Index tiles = ceil_div(a.size, gram_side);
    const Index first_i = blockIdx.x / tiles * gram_side;
    const Index first_j = blockIdx.x % tiles * gram_side;
    if (first_j < first_i) return;
    Phasor<double> total{0, 0};
    for (Index first = Index{blockIdx.y} * gram_rows; first < a.rows; first += a.slabs * gram_rows) {
        __syncthreads();
        for (unsigned n = threadIdx.x; n < gram_rows; n += gram_side) {
            left[threadIdx.y][n] = conjugate(a.entry(first_i + threadIdx.y, first + n));
            right[threadIdx.y][n] = a.entry(first_j + threadIdx.y, first + n);
        }
        __syncthreads();
        Complex sum{0, 0};
        for (int n = 0; n < gram_rows; ++n) sum = sum + left[threadIdx.y][n] * right[threadIdx.x][n];
        total = total + Phasor<double>{sum.re, sum.im};
    }
    const Index i = first_i + threadIdx.y;
    const Index j = first_j + threadIdx.x;
    if (i >= a.size || j >= a.size) return;
    Phasor<double>& sum = a.partial[(blockIdx.y * a.size + i) * a.size + j];
    sum = a.adds ? sum + total : total;
}

struct AddSlabs {
    In<Phasor<double>> partial;
    Out<Phasor<double>> gram;
    Index size, slabs;
    __device__ void operator()(Index index) const {
        const Index i = index / size;
        const Index j = index % size;
        const Index upper = i <= j ? i * size + j : j * size + i;
        Phasor<double> sum{0, 0};
        for (Index slab = 0; slab < slabs; ++slab) sum = sum + partial[slab * size * size + upper];
        gram[index] = i <= j ? sum : conjugate(sum);
    }
};

/// Small problems share a batch, so that the host waits once for them all.
template <class Enqueue>
void for_each_problem(Pipeline& pipeline, std::span<const DipoleProblem> problems, const Enqueue& enqueue) {
    Index most_bytes = 1;
    for (const DipoleProblem& problem : problems) {
        const Index values =
            problem.rows() * (2 * problem.columns() + 4) + 2 * most_slabs * problem.columns() * problem.columns();
        most_bytes = std::max(most_bytes, values * Index{sizeof(Complex)});
    }
    pipeline.run(std::ssize(problems), batch_size(std::ssize(problems), most_bytes, pipeline.budget_bytes()),
                 [&](Lane& lane, Index first, Index count) {
                     for (Index p = first; p < first + count; ++p) enqueue(lane, p);
                 });
}

}  // namespace

std::vector<std::vector<cdouble>> dipole_gram(Pipeline& pipeline, std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cdouble>> grams(problems.size());
    for_each_problem(pipeline, problems, [&](Lane& lane, Index p) {
        const Index size = problems[p].columns();
        const Index rows = problems[p].rows();
        grams[p].resize(size * size);
        if (size == 0) return;
        const DeviceMatrix matrix = upload_matrix(lane, problems[p]);
        const Index at_once = std::clamp<Index>(pipeline.budget_bytes() / (4 * size * Index{sizeof(Complex)}), 1, rows);
        const Index tiles = ceil_div(size, gram_side);
        const Index slabs = std::min(ceil_div(most_slabs, ceil_div(tiles, 4)), ceil_div(at_once, Index{4} * gram_rows));
        const auto entries = lane.scratch<Complex>(size * at_once);
        const auto partial = lane.scratch<Phasor<double>>(slabs * size * size);
        const auto sums = lane.scratch<Phasor<double>>(size * size);
        for (Index first = 0; first < rows; first += at_once) {
            const Index count = std::min(at_once, rows - first);
            launch_each(size * count, lane.queue(), FillEntries{matrix, entries, first, count});
            launch<gram_tiles>(dim3(tiles * tiles, slabs), dim3(gram_side, gram_side), lane.queue(),
                               GramArguments{entries, partial, size, count, slabs, first > 0});
        }
        launch_each(size * size, lane.queue(), AddSlabs{partial, sums, size, slabs});
        lane.download_to(sums, std::span(grams[p]));
    });
    return grams;
}

std::vector<std::vector<cfloat>> dipole_fields(Pipeline& pipeline, std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cfloat>> fields(problems.size());
    for_each_problem(pipeline, problems, [&](Lane& lane, Index p) {
        fields[p].resize(problems[p].dipole_columns * problems[p].rows());
        if (fields[p].empty()) return;
        const FillEntries fill{upload_matrix(lane, problems[p]), lane.scratch<Complex>(std::ssize(fields[p])), 0,
                               problems[p].rows()};
        launch_each(std::ssize(fields[p]), lane.queue(), fill);
        lane.download_to(fill.entries, std::span(fields[p]));
    });
    return fields;
}

}  // namespace emilens::kernels::cuda
