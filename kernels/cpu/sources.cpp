// The basis of the source fit, made block by block in cache and never stored whole.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/sources.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

constexpr Index block_samples = 384;
constexpr Index column_floats = 2 * block_samples + 16;  // Real parts, imaginary parts, and a cache line apart.
constexpr Index gram_tile = 3;

/// Sample positions about the first one, in single precision and padded to whole blocks.
struct Samples {
    Point origin;
    Index count = 0;
    AlignedVector<float> x, y, z;

    explicit Samples(std::span<const Point> positions)
        : origin{positions[0].x, positions[0].y, 0},
          count(std::ssize(positions)),
          x(round_up(count, block_samples)),
          y(x.size()),
          z(x.size(), 1e3F) {
        for (Index n = 0; n < count; ++n) {
            x[n] = static_cast<float>(positions[n].x - origin.x);
            y[n] = static_cast<float>(positions[n].y - origin.y);
            z[n] = static_cast<float>(positions[n].z);
        }
    }
};

struct Rays {
    alignas(64) float x[block_samples], y[block_samples], z[block_samples];
    alignas(64) float inverse[block_samples], cosine[block_samples], sine[block_samples];
};

template <Term term>
HWY_NOINLINE void fill_column(const Rays& rays, Index count, float* HWY_RESTRICT column) {
    for (Index n = 0; n < count; ++n) {
        const Phasor<float> value = source_amplitude(term, rays.x[n], rays.y[n], rays.z[n], rays.inverse[n]) *
                                    Phasor<float>{rays.cosine[n], -rays.sine[n]};
        column[n] = value.re;
        column[block_samples + n] = value.im;
    }
}

void fill_basis(const SourceBasis& basis, const Samples& samples, Index first, double k, float* columns) {
    constexpr std::array fillers{&fill_column<Term::field>, &fill_column<Term::dx>,  &fill_column<Term::dy>,
                                 &fill_column<Term::dz>,    &fill_column<Term::dxx>, &fill_column<Term::dxy>,
                                 &fill_column<Term::dyy>};
    const Index count = std::min(block_samples, samples.count - first);
    const Vec wavenumber = splat(static_cast<float>(k));
    Rays rays;
    for (const Point& source : basis.sources) {
        const Point from = source - samples.origin;
        for (Index n = 0; n < count; n += lanes) {
            const Vec x = wavenumber * (load(&samples.x[first + n]) - splat(static_cast<float>(from.x)));
            const Vec y = wavenumber * (load(&samples.y[first + n]) - splat(static_cast<float>(from.y)));
            const Vec z = wavenumber * (load(&samples.z[first + n]) - splat(static_cast<float>(from.z)));
            const Vec squared = hn::MulAdd(x, x, hn::MulAdd(y, y, z * z));
            const Vec rough = rough_inverse_root(squared);
            const Vec inverse = hn::MulAdd(splat(0.5F) * rough, hn::NegMulAdd(squared * rough, rough, splat(1)), rough);
            const VecPhasor wave = phasor_of_radians(squared * inverse);
            store(x, rays.x + n);
            store(y, rays.y + n);
            store(z, rays.z + n);
            store(inverse, rays.inverse + n);
            store(wave.re, rays.cosine + n);
            store(wave.im, rays.sine + n);
        }
        for (const Term term : basis.terms) {
            fillers[static_cast<int>(term)](rays, count, columns);
            std::fill(columns + count, columns + block_samples, 0.0F);
            std::fill(columns + block_samples + count, columns + 2 * block_samples, 0.0F);
            columns += column_floats;
        }
    }
}

void fill_values(const cfloat* values, Index count, float scale, float* HWY_RESTRICT column) {
    const float* const in = parts(values);
    for (Index n = 0; n < count; ++n) {
        column[n] = scale * in[2 * n];
        column[block_samples + n] = scale * in[2 * n + 1];
    }
    for (Index n = count; n < block_samples; ++n) column[n] = column[block_samples + n] = 0;
}

