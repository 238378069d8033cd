// The source fit. The matrices of a batch are made on the device in one launch, and only their Gram matrices come back.
#include "kernels/cuda/dipole_matrix.cuh"

namespace emilens::kernels::cuda {
namespace {

constexpr int gram_side = 16;
constexpr int gram_rows = 64;
/// Blocks that share one tile's rows, so that a small matrix still fills the GPU.
constexpr Index most_slabs = 32;

/// Each matrix of a batch has room for the largest.
struct BatchShape {
    Index rows = 0, columns = 0, dipole_columns = 0;

    explicit BatchShape(std::span<const DipoleProblem> problems) {
        for (const DipoleProblem& problem : problems) {
            rows = std::max(rows, problem.rows());
            columns = std::max(columns, problem.columns());
            dipole_columns = std::max(dipole_columns, problem.dipole_columns);
        }
    }
};

/// entries [matrix][column][row], for `rows` rows from `first_row`. What lies outside a matrix is zero.
struct FillEntries {
    In<DeviceMatrix> matrices;
    Out<Complex> entries;
    Index first_row, rows, columns;
    __device__ void operator()(Index index) const {
        const DeviceMatrix& matrix = matrices[index / (rows * columns)];
        const Index column = index / rows % columns;
        const Index row = first_row + index % rows;
        entries[index] = column < matrix.columns && row < matrix.rows ? matrix.entry(column, row) : Complex{0, 0};
    }
};

struct GramArguments {
    In<Complex> entries;
    Out<Phasor<double>> partial;  ///< [matrix][slab][i][j]
    Index size, rows, slabs;
    bool adds;

    [[nodiscard]] __device__ Complex entry(Index matrix, Index column, Index row) const {
        return row < rows && column < size ? entries[(matrix * size + column) * rows + row] : Complex{0, 0};
    }
};

/// One block sums one tile on or above the diagonal, over one slab of one matrix's rows.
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
            left[threadIdx.y][n] = conjugate(a.entry(blockIdx.z, first_i + threadIdx.y, first + n));
            right[threadIdx.y][n] = a.entry(blockIdx.z, first_j + threadIdx.y, first + n);
        }
        __syncthreads();
        Complex sum{0, 0};
        for (int n = 0; n < gram_rows; ++n) sum = sum + left[threadIdx.y][n] * right[threadIdx.x][n];
        total = total + Phasor<double>{sum.re, sum.im};
    }
    const Index i = first_i + threadIdx.y;
    const Index j = first_j + threadIdx.x;
    if (i >= a.size || j >= a.size) return;
    Phasor<double>& sum = a.partial[((blockIdx.z * a.slabs + blockIdx.y) * a.size + i) * a.size + j];
    sum = a.adds ? sum + total : total;
}

/// A Hermitian matrix fits a real one: the real parts lie on and above the diagonal, and the imaginary ones below.
struct PackGram {
    In<Phasor<double>> partial;
    Out<float> packed;
    Index size, slabs;
    __device__ void operator()(Index index) const {
        const Index i = index / size % size;
        const Index j = index % size;
        const In<Phasor<double>> upper =
            partial + (index / (size * size) * slabs * size * size + (i <= j ? i * size + j : j * size + i));
        double sum = 0;
        for (Index slab = 0; slab < slabs; ++slab)
            sum += i <= j ? upper[slab * size * size].re : upper[slab * size * size].im;
        packed[index] = static_cast<float>(sum);
    }
};

std::vector<cdouble> unpacked(std::span<const float> packed, Index stride, Index size) {
    std::vector<cdouble> gram(size * size);
    for (Index i = 0; i < size; ++i) {
        for (Index j = i; j < size; ++j) {
            gram[i * size + j] = {packed[i * stride + j], i == j ? 0 : packed[j * stride + i]};
            gram[j * size + i] = std::conj(gram[i * size + j]);
        }
    }
    return gram;
}

struct FillShifted {
    DeviceMatrix matrix;
    In<Point> shifts;
    Out<Complex> entries;  ///< [row][shift]
    Index count;
    __device__ void operator()(Index i) const { entries[i] = matrix.entry(0, i / count, shifts[i % count]); }
};

struct SumShifted {
    FillShifted filled;
    Out<SlidSums> sums;
    __device__ void operator()(Index shift) const {
        SlidSums sum{{0, 0}, 0};
        for (Index row = 0; row < filled.matrix.rows; ++row) {
            const Complex value = filled.entries[row * filled.count + shift];
            sum = {sum.along + conjugate(value) * filled.matrix.given[0][row],
                   sum.own + value.re * value.re + value.im * value.im};
        }
        sums[shift] = sum;
    }
};

