// The direct sum. Samples pass through shared memory in tiles, each thread holds several pixels, and
// each range serves a run of frequencies whose sums stay in registers.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

constexpr int tile_samples = 128;
constexpr int longest_run = 8;
constexpr int pixels_in_thread = 4;
/// So many blocks fill any GPU. Slabs of samples make up the number, and keep the float sums short too.
constexpr Index least_blocks = 1024;
constexpr Index least_slab_samples = 16;
/// One launch takes at most this many terms, which keeps it well within a display's watchdog.
constexpr Index most_launch_terms = 10'000'000'000;

/// In radians at the run's first frequency, about the image's centre.
struct alignas(16) Sample {
    float x, y, z, z_squared;
};

struct FocusArguments {
    In<Sample> samples;
    In<Complex> values;    ///< [component][sample][slot of the run]
    Out<Complex> partial;  ///< [slab][frequency][component][pixel]
    Index first_sample, end_sample, slab_samples;
    Index sample_count, components, width, pixels;
    float first_x, first_y, step_x, step_y;
    int frequencies;
    float step_ratio, near_step;
};

/// e^{+j·angle} by the hardware's sine, which is good to 5e-7 within half a turn of zero.
__device__ inline Complex quick_phasor(float angle) {
    // Adding 1.5·2²³ rounds a float to a whole number.
    constexpr float shift = 12582912.0F;
    const float turns = fmaf(angle, static_cast<float>(1 / two_pi), shift) - shift;
    const float rest = fmaf(turns, -static_cast<float>(two_pi), angle);
    return {__cosf(rest), __sinf(rest)};
}

/// sum += a·b, as four chained multiply-adds.
__device__ inline void add_product(Complex& sum, Complex a, Complex b) {
    sum = {fmaf(a.re, b.re, fmaf(-a.im, b.im, sum.re)), fmaf(a.re, b.im, fmaf(a.im, b.re, sum.im))};
}

/// Phases count from each sample's height, whose own phase the host has folded into its value.
template <int run, Wavefront wavefront>
__global__ void __launch_bounds__(tile_samples) focus_run(FocusArguments a) {
    __shared__ Sample samples[tile_samples];
    __shared__ Complex values[tile_samples * run];
    const Index component = blockIdx.y;
    const Index first_pixel = Index{blockIdx.x} * tile_samples * pixels_in_thread + threadIdx.x;
    float x[pixels_in_thread];
    float y[pixels_in_thread];
    Complex sums[pixels_in_thread][run] = {};
#pragma unroll
    for (int p = 0; p < pixels_in_thread; ++p) {
        const Index pixel = first_pixel + Index{p} * tile_samples;
        const Index row = pixel / a.width;
        x[p] = a.first_x + a.step_x * static_cast<float>(pixel - row * a.width);
        y[p] = a.first_y + a.step_y * static_cast<float>(row);
    }

    const Index begin = a.first_sample + Index{blockIdx.z} * a.slab_samples;
    const Index end = begin + a.slab_samples < a.end_sample ? begin + a.slab_samples : a.end_sample;
    for (Index first = begin; first < end; first += tile_samples) {
        const int count = static_cast<int>(end - first < tile_samples ? end - first : tile_samples);
        const int thread = static_cast<int>(threadIdx.x);
        __syncthreads();
        if (thread < count) samples[thread] = a.samples[first + thread];
        for (int i = thread; i < count * run; i += tile_samples)
            values[i] = a.values[(component * a.sample_count + first) * run + i];
        __syncthreads();

#pragma unroll 1
        for (int n = 0; n < count; ++n) {
            const Sample sample = samples[n];
#pragma unroll
            for (int p = 0; p < pixels_in_thread; ++p) {
                Complex kernel;
                Complex step{1, 0};
                if constexpr (wavefront == Wavefront::plane) {
                    kernel = quick_phasor(sample.x * x[p] + sample.y * y[p]);
                } else {
                    const float lateral = (sample.x - x[p]) * (sample.x - x[p]) + (sample.y - y[p]) * (sample.y - y[p]);
                    const float inverse = rsqrtf(lateral + sample.z_squared);
                    const float excess = __fdividef(lateral, (lateral + sample.z_squared) * inverse + sample.z);
                    // (1/r − j)/r² times the wave
                    const Complex wave = quick_phasor(excess);
                    kernel = (inverse * inverse) *
                             Complex{fmaf(inverse, wave.re, wave.im), fmaf(inverse, wave.im, -wave.re)};
                    if constexpr (run > 1) step = quick_phasor(excess * a.step_ratio + inverse * a.near_step);
                }
                // Each kernel follows from the last two: k₊ = 2·cos(step)·k − k₋.
                const float twice_cosine = 2 * step.re;
                Complex next = kernel * step;
#pragma unroll
                for (int f = 0; f < run; ++f) {
                    add_product(sums[p][f], kernel, values[n * run + f]);
                    const Complex after{fmaf(twice_cosine, next.re, -kernel.re),
                                        fmaf(twice_cosine, next.im, -kernel.im)};
                    kernel = next;
                    next = after;
                }
            }
        }
    }

#pragma unroll
    for (int p = 0; p < pixels_in_thread; ++p) {
        const Index pixel = first_pixel + Index{p} * tile_samples;
#pragma unroll
        for (int f = 0; f < run; ++f) {
            if (pixel < a.pixels && f < a.frequencies)
                a.partial[((Index{blockIdx.z} * a.frequencies + f) * a.components + component) * a.pixels + pixel] =
                    sums[p][f];
        }
    }
}

