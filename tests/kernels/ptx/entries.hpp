#pragma once

#include <vector>

#include "cuda_runtime.h"

// The kernels as nvcc compiled them, translated for the host.
namespace ptx {

struct Entry {
    const char* mangled_name;
    standin::TranslatedKernel run;
};
/// Empty in a build without nvcc.
extern const std::vector<Entry> entries;

/// The one that nvcc made of a kernel. It throws where there is none.
standin::TranslatedKernel kernel_named(const std::type_info& named);

}  // namespace ptx
