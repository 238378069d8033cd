#pragma once

#include <functional>
#include <list>
#include <mutex>

#include "host/runtime/workloads.hpp"

namespace emilens {

/// Sends each call to the CPU or to a GPU, whichever should end it sooner. Starting CUDA takes long, so the GPU is
/// opened only once the calls so far would have saved that time on it. A job so loses at most that time twice.
class DeviceChoice final : public kernels::Backend {
public:
    /// `open_gpu` gives null where no GPU can be used. It is called at most once.
    DeviceChoice(std::function<std::unique_ptr<kernels::Backend>()> open_gpu, Index cores);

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
    void element_reactions(const kernels::ReactionProblem& problem, std::span<cdouble> blocks) override;
    bool factor_symmetric(kernels::Panels panels, std::span<cfloat> values) override;
    void score_layouts(const kernels::LayoutProblem& problem, std::span<double> scores) override;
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
    template <class Call>
    auto route(const Workload& workload, const Call& call);

    std::function<std::unique_ptr<kernels::Backend>()> open_gpu_;
    double cores_, forgone_seconds_ = 0;
    std::unique_ptr<kernels::Backend> cpu_ = kernels::make_cpu_backend(), gpu_;
    std::list<Held> held_;
    mutable std::mutex mutex_;
};

}  // namespace emilens
