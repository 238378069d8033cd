#include "tests/support.hpp"

namespace emilens::testing {

std::vector<std::string> tested_backends() {
    std::vector<std::string> names = kernels::cpu_vector_targets();
    names.emplace_back("gpu");
    return names;
}

std::unique_ptr<kernels::Backend> open_tested_backend(const std::string& name) {
    kernels::choose_cpu_vector_target(name);
    if (name != "gpu") return kernels::make_cpu_backend();
    try {
        return open_gpu();
    } catch (const std::runtime_error&) {
        return nullptr;
    }
}

}  // namespace emilens::testing