struct AddSlabsToImage {
    In<Complex> partial;
    Out<Complex> image;
    Index size, slabs;
    bool adds;
    __device__ void operator()(Index i) const {
        Complex sum{0, 0};
        for (Index slab = 0; slab < slabs; ++slab) sum = sum + partial[slab * size + i];
        image[i] = adds ? image[i] + sum : sum;
    }
};

std::vector<Sample> scaled_samples(const FocusProblem& problem, double k) {
    std::vector<Sample> samples;
    for (const Point& p : problem.positions) {
        const Point at =
            problem.wavefront == Wavefront::plane ? p : k * (p - Point{problem.x.centre(), problem.y.centre(), 0});
        samples.push_back({static_cast<float>(at.x), static_cast<float>(at.y), static_cast<float>(at.z),
                           static_cast<float>(at.z * at.z)});
    }
    return samples;
}

std::vector<cfloat> weighted_values(const FocusProblem& problem, const FrequencyRun& run, Index slots) {
    const Index samples = std::ssize(problem.positions);
    const double unit = problem.wavefront == Wavefront::plane ? 1 : run.k * run.k;
    std::vector<cfloat> values(problem.components * samples * slots);
    for (Index f = 0; f < run.count; ++f) {
        for (Index n = 0; n < samples; ++n) {
            const cdouble factor = unit * sample_factor(problem, n, problem.wavenumbers[run.first + f], true);
            for (Index c = 0; c < problem.components; ++c) {
                values[(c * samples + n) * slots + f] =
                    cfloat(factor * cdouble(problem.values[((run.first + f) * problem.components + c) * samples + n]));
            }
        }
    }
    return values;
}

}  // namespace

FocusLaunches plan_focus(Index samples, Index pixels, Index components, Index frequencies, Index spare_bytes) {
    const Index size = frequencies * components * pixels;
    const Index pixel_blocks = ceil_div(pixels, Index{tile_samples} * pixels_in_thread);
    const Index at_once = ceil_div(samples, ceil_div(samples, std::max<Index>(1, most_launch_terms / size)));
    const Index slabs = std::clamp<Index>(spare_bytes / (size * Index{sizeof(Complex)}), 1,
                                          ceil_div(least_blocks, pixel_blocks * components));
    const Index slab_samples = std::max(least_slab_samples, at_once / slabs);
    return {pixel_blocks, at_once, slab_samples, ceil_div(at_once, slab_samples)};
}

void focus(Pipeline& pipeline, const FocusProblem& problem, std::span<cfloat> image) {
    const Index pixels = problem.x.count * problem.y.count;
    const Index plane_size = problem.components * pixels;
    const Index bytes_each = (plane_size + problem.components * std::ssize(problem.positions)) * Index{sizeof(Complex)};
    const auto runs =
        frequency_runs(problem, std::clamp<Index>(pipeline.budget_bytes() / (2 * bytes_each), 1, longest_run));

    pipeline.run(std::ssize(runs), 1, [&](Lane& lane, Index index, Index) {
        const FrequencyRun& run = runs[index];
        const std::vector<Sample> samples = scaled_samples(problem, run.k);
        const std::vector<cfloat> values = weighted_values(problem, run, run.count == 1 ? 1 : longest_run);
        const auto radians = [&](double length) { return static_cast<float>(run.k * length); };
        const Index size = run.count * plane_size;
        const FocusLaunches launches =
            plan_focus(std::ssize(samples), pixels, problem.components, run.count, pipeline.budget_bytes() / 4);
        FocusArguments arguments{lane.upload<Sample>(std::span(samples)),
                                 lane.upload<Complex>(std::span(values)),
                                 lane.scratch<Complex>(launches.slabs * size),
                                 0,
                                 0,
                                 launches.slab_samples,
                                 std::ssize(samples),
                                 problem.components,
                                 problem.x.count,
                                 pixels,
                                 radians(problem.x.first - problem.x.centre()),
                                 radians(problem.y.first - problem.y.centre()),
                                 radians(problem.x.step),
                                 radians(problem.y.step),
                                 static_cast<int>(run.count),
                                 static_cast<float>(run.k_step / run.k),
                                 radians(run.inverse_k_step)};
        auto* start = run.count == 1 ? launch<focus_run<1, Wavefront::spherical>, FocusArguments>
                                     : launch<focus_run<longest_run, Wavefront::spherical>, FocusArguments>;
        if (problem.wavefront == Wavefront::plane) start = launch<focus_run<1, Wavefront::plane>, FocusArguments>;
        const auto sum = lane.scratch<Complex>(size);
        for (Index first = 0; first < arguments.sample_count; first += launches.samples) {
            arguments.first_sample = first;
            arguments.end_sample = std::min(first + launches.samples, arguments.sample_count);
            start(dim3(launches.pixel_blocks, problem.components, launches.slabs), dim3(tile_samples), lane.queue(),
                  arguments);
            launch_each(size, lane.queue(), AddSlabsToImage{arguments.partial, sum, size, launches.slabs, first > 0});
        }
        lane.download_to(sum, image.subspan(run.first * plane_size, size));
    });
}

}  // namespace emilens::kernels::cuda
