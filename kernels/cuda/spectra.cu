// Cross-spectra. Records cross the bus as the oscilloscope's own codes, and only the sums come back.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

template <class Sample>
struct ApplyWindow {
    In<Sample> samples;
    In<float> window;
    Out<float> lines;
    Index sample_count, length;
    __device__ void operator()(Index i) const {
        const Index t = i % length;
        const Index line = i / length;
        lines[i] = t < sample_count ? window[t] * static_cast<float>(samples[line * sample_count + t]) : 0;
    }
};

struct SumProducts {
    In<Complex> spectra;
    In<int> bins;
    Out<Phasor<double>> sums;
    Index records, channels, bin_count, half;
    __device__ void operator()(Index index) const {
        const Index pair = index / bin_count;
        Index i = 0;
        while (pair_index(i + 1, 0) <= pair) ++i;
        const Index j = pair - pair_index(i, 0);
        Phasor<double> sum{0, 0};
        for (Index record = 0; record < records; ++record) {
            const In<Complex> at_bin = spectra + record * channels * half + bins[index % bin_count];
            const Complex product = at_bin[i * half] * conjugate(at_bin[j * half]);
            sum = sum + Phasor<double>{product.re, product.im};
        }
        sums[index] = sum;
    }
};

}  // namespace

void add_cross_spectra(Pipeline& pipeline, const SpectraProblem& problem, std::span<cdouble> sums) {
    const Index length = problem.transform_length;
    const Index half = length / 2 + 1;
    const Index record_bytes = problem.channels * problem.samples() * sample_bytes(problem.type);
    const Index batch =
        batch_size(problem.records(), record_bytes + 2 * problem.channels * half * Index{sizeof(Complex)},
                   pipeline.budget_bytes());
    // A call that fails must have added nothing.
    std::vector<cdouble> own(sums.size());
    pipeline.run(problem.records(), batch, [&](Lane& lane, Index first, Index count) {
        const Index line_count = count * problem.channels;
        const auto data = lane.upload<std::byte>(problem.data.subspan(first * record_bytes, count * record_bytes));
        const auto window = lane.upload<float>(problem.window);
        const auto bins = lane.upload<int>(problem.bins);
        const auto lines = lane.lines<float>(line_count, length);
        const auto spectra = lane.lines<Complex>(line_count, length, half);
        const auto totals = lane.scratch<Phasor<double>>(std::ssize(sums));
        with_samples(problem.type, data.address(), [&]<class Sample>(const Sample*) {
            launch_each(line_count * length, lane.queue(),
                        ApplyWindow<Sample>{data.as<const Sample>(), window, lines, problem.samples(), length});
        });
        lane.transform(lines, length, line_count, spectra);
        launch_each(std::ssize(sums), lane.queue(),
                    SumProducts{spectra, bins, totals, count, problem.channels, std::ssize(problem.bins), half});
        lane.download<cdouble>(totals, std::ssize(sums), [&own](std::span<const cdouble> part) {
            for (std::size_t i = 0; i < part.size(); ++i) own[i] += part[i];
        });
    });
    for (std::size_t i = 0; i < own.size(); ++i) sums[i] += own[i];
}

}  // namespace emilens::kernels::cuda
