#include "host/runtime/device_choice.hpp"

namespace emilens {
namespace {

// A model of a mid-range GPU on PCIe 3, and no measurement:
constexpr double opening_seconds = 0.5;
constexpr double call_seconds = 2e-4;
constexpr double bus_bytes_a_second = 10e9;
constexpr double gpu_in_cores = 60;

}  // namespace

DeviceChoice::DeviceChoice(std::function<std::unique_ptr<kernels::Backend>()> open_gpu, Index cores)
    : open_gpu_(std::move(open_gpu)), cores_(static_cast<double>(cores)) {}

bool DeviceChoice::tried_gpu() const {
    const std::scoped_lock lock(mutex_);
    return !open_gpu_;
}

std::string DeviceChoice::name() const {
    const std::scoped_lock lock(mutex_);
    return gpu_ ? gpu_->name() + " and cpu" : cpu_->name();
}

kernels::Hold DeviceChoice::hold(std::span<const std::byte> array, kernels::Holding holding) {
    const std::scoped_lock lock(mutex_);
    const auto entry = held_.insert(held_.end(), {array, holding, gpu_ ? gpu_->hold(array, holding) : nullptr});
    return {nullptr, [this, entry](void*) {
                const std::scoped_lock ending(mutex_);
                held_.erase(entry);
            }};
}

double DeviceChoice::gain_of(const Workload& workload) const {
    return workload.core_seconds * (1 / cores_ - 1 / gpu_in_cores) - workload.bytes / bus_bytes_a_second - call_seconds;
}

template <class Call>
auto DeviceChoice::route(const Workload& workload, const Call& call) {
    if (const double gain = gain_of(workload); gain > 0) {
        const std::scoped_lock lock(mutex_);
        forgone_seconds_ += gain;
        if (open_gpu_ && forgone_seconds_ > opening_seconds && (gpu_ = std::exchange(open_gpu_, nullptr)())) {
            for (Held& held : held_) held.on_gpu = gpu_->hold(held.array, held.holding);
        }
        if (gpu_) return call(*gpu_);
    }
    return call(*cpu_);
}

void DeviceChoice::propagate(const kernels::PropagationProblem& problem, std::span<cfloat> image) {
    route(workload_of(problem, true), [&](Backend& backend) { backend.propagate(problem, image); });
}

bool DeviceChoice::summarises() const {
    const std::scoped_lock lock(mutex_);
    return gpu_ != nullptr;
}

bool DeviceChoice::summarise(const kernels::PropagationProblem& problem, const kernels::ImageSummary& summary) {
    const std::scoped_lock lock(mutex_);
    return gpu_ && gain_of(workload_of(problem, false)) > 0 && gpu_->summarise(problem, summary);
}

void DeviceChoice::focus(const kernels::FocusProblem& problem, std::span<cfloat> image) {
    route(workload_of(problem), [&](Backend& backend) { backend.focus(problem, image); });
}

std::vector<std::vector<cdouble>> DeviceChoice::dipole_gram(std::span<const kernels::DipoleProblem> problems) {
    return route(workload_of(problems, true), [&](Backend& backend) { return backend.dipole_gram(problems); });
}

std::vector<std::vector<cfloat>> DeviceChoice::dipole_fields(std::span<const kernels::DipoleProblem> problems) {
    return route(workload_of(problems, false), [&](Backend& backend) { return backend.dipole_fields(problems); });
}

void DeviceChoice::element_reactions(const kernels::ReactionProblem& problem, std::span<cdouble> blocks) {
    route(workload_of(problem), [&](Backend& backend) { backend.element_reactions(problem, blocks); });
}

bool DeviceChoice::factor_symmetric(kernels::Panels panels, std::span<cfloat> values) {
    return route(workload_of(panels), [&](Backend& backend) { return backend.factor_symmetric(panels, values); });
}

void DeviceChoice::score_layouts(const kernels::LayoutProblem& problem, std::span<double> scores) {
    route(workload_of(problem), [&](Backend& backend) { backend.score_layouts(problem, scores); });
}

void DeviceChoice::add_cross_spectra(const kernels::SpectraProblem& problem, std::span<cdouble> sums) {
    route(workload_of(problem), [&](Backend& backend) { backend.add_cross_spectra(problem, sums); });
}

}  // namespace emilens
