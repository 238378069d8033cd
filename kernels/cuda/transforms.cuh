#pragma once

#include <map>
#include <tuple>

#include "kernels/cuda/memory.cuh"

namespace emilens::kernels::cuda {

/// cuFFT plans that last. A plan is bound to its number of lines, so each length has at most two: one for a short run
/// of lines and one for a long run. Any number of lines is then so many long runs, and short ones for the rest.
class Transforms {
public:
    Transforms() = default;
    Transforms(const Transforms&) = delete;
    Transforms& operator=(const Transforms&) = delete;
    ~Transforms() {
        for (const auto& entry : plans_) cufftDestroy(entry.second.handle);
    }

    /// The lines that an array needs room for, since the last run is transformed whole.
    static Index room_for(Index lines, Index length) { return round_up(lines, short_run(length)); }

    /// Calls execute(plan, first line) for each run.
    template <class Execute>
    void run(Index length, Index lines, cufftType type, cudaStream_t stream, DeviceArena& arena,
             const Execute& execute) {
        Index first = 0;
        for (const Index run : {short_runs_in_a_long * short_run(length), short_run(length)}) {
            if (first + run > room_for(lines, length)) continue;
            const Plan& plan = plan_for(length, run, type);
            // Both lanes use the plan, so its work area is the lane's own.
            check(cufftSetStream(plan.handle, stream), "attach a plan");
            check(cufftSetWorkArea(plan.handle, arena.take(plan.work_bytes)), "give a plan its memory");
            for (; first + run <= room_for(lines, length); first += run)
                check(execute(plan.handle, first), "transform");
        }
    }

private:
    /// A short run of this many values takes about as long as its launch.
    static constexpr Index short_run_values = Index{1} << 15;
    static constexpr Index short_runs_in_a_long = 32;
    struct Plan {
        cufftHandle handle = 0;
        Index work_bytes = 0;
    };

    static Index short_run(Index length) {
        // An even number of real lines starts on the boundary that cuFFT demands.
        return length % 2 == 0 ? ceil_div(short_run_values, length) : round_up(ceil_div(short_run_values, length), 2);
    }

    const Plan& plan_for(Index length, Index lines, cufftType type) {
        const auto key = std::make_tuple(length, lines, type);
        if (const auto found = plans_.find(key); found != plans_.end()) return found->second;
        cufftHandle handle = 0;
        check(cufftCreate(&handle), "create a plan");
        std::size_t work_bytes = 0;
        try {
            long long size = length;  // NOLINT(google-runtime-int): cuFFT's own type
            const Index out_length = type == CUFFT_R2C ? length / 2 + 1 : length;
            check(cufftSetAutoAllocation(handle, 0), "create a plan");
            check(cufftMakePlanMany64(handle, 1, &size, nullptr, 1, length, nullptr, 1, out_length, type, lines,
                                      &work_bytes),
                  "plan a batch");
        } catch (...) {
            cufftDestroy(handle);
            throw;
        }
        return plans_[key] = {handle, static_cast<Index>(work_bytes)};
    }

    std::map<std::tuple<Index, Index, cufftType>, Plan> plans_;
};

}  // namespace emilens::kernels::cuda
