#pragma once

#include "emilens/prepare.hpp"
#include "host/base/config.hpp"
#include "host/base/units.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/sampling.hpp"

namespace emilens::jobs {

/// One run of a job. It makes the context from the caller's runtime, and puts the thread count back at its end.
class Job {
public:
    /// `file` may hold a seed.
    explicit Job(const Runtime& runtime, const Config& file = {});

    Context context;
    [[nodiscard]] RunRecord record() const;

private:
    kernels::ThreadLimit threads_;
    Stopwatch watch_;
};

/// Refuses an option unless it holds.
void require(bool holds, std::string_view option, std::string_view demand);
/// An empty one passes.
void require_positive(std::optional<double> value, std::string_view option);
void require_count(std::optional<Index> value, Index least, Index most, std::string_view option);
void require_region(const std::optional<Region>& region, std::string_view option);

ScanArea area_of(const Sampling& sampling);

}  // namespace emilens::jobs
