// The direct sum. Vectors run along a row of pixels, and each sample is broadcast to them.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/focus.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

constexpr Index samples_in_registers = 4;
constexpr Index samples_in_cache = 32;
constexpr Index vectors_at_once = 4;
constexpr Index pixels_in_task = 256;

enum class Path { absolute, relative, plane };

/// One run of frequencies and up to two components. The unit of length is two wavelengths at the run's
/// first frequency, so twice a range is the phase in turns.
struct Batch {
    FrequencyRun run;
    Index components = 1, samples = 0;
    double unit = 0;
    std::vector<float> x, y, z;
    std::vector<cfloat> values;  ///< [group of samples][frequency][component][sample in group]
};

Batch prepare(const FocusProblem& problem, const FrequencyRun& run, Index first_component, Index components,
              Path path) {
    const Index samples = std::ssize(problem.positions);
    Batch batch{run, components, round_up(samples, samples_in_registers), run.k / (2 * two_pi), {}, {}, {}, {}};
    batch.x.resize(batch.samples);
    batch.y.resize(batch.samples);
    batch.z.resize(batch.samples, 1);
    batch.values.resize(batch.samples * run.count * components);
    const bool plane = path == Path::plane;
    const double amplitude_unit = plane ? 1 : batch.unit * batch.unit;
    const Index group = run.count == 1 ? 1 : samples_in_registers;
    constexpr Index slab = 1024;
    parallel_for(ceil_div(samples, slab), [&](Index task, Index) {
        for (Index n = task * slab; n < std::min(samples, (task + 1) * slab); ++n) {
            const Point& p = problem.positions[n];
            batch.x[n] = static_cast<float>(plane ? 2 * p.x : (p.x - problem.x.centre()) * batch.unit);
            batch.y[n] = static_cast<float>(plane ? 2 * p.y : (p.y - problem.y.centre()) * batch.unit);
            batch.z[n] = static_cast<float>(p.z * batch.unit);
            for (Index f = 0; f < run.count; ++f) {
                const cdouble factor = amplitude_unit * sample_factor(problem, n, problem.wavenumbers[run.first + f],
                                                                      path == Path::relative);
                for (Index c = 0; c < components; ++c) {
                    const cdouble value =
                        problem.values[((run.first + f) * problem.components + first_component + c) * samples + n];
                    batch.values[((n / group * run.count + f) * components + c) * group + n % group] =
                        cfloat(factor * value);
                }
            }
        }
    });
    return batch;
}

/// The phase in turns is the product of `a` and `b`.
struct Range {
    Vec a, b, inverse;
};

template <Path path>
HWY_INLINE Range range_to(Vec dx, float dy_squared, float z) {
    if constexpr (path == Path::relative) {
        const Vec lateral = hn::MulAdd(dx, dx, splat(dy_squared));
        const Vec squared = lateral + splat(z * z);
        return {lateral, splat(2) / (hn::Sqrt(squared) + splat(z)), rough_inverse_root(squared)};
    } else {
        // One Newton step makes the range exact; the amplitude needs none.
        const Vec squared = hn::MulAdd(dx, dx, splat(dy_squared));
        const Vec inverse = rough_inverse_root(squared);
        const Vec rough = squared * inverse;
        return {rough, hn::NegMulAdd(rough, inverse, splat(3)), inverse};
    }
}

/// (1/kr − j)·e^{+jkr}/r²
HWY_INLINE VecPhasor kernel_at(Vec turns, Vec inverse) {
    const VecPhasor wave = rough_phasor(turns);
    const Vec nearness = inverse * splat(static_cast<float>(1 / (2 * two_pi)));
    const Vec spreading = inverse * inverse;
    return {spreading * hn::MulAdd(nearness, wave.re, wave.im), spreading * hn::MulSub(nearness, wave.im, wave.re)};
}

/// What a row of pixels shares: for each sample, the part of the range or phase that x does not change.
template <Path path>
void fill_row_terms(const Batch& batch, float y, float* terms) {
    for (Index n = 0; n < batch.samples; ++n) {
        const float dy = batch.y[n] - y;
        if constexpr (path == Path::plane) {
            terms[n] = batch.y[n] * y;
        } else {
            terms[n] = dy * dy + (path == Path::absolute ? batch.z[n] * batch.z[n] : 0);
        }
    }
}

