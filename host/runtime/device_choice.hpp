#pragma once

#include <functional>
#include <list>
#include <mutex>
#include <optional>

#include "host/runtime/workloads.hpp"

namespace emilens {

/// Sends each call to the CPU or to a GPU, whichever should end it sooner. Starting CUDA takes long, so the GPU is
/// opened only once a job has proved large. If the GPU fails, the CPU does that call again, and all that follow.
class DeviceChoice final : public kernels::Backend {
public:
    /// `open_gpu` gives null where no GPU can be used. It is called at most once, and so is `on_failure`.
    DeviceChoice(std::function<std::shared_ptr<kernels::Backend>()> open_gpu, Index threads,
                 std::function<void(kernels::Backend& gpu, const std::string& cause)> on_failure);

    /// Whether the work has been enough to try the GPU.
    [[nodiscard]] bool tried_gpu() const;

    [[nodiscard]] std::string name() const override;
    kernels::Hold hold(std::span<const std::byte> array, kernels::Holding holding) override;
    void propagate(const kernels::PropagationProblem& problem, std::span<cfloat> image) override;
    [[nodiscard]] bool summarises() const override;
    bool summarise(const kernels::PropagationProblem& problem, const kernels::ImageSummary& summary) override;
    void focus(const kernels::FocusProblem& problem, std::span<cfloat> image) override;
    std::vector<std::vector<cdouble>> dipole_gram(std::span<const kernels::DipoleProblem> problems) override;
    std::vector<std::vector<cfloat>> dipole_fields(std::span<const kernels::DipoleProblem> problems) override;
    std::vector<kernels::SlidSums> slide_dipoles(const kernels::DipoleProblem& problem,
                                                 std::span<const Point> shifts) override;
    void relax(const kernels::RelaxationProblem& problem) override;
    void element_reactions(const kernels::ReactionProblem& problem, std::span<cdouble> blocks) override;
    bool factor_symmetric(kernels::Panels panels, std::span<cfloat> values) override;
    bool solve_symmetric(kernels::Panels panels, std::span<const cfloat> factors, std::span<cfloat> rows) override;
    void score_layouts(const kernels::LayoutProblem& problem, std::span<double> scores) override;
    kernels::ExchangeResult exchange_points(const kernels::ExchangeProblem& problem) override;
    void add_cross_spectra(const kernels::SpectraProblem& problem, std::span<cdouble> sums) override;
    /// These stay on the CPU: they need double precision, in which most GPUs are no faster.
    void score_placements(std::span<const kernels::PlacementJob> jobs) override { cpu_->score_placements(jobs); }

private:
    struct Held {
        std::span<const std::byte> array;
        kernels::Holding holding;
        kernels::Hold on_gpu;
    };

    [[nodiscard]] double gain_of(const Workload& workload) const;
    /// Counts the work, and opens the GPU if that is due. The mutex must be held.
    void note(const Workload& workload);
    /// Null if the GPU has failed. The mutex must be held.
    template <class Call>
    auto try_on_gpu(const Call& call) -> std::optional<decltype(call(std::declval<Backend&>()))>;
    /// `call` returns a value.
    template <class Call>
    auto route(const Workload& workload, const Call& call);
    void route_void(const Workload& workload, const std::function<void(Backend&)>& call);

    std::function<std::shared_ptr<kernels::Backend>()> open_gpu_;
    std::function<void(kernels::Backend&, const std::string&)> on_failure_;
    double cores_, large_core_seconds_ = 0;
    std::shared_ptr<kernels::Backend> cpu_ = kernels::make_cpu_backend(), gpu_;
    std::list<Held> held_;
    mutable std::mutex mutex_;
};

}  // namespace emilens
