#pragma once

#include "emilens/doctor.hpp"
#include "host/core/context.hpp"

namespace emilens {

/// Runs a tiny problem of each kind on both back ends.
std::vector<KernelCheck> self_check(kernels::Backend& tested, kernels::Backend& trusted);

using GpuOpener = std::function<std::unique_ptr<kernels::Backend>()>;

/// Throws, with the reason, where the CUDA module or a GPU is missing.
std::unique_ptr<kernels::Backend> open_gpu(int index = 0);

/// `automatic` trusts a GPU only after the self-check, and warns where it passes one over. `cuda` never falls back.
Context make_context(
    Device device, const GpuOpener& open = [] { return open_gpu(); });

/// A file beside this library in a build tree, or in a folder next to it once installed; empty where there is none.
std::string companion_file(const std::string& name);

}  // namespace emilens
