#include "host/runtime/device_choice.hpp"

namespace emilens {
namespace {

// A model of a mid-range GPU on PCIe 3, and no measurement:
constexpr double call_seconds = 2e-4;
constexpr double bus_bytes_a_second = 10e9;
constexpr double gpu_in_cores = 60;
/// Memory bounds what threads gain: however many they are, they do the work of at most so many cores.
constexpr double most_cores = 48;
/// On one core. A job is large once it has done so much work in calls of at least so much.
constexpr double large_job_seconds = 0.25;
constexpr double large_call_seconds = 5e-3;

}  // namespace

DeviceChoice::DeviceChoice(std::function<std::shared_ptr<kernels::Backend>()> open_gpu, Index threads,
                           std::function<void(kernels::Backend&, const std::string&)> on_failure)
    : open_gpu_(std::move(open_gpu)),
      on_failure_(std::move(on_failure)),
      cores_(1 / (1 / static_cast<double>(threads) + 1 / most_cores)) {}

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

void DeviceChoice::note(const Workload& workload) {
    if (workload.core_seconds > large_call_seconds && !workload.is_of_any_job)
        large_core_seconds_ += workload.core_seconds;
    if (!open_gpu_ || large_core_seconds_ < large_job_seconds || !(gpu_ = std::exchange(open_gpu_, nullptr)())) return;
    for (Held& held : held_) held.on_gpu = gpu_->hold(held.array, held.holding);
}

template <class Call>
auto DeviceChoice::try_on_gpu(const Call& call) -> std::optional<decltype(call(std::declval<Backend&>()))> {
    try {
        return call(*gpu_);
    } catch (const kernels::DeviceError& failure) {
        for (Held& held : held_) held.on_gpu.reset();
        on_failure_(*std::exchange(gpu_, nullptr), failure.what());
        return std::nullopt;
    }
}

template <class Call>
auto DeviceChoice::route(const Workload& workload, const Call& call) {
    // Small calls come from many threads at once, and must not queue for the lock.
    if (const double gain = gain_of(workload); gain > 0 || workload.core_seconds > large_call_seconds) {
        const std::scoped_lock lock(mutex_);
        note(workload);
        if (auto result = gpu_ && gain > 0 ? try_on_gpu(call) : std::nullopt) return std::move(*result);
    }
    return call(*cpu_);
}

void DeviceChoice::route_void(const Workload& workload, const std::function<void(Backend&)>& call) {
    route(workload, [&](Backend& backend) {
        call(backend);
        return true;
    });
}

void DeviceChoice::propagate(const kernels::PropagationProblem& problem, std::span<cfloat> image) {
    route_void(workload_of(problem, true), [&](Backend& backend) { backend.propagate(problem, image); });
}

bool DeviceChoice::summarises() const {
    const std::scoped_lock lock(mutex_);
    return gpu_ != nullptr;
}

bool DeviceChoice::summarise(const kernels::PropagationProblem& problem, const kernels::ImageSummary& summary) {
    const std::scoped_lock lock(mutex_);
    return gpu_ && gain_of(workload_of(problem, false)) > 0 &&
           try_on_gpu([&](Backend& gpu) { return gpu.summarise(problem, summary); }).value_or(false);
}

void DeviceChoice::focus(const kernels::FocusProblem& problem, std::span<cfloat> image) {
    route_void(workload_of(problem), [&](Backend& backend) { backend.focus(problem, image); });
}

std::vector<std::vector<cdouble>> DeviceChoice::dipole_gram(std::span<const kernels::DipoleProblem> problems) {
    return route(workload_of(problems, true), [&](Backend& backend) { return backend.dipole_gram(problems); });
}

std::vector<std::vector<cfloat>> DeviceChoice::dipole_fields(std::span<const kernels::DipoleProblem> problems) {
    return route(workload_of(problems, false), [&](Backend& backend) { return backend.dipole_fields(problems); });
}

std::vector<kernels::SlidSums> DeviceChoice::slide_dipoles(const kernels::DipoleProblem& problem,
                                                           std::span<const Point> shifts) {
    return route(workload_of(problem, shifts),
                 [&](Backend& backend) { return backend.slide_dipoles(problem, shifts); });
}

void DeviceChoice::relax(const kernels::RelaxationProblem& problem) {
    route_void(workload_of(problem), [&](Backend& backend) { backend.relax(problem); });
}

void DeviceChoice::element_reactions(const kernels::ReactionProblem& problem, std::span<cdouble> blocks) {
    route_void(workload_of(problem), [&](Backend& backend) { backend.element_reactions(problem, blocks); });
}

bool DeviceChoice::factor_symmetric(kernels::Panels panels, std::span<cfloat> values) {
    return route(workload_of(panels), [&](Backend& backend) { return backend.factor_symmetric(panels, values); });
}

bool DeviceChoice::solve_symmetric(kernels::Panels panels, std::span<const cfloat> factors, std::span<cfloat> rows) {
    return route(workload_of(panels, std::ssize(rows) / panels.size),
                 [&](Backend& backend) { return backend.solve_symmetric(panels, factors, rows); });
}

void DeviceChoice::score_layouts(const kernels::LayoutProblem& problem, std::span<double> scores) {
    route_void(workload_of(problem), [&](Backend& backend) { backend.score_layouts(problem, scores); });
}

kernels::ExchangeResult DeviceChoice::exchange_points(const kernels::ExchangeProblem& problem) {
    return route(workload_of(problem), [&](Backend& backend) { return backend.exchange_points(problem); });
}

void DeviceChoice::add_cross_spectra(const kernels::SpectraProblem& problem, std::span<cdouble> sums) {
    route_void(workload_of(problem), [&](Backend& backend) { backend.add_cross_spectra(problem, sums); });
}

}  // namespace emilens
