#pragma once

#include "host/acquire/bench.hpp"
#include "hw/virtual/bench.hpp"

namespace emilens::acquisition {

/// Starts a virtual instrument and scanner that measure a scene, and points the bench at them.
class VirtualSetup {
public:
    /// `config` is the bench file's `virtual` section. The probe starts where the journal left it.
    VirtualSetup(const Config& config, std::uint64_t seed, const Journal& journal, Bench& bench);

private:
    Point origin_;  ///< Where the scene's origin truly lies in the machine.
    hw::virtual_bench::Carriage carriage_;
    std::unique_ptr<hw::virtual_bench::Server> instrument_, scanner_;
};

hw::virtual_bench::Habits parse_habits(const Config& config);

}  // namespace emilens::acquisition
