// What the machine can do at best: its peak rate of multiply-adds, and FFTW's bare transforms.
#include <fftw3.h>

#include "host/runtime/context.hpp"
#include "kernels/common/fftw.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bench/limits.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace emilens::HWY_NAMESPACE {

/// Returns the number of multiply-adds done.
double spin_multiply_adds(Index rounds, float seed) {
    namespace hn = hwy::HWY_NAMESPACE;
    const hn::ScalableTag<float> d;
    constexpr int chains = 12;
    hn::Vec<decltype(d)> sums[chains];
    for (int i = 0; i < chains; ++i) sums[i] = hn::Set(d, seed + static_cast<float>(i));
    const auto factor = hn::Set(d, seed);
    for (Index round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (auto& sum : sums) sum = hn::MulAdd(sum, factor, factor);
    }
    float total = 0;
    for (const auto& sum : sums) total += hn::GetLane(sum);
    return total > 0 ? static_cast<double>(rounds * chains * hn::Lanes(d)) : 0;
}

}  // namespace emilens::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens {

HWY_EXPORT(spin_multiply_adds);

extern "C" double peak_multiply_adds() {
    std::vector<double> done(kernels::thread_count());
    const Stopwatch watch;
    kernels::parallel_for(std::ssize(done), [&](Index task, Index) {
        done[task] = HWY_DYNAMIC_DISPATCH(spin_multiply_adds)(20'000'000, 0.5F);
    });
    return done[0] * static_cast<double>(done.size()) / watch.seconds();
}

/// The seconds for `count` transforms of rows × columns, shared among the threads, each in its own cache.
extern "C" double fftw_seconds(Index rows, Index columns, Index real, Index count) {
    const auto size = static_cast<std::size_t>(rows * columns);
    std::vector<kernels::AlignedVector<cfloat>> arrays(2 * kernels::thread_count(),
                                                       kernels::AlignedVector<cfloat>(size));
    const auto complex = [&](Index i) { return reinterpret_cast<fftwf_complex*>(arrays[i].data()); };
    const auto reals = [&](Index i) { return reinterpret_cast<float*>(arrays[i].data()); };
    fftwf_plan plan = real != 0 ? fftwf_plan_dft_r2c_2d(static_cast<int>(rows), static_cast<int>(columns), reals(0),
                                                        complex(1), FFTW_MEASURE)
                                : fftwf_plan_dft_2d(static_cast<int>(rows), static_cast<int>(columns), complex(0),
                                                    complex(0), FFTW_FORWARD, FFTW_MEASURE);
    const Stopwatch watch;
    kernels::parallel_for(count, [&](Index, Index worker) {
        real != 0 ? fftwf_execute_dft_r2c(plan, reals(2 * worker), complex(2 * worker + 1))
                  : fftwf_execute_dft(plan, complex(2 * worker), complex(2 * worker));
    });
    const double seconds = watch.seconds();
    fftwf_destroy_plan(plan);
    // The product plans without timing, and must not gain from what was learnt here.
    fftwf_forget_wisdom();
    return seconds;
}

}  // namespace emilens
#endif
