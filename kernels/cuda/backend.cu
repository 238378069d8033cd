#include "kernels/common/factor_check.hpp"
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

/// Several times what one can hold at once, so that none waits long for the last.
constexpr Index blocks_for_a_multiprocessor = 32;

class CudaBackend final : public Backend {
public:
    CudaBackend(int gpu, const cudaDeviceProp& properties, Index budget_bytes)
        : gpu_(gpu),
          name_(properties.name),
          pipeline_(gpu, budget_bytes, blocks_for_a_multiprocessor * properties.multiProcessorCount) {}
    ~CudaBackend() override { cudaSetDevice(gpu_); }

    [[nodiscard]] std::string name() const override { return "cuda (" + name_ + ")"; }
    [[nodiscard]] bool is_gpu() const override { return true; }
    Hold hold(std::span<const std::byte> array, Holding holding) override {
        return pipeline_.held().add(array, holding);
    }
    void split_batches(bool split) override { pipeline_.split_batches(split); }
    void propagate(const PropagationProblem& problem, std::span<cfloat> image) override {
        cuda::propagate(pipeline(), problem, image);
    }
    [[nodiscard]] bool summarises() const override { return true; }
    bool summarise(const PropagationProblem& problem, const ImageSummary& summary) override {
        cuda::summarise(pipeline(), problem, summary);
        return true;
    }
    void focus(const FocusProblem& problem, std::span<cfloat> image) override {
        cuda::focus(pipeline(), problem, image);
    }
    std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) override {
        return cuda::dipole_gram(pipeline(), problems);
    }
    std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) override {
        return cuda::dipole_fields(pipeline(), problems);
    }
    std::vector<SlidSums> slide_dipoles(const DipoleProblem& problem, std::span<const Point> shifts) override {
        return cuda::slide_dipoles(pipeline(), problem, shifts);
    }
    void relax(const RelaxationProblem& problem) override { cuda::relax(pipeline(), problem); }
    void element_reactions(const ReactionProblem& problem, std::span<cdouble> blocks) override {
        cuda::element_reactions(pipeline(), problem, blocks);
    }
    bool factor_symmetric(Panels panels, std::span<cfloat> values) override {
        check_factoring();
        return cuda::factor_symmetric(pipeline(), panels, values);
    }
    bool solve_symmetric(Panels panels, std::span<const cfloat> factors, std::span<cfloat> rows) override {
        check_factoring();
        return cuda::solve_symmetric(pipeline(), panels, factors, rows);
    }
    void score_layouts(const LayoutProblem& problem, std::span<double> scores) override {
        cuda::score_layouts(pipeline(), problem, scores);
    }
    ExchangeResult exchange_points(const ExchangeProblem& problem) override {
        return cuda::exchange_points(pipeline(), problem);
    }
    void add_cross_spectra(const SpectraProblem& problem, std::span<cdouble> sums) override {
        cuda::add_cross_spectra(pipeline(), problem, sums);
    }
    void score_placements(std::span<const PlacementJob> jobs) override { cuda::score_placements(pipeline(), jobs); }

private:
    /// The current GPU is a setting of each thread, and callers may change threads.
    Pipeline& pipeline() {
        check(cudaSetDevice(gpu_), "select the GPU");
        return pipeline_;
    }

    void check_factoring() {
        if (std::exchange(factoring_checked_, true)) return;
        try {
            constexpr double most_error = 1e-3;
            if (!(factoring_error(*this).value_or(0) <= most_error))
                throw DeviceError("cuBLAS or cuSOLVER gave wrong results");
        } catch (...) {
            factoring_checked_ = false;
            throw;
        }
    }

    bool factoring_checked_ = false;
    int gpu_;
    std::string name_;
    Pipeline pipeline_;
};

}  // namespace
}  // namespace emilens::kernels::cuda

extern "C" __attribute__((visibility("default"))) void emilens_open_cuda(
    int gpu_index, std::size_t budget_bytes, std::unique_ptr<emilens::kernels::Backend>* backend) {
    using emilens::kernels::cuda::check;
    int count = 0;
    check(cudaGetDeviceCount(&count), "find a GPU");
    if (count == 0) throw std::runtime_error("CUDA found no GPU");
    const int gpu = gpu_index % count;
    check(cudaSetDevice(gpu), "select the GPU");
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, gpu), "describe the GPU");
    std::size_t free_bytes = 0;
    std::size_t total_bytes = 0;
    check(cudaMemGetInfo(&free_bytes, &total_bytes), "read the free memory");
    // The other half is left for cuFFT's work areas and for other programs.
    const std::size_t budget = budget_bytes == 0 ? free_bytes / 2 : std::min(budget_bytes, free_bytes / 2);
    *backend = std::make_unique<emilens::kernels::cuda::CudaBackend>(gpu, properties, budget);
}
