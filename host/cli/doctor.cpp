#include <omp.h>

#include "host/cli/command.hpp"
#include "host/core/devices.hpp"
#include "host/core/limits.hpp"

namespace emilens::cli {
namespace {

bool print_checks(kernels::Backend& tested, kernels::Backend& trusted) {
    fmt::print("Self-check of {} against {}:\n", tested.name(), trusted.name());
    bool passed = true;
    for (const KernelCheck& check : self_check(tested, trusted)) {
        fmt::print("  {:<14} error {:.1e}  {}\n", check.kernel, check.error, check.passed() ? "ok" : "FAILED");
        passed = passed && check.passed();
    }
    return passed;
}

void run_doctor(const Invocation& run) {
    const Context context = run.context();
    const auto cpu = kernels::make_cpu_backend();
    fmt::print("emilens {}\nCPU: {}, vector targets {}\nMemory: {}\nExamples: {}\n", EMILENS_VERSION,
               counted(omp_get_max_threads(), "thread"), join(kernels::cpu_vector_targets(), ", "),
               show_bytes(limits::machine_bytes()), io::shown(examples_folder()));
    bool passed = print_checks(*cpu, *kernels::make_reference_backend());
    std::unique_ptr<kernels::Backend> gpu;
    try {
        gpu = open_gpu();
    } catch (const std::exception& failure) {
        fmt::print("CUDA: no GPU is usable: {}\n", failure.what());
    }
    if (gpu) passed = print_checks(*gpu, *cpu) && passed;
    fmt::print("This run's back end: {}\n", context.backend->name());
    if (!passed) throw std::runtime_error("a self-check failed, so that back end's results cannot be trusted.");
}

}  // namespace

Command doctor_command() {
    return {"doctor",  "Check the CPU and GPU back ends on this machine", "emilens doctor", "", 0, 0, "", {},
            run_doctor};
}

}  // namespace emilens::cli
