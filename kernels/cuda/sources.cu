// The source fit. Basis values are made in shared memory as they are needed, and never stored whole.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

constexpr int gram_side = 16;
constexpr int gram_samples = 64;
constexpr Index most_slabs = 32;

struct DeviceBasis {
    const Phasor<float>* lateral;
    const float* height;
    const float* sources;  ///< [source][x, y, z]
    const Term* terms;
    Index samples, columns, term_count;

    [[nodiscard]] __device__ Complex value(Index column, Index sample, float k) const {
        const float* const source = sources + 3 * (column / term_count);
        return source_term(terms[column % term_count], k * (lateral[sample].re - source[0]),
                           k * (lateral[sample].im - source[1]), k * (height[sample] - source[2]));
    }
};

DeviceBasis upload_basis(Lane& lane, const SourceBasis& basis) {
    const Point origin{basis.positions[0].x, basis.positions[0].y, 0};
    std::vector<Phasor<float>> lateral;
    std::vector<float> height;
    std::vector<float> sources;
    for (const Point& p : basis.positions) {
        lateral.push_back({static_cast<float>(p.x - origin.x), static_cast<float>(p.y - origin.y)});
        height.push_back(static_cast<float>(p.z));
    }
    for (const Point& p : basis.sources) {
        for (const double part : {p.x - origin.x, p.y - origin.y, p.z}) sources.push_back(static_cast<float>(part));
    }
    return {lane.upload<Phasor<float>>(std::span<const Phasor<float>>(lateral)),
            lane.upload<float>(std::span<const float>(height)),
            lane.upload<float>(std::span<const float>(sources)),
            lane.upload<Term>(basis.terms),
            std::ssize(basis.positions),
            basis.columns(),
            std::ssize(basis.terms)};
}

struct GramArguments {
    DeviceBasis basis;
    const double* wavenumbers;
    const Complex* values;
    Phasor<double>* partial;  ///< [frequency][slab][i][j]
    Index size, slabs;
    float value_scale;

    [[nodiscard]] __device__ Complex entry(Index f, Index column, Index sample) const {
        if (sample >= basis.samples || column >= size) return {0, 0};
        if (column < basis.columns) return basis.value(column, sample, static_cast<float>(wavenumbers[f]));
        return value_scale * values[(f * (size - basis.columns) + column - basis.columns) * basis.samples + sample];
    }
};

/// One block sums one tile on or above the diagonal, over one slab of samples.
__global__ void __launch_bounds__(gram_side* gram_side, 2) gram_tiles(GramArguments a) {
    __shared__ Complex left[gram_side][gram_samples + 1];
    __shared__ Complex right[gram_side][gram_samples + 1];
    const Index tiles = ceil_div(a.size, gram_side);
    const Index first_row = blockIdx.x / tiles * gram_side;
    const Index first_column = blockIdx.x % tiles * gram_side;
    if (first_column < first_row) return;
    const Index f = blockIdx.z;
    Phasor<double> total{0, 0};
    for (Index first = Index{blockIdx.y} * gram_samples; first < a.basis.samples; first += a.slabs * gram_samples) {
        __syncthreads();
        for (unsigned n = threadIdx.x; n < gram_samples; n += gram_side) {
            left[threadIdx.y][n] = conjugate(a.entry(f, first_row + threadIdx.y, first + n));
            right[threadIdx.y][n] = a.entry(f, first_column + threadIdx.y, first + n);
        }
        __syncthreads();
        Complex sum{0, 0};
        for (int n = 0; n < gram_samples; ++n) sum = sum + left[threadIdx.y][n] * right[threadIdx.x][n];
        total = total + Phasor<double>{sum.re, sum.im};
    }
    const Index i = first_row + threadIdx.y;
    const Index j = first_column + threadIdx.x;
    if (i < a.size && j < a.size) a.partial[((f * a.slabs + blockIdx.y) * a.size + i) * a.size + j] = total;
}

struct AddSlabs {
    const Phasor<double>* partial;
    Phasor<double>* gram;
    Index size, slabs;
    __device__ void operator()(Index index) const {
        const Index i = index / size % size;
        const Index j = index % size;
        const Index upper = i <= j ? i * size + j : j * size + i;
        Phasor<double> sum{0, 0};
        for (Index slab = 0; slab < slabs; ++slab)
            sum = sum + partial[(index / (size * size) * slabs + slab) * size * size + upper];
        gram[index] = i <= j ? sum : conjugate(sum);
    }
};

struct Radiate {
    DeviceBasis basis;
    const Complex* amplitudes;
    Complex* field;
    float k;
    __device__ void operator()(Index index) const {
        Complex sum{0, 0};
        for (Index column = 0; column < basis.columns; ++column) {
            sum = sum + amplitudes[index / basis.samples * basis.columns + column] *
                            basis.value(column, index % basis.samples, k);
        }
        field[index] = sum;
    }
};

}  // namespace

void source_gram(Pipeline& pipeline, const GramProblem& problem, std::span<cdouble> gram) {
    const Index size = problem.size();
    const Index value_count = problem.components * std::ssize(problem.basis.positions);
    const Index slabs = std::min(most_slabs, ceil_div(std::ssize(problem.basis.positions), Index{4} * gram_samples));
    const Index frequencies = std::ssize(problem.wavenumbers);
    const Index bytes_each = value_count * Index{sizeof(Complex)} + (slabs + 1) * size * size * Index{sizeof(cdouble)};
    pipeline.run(frequencies, batch_size(frequencies, bytes_each, pipeline.budget_bytes()),
                 [&](Lane& lane, Index first, Index count) {
                     const GramArguments arguments{
                         upload_basis(lane, problem.basis),
                         lane.upload<double>(problem.wavenumbers.subspan(first, count)),
                         lane.upload<Complex>(problem.values.subspan(first * value_count, count * value_count)),
                         lane.scratch<Phasor<double>>(count * slabs * size * size),
                         size,
                         slabs,
                         static_cast<float>(problem.value_scale)};
                     auto* const sums = lane.scratch<Phasor<double>>(count * size * size);
                     const Index tiles = ceil_div(size, gram_side);
                     launch(gram_tiles, dim3(tiles * tiles, slabs, count), dim3(gram_side, gram_side), lane.stream(),
                            arguments);
                     launch_each(count * size * size, lane.stream(), AddSlabs{arguments.partial, sums, size, slabs});
                     lane.download_to(sums, gram.subspan(first * size * size, count * size * size));
                 });
}

void source_field(Pipeline& pipeline, const RadiationProblem& problem, std::span<cfloat> field) {
    pipeline.run(1, 1, [&](Lane& lane, Index, Index) {
        const Radiate radiate{upload_basis(lane, problem.basis), lane.upload<Complex>(problem.amplitudes),
                              lane.scratch<Complex>(std::ssize(field)), static_cast<float>(problem.wavenumber)};
        launch_each(std::ssize(field), lane.stream(), radiate);
        lane.download_to(radiate.field, field);
    });
}

}  // namespace emilens::kernels::cuda
