#pragma once

#include "host/acquire/bench.hpp"
#include "hw/virtual/bench.hpp"

namespace emilens::acquire {

/// Starts a virtual instrument and scanner that measure a scene, and points the bench at them.
class VirtualSetup {
public:
    /// `config` is the bench file's `virtual` section. The probe starts at `start`.
    VirtualSetup(const Config& config, std::uint64_t seed, Point start, Bench& bench);

private:
    hw::virtual_bench::Carriage carriage_;
    std::unique_ptr<hw::virtual_bench::Server> instrument_, scanner_;
};

}  // namespace emilens::acquire
