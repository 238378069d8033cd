#include "emilens/doctor.hpp"
#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_doctor(const Invocation& run) {
    const Diagnosis found = doctor(run.runtime());
    fmt::print("emilens {}\nCPU: {}, vector targets {}\nMemory: {}\nExamples: {}\n", found.version,
               counted(found.record.threads, "thread"), join(found.vector_targets, ", "),
               show_bytes(found.machine_bytes), printable(examples_folder().string()));
    for (const BackendCheck& backend : found.checks) {
        fmt::print("Self-check of {} against {}:\n", backend.tested, backend.trusted);
        for (const KernelCheck& check : backend.kernels)
            fmt::print("  {:<14} error {:.1e}  {}\n", check.kernel, check.error, check.passed() ? "ok" : "FAILED");
    }
    if (!found.gpu_failure.empty()) fmt::print("CUDA: no GPU is usable: {}\n", found.gpu_failure);
    fmt::print("This run's back end: {}\n", found.record.backend);
    if (!found.passed) throw std::runtime_error("a self-check failed, so that back end's results cannot be trusted.");
}

}  // namespace

Command doctor_command() {
    return {"doctor",  "Check the CPU and GPU back ends on this machine", "emilens doctor", "", 0, 0, "", {},
            run_doctor};
}

}  // namespace emilens::cli