template <Path path, Index components>
void sum_one_frequency(const Batch& batch, const float* row_terms, const float* pixel_x, Index vectors,
                       VecPhasor* sums) {
    for (Index v = 0; v < vectors; v += vectors_at_once) {
        VecPhasor sum[vectors_at_once][components];
        for (auto& vector : sum) {
            for (auto& part : vector) part = {splat(0), splat(0)};
        }
        // One chain from position to sum is too long for a core to overlap many, so it is cut in two at the phase.
        for (Index first = 0; first < batch.samples; first += samples_in_cache) {
            const Index count = std::min(samples_in_cache, batch.samples - first);
            Vec turns[samples_in_cache][vectors_at_once];
            Vec inverses[samples_in_cache][vectors_at_once];
            for (Index n = 0; n < count; ++n) {
#pragma GCC unroll 4
                for (Index i = 0; i < vectors_at_once; ++i) {
                    const Vec x = load(pixel_x + (v + i) * lanes);
                    if constexpr (path == Path::plane) {
                        turns[n][i] = fractional_product(
                            hn::MulAdd(x, splat(batch.x[first + n]), splat(row_terms[first + n])), splat(1));
                    } else {
                        const Range range =
                            range_to<path>(x - splat(batch.x[first + n]), row_terms[first + n], batch.z[first + n]);
                        turns[n][i] = fractional_product(range.a, range.b);
                        inverses[n][i] = range.inverse;
                    }
                }
            }
            for (Index n = 0; n < count; ++n) {
#pragma GCC unroll 4
                for (Index i = 0; i < vectors_at_once; ++i) {
                    const VecPhasor kernel =
                        path == Path::plane ? fine_phasor(turns[n][i]) : kernel_at(turns[n][i], inverses[n][i]);
#pragma GCC unroll 2
                    for (Index c = 0; c < components; ++c)
                        add_product(sum[i][c], kernel, parts(&batch.values[(first + n) * components + c]));
                }
            }
        }
        for (Index i = 0; i < vectors_at_once; ++i) {
            for (Index c = 0; c < components; ++c) sums[(v + i) * components + c] = sum[i][c];
        }
    }
}

template <Index components>
HWY_INLINE void add_group(const VecPhasor (&kernels)[samples_in_registers], const cfloat*& values, VecPhasor*& sums) {
#pragma GCC unroll 2
    for (Index c = 0; c < components; ++c) {
        VecPhasor sum = *sums;
#pragma GCC unroll 4
        for (const VecPhasor& kernel : kernels) add_product(sum, kernel, parts(values++));
        *sums++ = sum;
    }
}

/// g[m+1] = 2·cos δ·g[m] − g[m−1] steps a phasor in two operations instead of four.
HWY_INLINE void step_group(const Vec (&twice_cosine)[samples_in_registers],
                           const VecPhasor (&current)[samples_in_registers],
                           VecPhasor (&previous)[samples_in_registers]) {
#pragma GCC unroll 4
    for (Index i = 0; i < samples_in_registers; ++i) {
        previous[i] = {hn::MulSub(twice_cosine[i], current[i].re, previous[i].re),
                       hn::MulSub(twice_cosine[i], current[i].im, previous[i].im)};
    }
}

