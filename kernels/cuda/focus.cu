// The direct sum. Samples pass through shared memory in tiles, each thread holds several pixels, and
// each range serves a run of frequencies whose sums stay in registers.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

constexpr int tile_samples = 128;
constexpr int longest_run = 8;
constexpr int pixels_in_thread = 4;

/// In radians at the run's first frequency, about the image's centre.
struct alignas(16) Sample {
    float x, y, z, z_squared;
};

struct FocusArguments {
    const Sample* samples;
    const Complex* values;  ///< [component][sample][slot of the run]
    Complex* image;         ///< [frequency][component][pixel]
    Index sample_count, components, width, pixels;
    float first_x, first_y, step_x, step_y;
    int frequencies;
    float step_ratio, near_step;
};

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

    for (Index first = 0; first < a.sample_count; first += tile_samples) {
        const int count =
            static_cast<int>(a.sample_count - first < tile_samples ? a.sample_count - first : tile_samples);
        const int thread = static_cast<int>(threadIdx.x);
        __syncthreads();
        if (thread < count) samples[thread] = a.samples[first + thread];
        for (int i = thread; i < count * run; i += tile_samples)
            values[i] = a.values[(component * a.sample_count + first) * run + i];
        __syncthreads();

        for (int n = 0; n < count; ++n) {
            const Sample sample = samples[n];
#pragma unroll
            for (int p = 0; p < pixels_in_thread; ++p) {
                Complex kernel;
                Complex step{1, 0};
                if constexpr (wavefront == Wavefront::plane) {
                    kernel = unit_phasor(sample.x * x[p] + sample.y * y[p]);
                } else {
                    const float lateral = (sample.x - x[p]) * (sample.x - x[p]) + (sample.y - y[p]) * (sample.y - y[p]);
                    const float inverse = rsqrtf(lateral + sample.z_squared);
                    const float excess = __fdividef(lateral, (lateral + sample.z_squared) * inverse + sample.z);
                    kernel = focus_amplitude(static_cast<float>(two_pi), inverse, 1.0F) * unit_phasor(excess);
                    if constexpr (run > 1) step = unit_phasor(excess * a.step_ratio + inverse * a.near_step);
                }
#pragma unroll
                for (int f = 0; f < run; ++f) {
                    sums[p][f] = sums[p][f] + kernel * values[n * run + f];
                    kernel = kernel * step;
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
                a.image[(f * a.components + component) * a.pixels + pixel] = sums[p][f];
        }
    }
}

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
        const FocusArguments arguments{lane.upload<Sample>(std::span(samples)),
                                       lane.upload<Complex>(std::span(values)),
                                       lane.scratch<Complex>(run.count * plane_size),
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
        auto* kernel =
            run.count == 1 ? focus_run<1, Wavefront::spherical> : focus_run<longest_run, Wavefront::spherical>;
        if (problem.wavefront == Wavefront::plane) kernel = focus_run<1, Wavefront::plane>;
        launch(kernel, dim3(ceil_div(pixels, Index{tile_samples} * pixels_in_thread), problem.components),
               dim3(tile_samples), lane.stream(), arguments);
        lane.download_to(arguments.image, image.subspan(run.first * plane_size, run.count * plane_size));
    });
}

}  // namespace emilens::kernels::cuda