void add_gram_tile(const float* left, const float* right, cdouble* gram, Index stride) {
    VecPhasor sums[gram_tile * gram_tile];
    for (VecPhasor& sum : sums) sum = {splat(0), splat(0)};
    for (Index n = 0; n < block_samples; n += lanes) {
#pragma GCC unroll 9
        for (Index i = 0; i < gram_tile * gram_tile; ++i) {
            const float* const a = left + i / gram_tile * column_floats + n;
            const float* const b = right + i % gram_tile * column_floats + n;
            sums[i].re =
                hn::MulAdd(load(a), load(b), hn::MulAdd(load(a + block_samples), load(b + block_samples), sums[i].re));
            sums[i].im = hn::MulAdd(load(a), load(b + block_samples),
                                    hn::NegMulAdd(load(a + block_samples), load(b), sums[i].im));
        }
    }
#pragma GCC unroll 9
    for (Index i = 0; i < gram_tile * gram_tile; ++i) {
        gram[i / gram_tile * stride + i % gram_tile] += cdouble(sum_lanes(sums[i].re), sum_lanes(sums[i].im));
    }
}

}  // namespace

void source_gram_vectors(const GramProblem& problem, cdouble* gram) {
    const Samples samples(problem.basis.positions);
    const Index size = problem.size();
    const Index stride = round_up(size, gram_tile);
    const Index frequencies = std::ssize(problem.wavenumbers);
    const Index blocks = ceil_div(samples.count, block_samples);
    // The split into slabs does not depend on the threads, so neither does the rounding.
    const Index slabs = std::min(blocks, ceil_div(8, frequencies));
    std::vector<cdouble> partial(frequencies * slabs * stride * stride);
    std::vector<AlignedVector<float>> workspaces(thread_count());

    parallel_for(frequencies * slabs, [&](Index task, Index worker) HWY_ATTR {
        const Index f = task / slabs;
        workspaces[worker].resize(stride * column_floats);
        float* const columns = workspaces[worker].data();
        for (Index block = task % slabs; block < blocks; block += slabs) {
            const Index first = block * block_samples;
            fill_basis(problem.basis, samples, first, problem.wavenumbers[f], columns);
            for (Index c = 0; c < problem.components; ++c) {
                fill_values(&problem.values[(f * problem.components + c) * samples.count + first],
                            std::min(block_samples, samples.count - first), static_cast<float>(problem.value_scale),
                            columns + (problem.basis.columns() + c) * column_floats);
            }
            for (Index i = 0; i < stride; i += gram_tile) {
                for (Index j = i; j < stride; j += gram_tile) {
                    add_gram_tile(columns + i * column_floats, columns + j * column_floats,
                                  &partial[(task * stride + i) * stride + j], stride);
                }
            }
        }
    });
    for (Index f = 0; f < frequencies; ++f) {
        for (Index i = 0; i < size; ++i) {
            for (Index j = i; j < size; ++j) {
                cdouble sum = 0;
                for (Index slab = 0; slab < slabs; ++slab)
                    sum += partial[((f * slabs + slab) * stride + i) * stride + j];
                gram[(f * size + j) * size + i] = std::conj(sum);
                gram[(f * size + i) * size + j] = i == j ? sum.real() : sum;
            }
        }
    }
}

void source_field_vectors(const RadiationProblem& problem, cfloat* field) {
    const Samples samples(problem.basis.positions);
    const Index column_count = problem.basis.columns();
    std::vector<AlignedVector<float>> workspaces(thread_count());
    parallel_for(ceil_div(samples.count, block_samples), [&](Index block, Index worker) HWY_ATTR {
        const Index first = block * block_samples;
        workspaces[worker].resize(column_count * column_floats);
        float* const columns = workspaces[worker].data();
        fill_basis(problem.basis, samples, first, problem.wavenumber, columns);
        for (Index c = 0; c < problem.components; ++c) {
            cfloat sums[block_samples];
            for (Index n = 0; n < block_samples; n += lanes) {
                VecPhasor sum{splat(0), splat(0)};
                for (Index i = 0; i < column_count; ++i) {
                    const float* const column = columns + i * column_floats + n;
                    add_product(sum, {load(column), load(column + block_samples)},
                                parts(&problem.amplitudes[c * column_count + i]));
                }
                store_interleaved(sum, sums + n);
            }
            std::copy_n(sums, std::min(block_samples, samples.count - first), field + c * samples.count + first);
        }
    });
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(source_gram_vectors);
HWY_EXPORT(source_field_vectors);

void source_gram(const GramProblem& problem, std::span<cdouble> gram) {
    HWY_DYNAMIC_DISPATCH(source_gram_vectors)(problem, gram.data());
}

void source_field(const RadiationProblem& problem, std::span<cfloat> field) {
    HWY_DYNAMIC_DISPATCH(source_field_vectors)(problem, field.data());
}

}  // namespace emilens::kernels::cpu
#endif
