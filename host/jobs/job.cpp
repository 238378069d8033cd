#include "host/jobs/job.hpp"

#include <unistd.h>

#include "host/base/limits.hpp"
#include "host/runtime/devices.hpp"

namespace emilens::jobs {

namespace {

Index threads_for(const Runtime& runtime) {
    require_count(runtime.threads, 0, 1024, "threads");
    if (runtime.threads > 0) return runtime.threads;
    // Ranks that a launcher has not pinned to their own cores share the machine's.
    const bool unpinned =
        kernels::default_thread_count() == sysconf(_SC_NPROCESSORS_ONLN) && std::getenv("OMP_NUM_THREADS") == nullptr;
    return std::max<Index>(
        1, kernels::thread_count() / (unpinned && runtime.team != nullptr ? runtime.team->local_size() : 1));
}

}  // namespace

Job::Job(const Runtime& runtime, const Config& file) : context(nullptr), threads_(threads_for(runtime)) {
    require_positive(runtime.memory_bytes, "memory_bytes");
    const int sharing = runtime.team != nullptr ? runtime.team->local_size() : 1;
    const int gpu = runtime.team != nullptr ? runtime.team->local_rank() : 0;
    choose_backend(runtime.device, GpuPool::of(gpu), context);
    context.memory_bytes = std::min(runtime.memory_bytes, limits::machine_bytes() / 2 / sharing);
    context.seed = runtime.seed.value_or(file["seed"].integer(0, Index{1} << 53, 1));
    context.team = runtime.team;
    context.cancel = runtime.cancel;
    context.progress = [show = runtime.progress, cancel = runtime.cancel](std::string_view task, double fraction) {
        if (cancel != nullptr && *cancel) throw Cancelled();
        if (show) show(task, fraction);
    };
}

RunRecord Job::record() const {
    auto stages = context.stage_seconds;
    stages.emplace_back("other", std::max(0.0, watch_.seconds() - total_of(stages)));
    return {context.warnings,
            context.warning_codes,
            context.backend->name(),
            context.seed,
            static_cast<int>(kernels::thread_count()),
            std::move(stages),
            device_note(*context.backend)};
}

void require(bool holds, std::string_view option, std::string_view demand) {
    if (!holds) refuse("‹{}›: {}.", option, demand);
}

void require_positive(std::optional<double> value, std::string_view option) {
    require(!value || (*value > 0 && std::isfinite(*value)), option, "this must be greater than zero");
}

void require_count(std::optional<Index> value, Index least, Index most, std::string_view option) {
    require(!value || (*value >= least && *value <= most), option,
            fmt::format("this must be from {} to {}", least, most));
}

void require_region(const std::optional<Region>& region, std::string_view option) {
    require(!region || (region->x_min <= region->x_max && region->y_min <= region->y_max &&
                        std::isfinite(region->x_max - region->x_min + region->y_max - region->y_min)),
            option, "each range must be finite, and run from low to high");
}

ScanArea area_of(const Sampling& sampling) {
    const Region& box = sampling.extent;
    const bool gridded = sampling.grid && sampling.fills_grid();
    return {box, gridded && box.x_max > box.x_min ? sampling.grid->x.step : sampling.pitch,
            gridded && box.y_max > box.y_min ? sampling.grid->y.step : sampling.pitch};
}

}  // namespace emilens::jobs
