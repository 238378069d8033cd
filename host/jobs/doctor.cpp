#include "host/base/limits.hpp"
#include "host/jobs/job.hpp"
#include "host/runtime/devices.hpp"

namespace emilens {

Diagnosis doctor(const Runtime& runtime) {
    const jobs::Job job(runtime);
    Diagnosis result{.version = EMILENS_VERSION,
                     .vector_targets = kernels::cpu_vector_targets(),
                     .machine_bytes = limits::machine_bytes(),
                     .record = job.record()};
    const auto check = [&](kernels::Backend& tested, kernels::Backend& trusted) {
        result.checks.push_back({tested.name(), trusted.name(), self_check(tested, trusted)});
        result.passed = result.passed && std::ranges::all_of(result.checks.back().kernels, &KernelCheck::passed);
    };
    const auto cpu = kernels::make_cpu_backend();
    check(*cpu, *kernels::make_reference_backend());
    std::unique_ptr<kernels::Backend> gpu;
    try {
        gpu = open_gpu();
    } catch (const std::exception& failure) {
        result.gpu_failure = failure.what();
    }
    if (gpu) check(*gpu, *cpu);
    return result;
}

}  // namespace emilens
