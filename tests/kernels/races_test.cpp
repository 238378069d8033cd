// Runs under ThreadSanitizer, which ends the program at the first race.
#include "kernels/cuda/runtime.cuh"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

using kernels::cuda::Out;

template <class Body>
void run_on_two_threads() {
    kernels::cuda::Gpu gpu(0, 1 << 20, 1);
    kernels::cuda::Lane lane(gpu);
    launch_each(2, lane.queue(), Body{lane.scratch<float>(2)});
    lane.finish();
}

struct AddPlainly {
    Out<float> sum;
    void operator()(Index /*i*/) const { sum[0] += 1; }
};

struct AddAtomically {
    Out<float> sum;
    void operator()(Index /*i*/) const { atomicAdd(&sum[0], 1); }
};

template <bool own>
struct ReadNeighbour {
    Out<float> values;
    void operator()(Index i) const { values[i] = values[own ? i : 1 - i]; }
};

constexpr std::size_t test_kernels = 4;

TEST(Races, ThreadsThatShareAValueAreCaught) {
    run_on_two_threads<AddAtomically>();
    run_on_two_threads<ReadNeighbour<true>>();
    EXPECT_DEATH(run_on_two_threads<AddPlainly>(), "data race");
    EXPECT_DEATH(run_on_two_threads<ReadNeighbour<false>>(), "data race");
}

TEST(Races, TheSelfCheckLaunchesEveryKernelAndNoneRaces) {
    const kernels::ThreadLimit alone(1);
    std::unique_ptr<kernels::Backend> gpu;
    emilens_open_cuda(0, 0, &gpu);
    standin::launched_kernels.clear();
    for (const KernelCheck& check : self_check(*gpu, *kernels::make_reference_backend()))
        EXPECT_TRUE(check.passed()) << check.kernel;
    EXPECT_EQ(standin::launched_kernels.size() + test_kernels, standin::compiled_kernels);
}

}  // namespace
}  // namespace emilens::testing
