#pragma once

#include "emilens/types.hpp"

namespace emilens {

struct KernelCheck {
    std::string kernel;
    double error = 0;  ///< Relative rms.
    [[nodiscard]] bool passed() const { return error <= 1e-3; }
};

struct BackendCheck {
    std::string tested, trusted;
    std::vector<KernelCheck> kernels;
};

struct Diagnosis {
    std::string version;
    std::vector<std::string> vector_targets;
    double machine_bytes = 0;
    std::vector<BackendCheck> checks;  ///< The CPU's, and then the GPU's.
    std::string gpu_failure;           ///< Why no GPU is usable; empty where one is.
    bool passed = true;
    RunRecord record;
};

/// Checks the CPU and GPU back ends on this machine.
Diagnosis doctor(const Runtime& runtime = {});

}  // namespace emilens