template <Path path, Index components>
void sum_run(const Batch& batch, const float* row_terms, const float* pixel_x, Index vectors, VecPhasor* sums) {
    const Index count = batch.run.count;
    const Vec step_ratio = splat(static_cast<float>(batch.run.k_step / batch.run.k));
    const Vec near_step = splat(static_cast<float>(batch.run.inverse_k_step * batch.unit / two_pi));
    for (Index i = 0; i < vectors * count * components; ++i) sums[i] = {splat(0), splat(0)};
    for (Index first = 0; first < batch.samples; first += samples_in_cache) {
        for (Index v = 0; v < vectors; ++v) {
            const Vec x = load(pixel_x + v * lanes);
            for (Index n = first; n < std::min(batch.samples, first + samples_in_cache); n += samples_in_registers) {
                VecPhasor even[samples_in_registers];
                VecPhasor odd[samples_in_registers];
                Vec twice_cosine[samples_in_registers];
#pragma GCC unroll 4
                for (Index i = 0; i < samples_in_registers; ++i) {
                    const Range range = range_to<path>(x - splat(batch.x[n + i]), row_terms[n + i], batch.z[n + i]);
                    const Vec turns = hn::MulAdd(range.a * range.b, step_ratio, range.inverse * near_step);
                    const VecPhasor step = fine_phasor(fractional_product(turns, splat(1)));
                    even[i] = kernel_at(fractional_product(range.a, range.b), range.inverse);
                    odd[i] = times(even[i], step);
                    twice_cosine[i] = step.re + step.re;
                }
                const cfloat* values = &batch.values[n * count * components];
                VecPhasor* sum = sums + v * count * components;
                for (Index f = 0; f + 1 < count; f += 2) {
                    add_group<components>(even, values, sum);
                    step_group(twice_cosine, odd, even);
                    add_group<components>(odd, values, sum);
                    step_group(twice_cosine, even, odd);
                }
                if (count % 2 == 1) add_group<components>(even, values, sum);
            }
        }
    }
}

template <Path path, Index components>
void focus_batch(const FocusProblem& problem, const FrequencyRun& run, Index first_component, cfloat* image) {
    const Batch batch = prepare(problem, run, first_component, components, path);
    const Index width = problem.x.count;
    const Index tasks_in_row = ceil_div(width, pixels_in_task);
    AlignedVector<float> pixel_x(tasks_in_row * pixels_in_task);
    for (Index i = 0; i < width; ++i)
        pixel_x[i] = static_cast<float>((problem.x.at(i) - problem.x.centre()) * batch.unit);
    const Index planes = run.count * components;
    std::vector<AlignedVector<float>> workspaces(thread_count());

    parallel_for(problem.y.count * tasks_in_row, [&](Index task, Index worker) HWY_ATTR {
        const Index row = task / tasks_in_row;
        const Index first = task % tasks_in_row * pixels_in_task;
        const Index pixels = std::min(pixels_in_task, width - first);
        workspaces[worker].resize(2 * planes * pixels_in_task + batch.samples);
        float* const raw_sums = workspaces[worker].data();
        float* const row_terms = raw_sums + 2 * planes * pixels_in_task;
        auto* const sums = reinterpret_cast<VecPhasor*>(raw_sums);
        fill_row_terms<path>(batch, static_cast<float>((problem.y.at(row) - problem.y.centre()) * batch.unit),
                             row_terms);
        if (run.count == 1) {
            sum_one_frequency<path, components>(batch, row_terms, &pixel_x[first], ceil_div(pixels, lanes), sums);
        } else if constexpr (path != Path::plane) {
            sum_run<path, components>(batch, row_terms, &pixel_x[first], ceil_div(pixels, lanes), sums);
        }
        for (Index plane = 0; plane < planes; ++plane) {
            const Index slice =
                (run.first + plane / components) * problem.components + first_component + plane % components;
            cfloat* const out = image + (slice * problem.y.count + row) * width + first;
            for (Index i = 0; i < pixels; i += lanes) {
                cfloat whole[lanes];
                store_interleaved(sums[i / lanes * planes + plane], whole);
                std::copy_n(whole, std::min(lanes, pixels - i), out + i);
            }
        }
    });
}

template <Path path>
void focus_by(const FocusProblem& problem, cfloat* image) {
    for (const FrequencyRun& run : frequency_runs(problem, longest_frequency_run)) {
        Index component = 0;
        for (; component + 1 < problem.components; component += 2) focus_batch<path, 2>(problem, run, component, image);
        if (component < problem.components) focus_batch<path, 1>(problem, run, component, image);
    }
}

}  // namespace

void focus_vectors(const FocusProblem& problem, cfloat* image) {
    if (problem.wavefront == Wavefront::plane) {
        focus_by<Path::plane>(problem, image);
    } else if (needs_relative_range(problem)) {
        focus_by<Path::relative>(problem, image);
    } else {
        focus_by<Path::absolute>(problem, image);
    }
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(focus_vectors);

void focus(const FocusProblem& problem, std::span<cfloat> image) {
    HWY_DYNAMIC_DISPATCH(focus_vectors)(problem, image.data());
}

}  // namespace emilens::kernels::cpu
#endif