/// Small problems share a batch, so that they take one launch, and the host waits once for them all.
template <class Enqueue>
void for_each_batch(Pipeline& pipeline, std::span<const DipoleProblem> problems, Index values_each,
                    const Enqueue& enqueue) {
    const Index bytes_each = std::max<Index>(1, values_each) * Index{sizeof(Complex)};
    pipeline.run(std::ssize(problems), batch_size(std::ssize(problems), bytes_each, pipeline.budget_bytes()),
                 [&](Lane& lane, Index first, Index count) { enqueue(lane, first, problems.subspan(first, count)); });
}

}  // namespace

std::vector<std::vector<cdouble>> dipole_gram(Pipeline& pipeline, std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cdouble>> grams(problems.size());
    const BatchShape largest(problems);
    const auto slabs_of = [](Index size, Index rows) {
        return std::min(ceil_div(most_slabs, ceil_div(size, Index{4} * gram_side)),
                        ceil_div(rows, Index{4} * gram_rows));
    };
    if (largest.columns == 0) return grams;
    const Index values_each =
        largest.columns * (largest.rows + 2 * slabs_of(largest.columns, largest.rows) * largest.columns);
    for_each_batch(pipeline, problems, values_each, [&](Lane& lane, Index first, std::span<const DipoleProblem> batch) {
        const BatchShape shape(batch);
        const Index size = shape.columns;
        const Index count = std::ssize(batch);
        if (size == 0) return;
        const In<DeviceMatrix> matrices = MatrixUploader(lane).matrices(batch);
        const Index at_once =
            std::clamp<Index>(pipeline.budget_bytes() / (2 * count * size * Index{sizeof(Complex)}), 1, shape.rows);
        const Index tiles = ceil_div(size, gram_side);
        const Index slabs = slabs_of(size, at_once);
        const auto entries = lane.scratch<Complex>(count * size * at_once);
        const auto partial = lane.scratch<Phasor<double>>(count * slabs * size * size);
        const auto packed = lane.scratch<float>(count * size * size);
        for (Index row = 0; row < shape.rows; row += at_once) {
            const Index rows = std::min(at_once, shape.rows - row);
            launch_each(count * size * rows, lane.queue(), FillEntries{matrices, entries, row, rows, size});
            launch<gram_tiles>(dim3(tiles * tiles, slabs, count), dim3(gram_side, gram_side), lane.queue(),
                               GramArguments{entries, partial, size, rows, slabs, row > 0});
        }
        launch_each(count * size * size, lane.queue(), PackGram{partial, packed, size, slabs});
        lane.download<float>(packed, count * size * size, [=, &grams](std::span<const float> all) {
            for (Index p = 0; p < count; ++p)
                grams[first + p] = unpacked(all.subspan(p * size * size), size, batch[p].columns());
        });
    });
    return grams;
}

std::vector<std::vector<cfloat>> dipole_fields(Pipeline& pipeline, std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cfloat>> fields(problems.size());
    const BatchShape largest(problems);
    for_each_batch(pipeline, problems, largest.rows * largest.dipole_columns,
                   [&](Lane& lane, Index first, std::span<const DipoleProblem> batch) {
                       const BatchShape shape(batch);
                       const Index each = shape.rows * shape.dipole_columns;
                       if (each == 0) return;
                       const FillEntries fill{MatrixUploader(lane).matrices(batch),
                                              lane.scratch<Complex>(std::ssize(batch) * each), 0, shape.rows,
                                              shape.dipole_columns};
                       launch_each(std::ssize(batch) * each, lane.queue(), fill);
                       lane.download<cfloat>(fill.entries, std::ssize(batch) * each, [=, &fields](auto all) {
                           for (Index p = 0; p < std::ssize(batch); ++p) {
                               for (Index c = 0; c < batch[p].dipole_columns; ++c) {
                                   const auto column = all.subspan(p * each + c * shape.rows, batch[p].rows());
                                   fields[first + p].insert(fields[first + p].end(), column.begin(), column.end());
                               }
                           }
                       });
                   });
    return fields;
}

std::vector<SlidSums> slide_dipoles(Pipeline& pipeline, const DipoleProblem& problem, std::span<const Point> shifts) {
    std::vector<SlidSums> sums(shifts.size());
    const Index batch =
        batch_size(std::ssize(shifts), problem.rows() * Index{sizeof(Complex)}, pipeline.budget_bytes());
    pipeline.run(std::ssize(shifts), batch, [&](Lane& lane, Index first, Index count) {
        const FillShifted fill{MatrixUploader(lane).matrix(problem), lane.upload<Point>(shifts.subspan(first, count)),
                               lane.scratch<Complex>(count * problem.rows()), count};
        const SumShifted sum{fill, lane.scratch<SlidSums>(count)};
        launch_each(count * problem.rows(), lane.queue(), fill);
        launch_each(count, lane.queue(), sum);
        lane.download_to(sum.sums, std::span(sums).subspan(first, count));
    });
    return sums;
}

}  // namespace emilens::kernels::cuda
