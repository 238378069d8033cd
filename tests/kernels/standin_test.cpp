// What only the stand-in can show: refusals, small budgets and the self-check.
#include <future>

#include "host/imaging/imager.hpp"
#include "host/runtime/device_choice.hpp"
#include "host/runtime/tasks.hpp"
#include "host/scan/sampling.hpp"
#include "kernels/cuda/runtime.cuh"
#include "tests/kernels/ptx/entries.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

std::unique_ptr<kernels::Backend> open_standin(std::size_t budget = 0, int gpu = 0) {
    standin::translation_of = nullptr;
    std::unique_ptr<kernels::Backend> backend;
    emilens_open_cuda(gpu, budget, &backend);
    return backend;
}

std::vector<cfloat> sweep_on(kernels::Backend& backend, imaging::Algorithm algorithm) {
    const PixelAxis axis{0, 0.01, 12};
    const auto positions = grid_points(axis, axis, 0.1);
    const Sampling sampling = describe_sampling(positions);
    Random random(3);
    std::vector<cfloat> image(Index{40} * 144);
    imaging::Imager({positions, &sampling, axis, axis, 1e10, 40, 1, Method::focus, 1e-3, 0, algorithm})
        .run(backend, evenly_spaced(180, 200, 40), 1, noise(std::ssize(image), random), image);
    return image;
}

TEST(Gpu, ATinyBudgetGivesTheSameImage) {
    for (const auto algorithm : {imaging::Algorithm::convolution, imaging::Algorithm::direct_sum}) {
        standin::peak_device_bytes = 0;
        const auto tight = sweep_on(*open_standin(1), algorithm);
        const std::size_t tight_peak = standin::peak_device_bytes;
        EXPECT_LT(relative_error(tight, sweep_on(*open_standin(), algorithm)), 3e-4);
        EXPECT_LT(tight_peak, standin::peak_device_bytes / 2);
    }
}

TEST(Gpu, BatchSizesDoNotWrap) {
    const Index huge = Index{1} << 32;
    EXPECT_EQ(kernels::cuda::batch_size(401, 8 * huge, 48 * huge), 3);
    EXPECT_EQ(kernels::cuda::batch_size(huge, 8, 48 * huge), kernels::cuda::most_grid_layers);
    EXPECT_EQ(kernels::cuda::batch_size(huge, 8 * huge, 1000), 1);
}

TEST(Gpu, ARefusalIsAnErrorAndNotZeros) {
    for (const auto& [faults, words] :
         {std::pair{standin::Faults{true, false}, "launch"}, {standin::Faults{false, true}, "allocate"}}) {
        const auto backend = open_standin();
        standin::faults = faults;
        try {
            sweep_on(*backend, imaging::Algorithm::convolution);
            ADD_FAILURE() << "no error";
        } catch (const std::runtime_error& error) {
            EXPECT_TRUE(mentions({error.what()}, words));
        }
        standin::faults = {};
        EXPECT_LT(relative_error(sweep_on(*backend, imaging::Algorithm::convolution),
                                 sweep_on(*kernels::make_cpu_backend(), imaging::Algorithm::convolution)),
                  1e-4);
    }
}

TEST(Gpu, AFailedAllocationIsNotBlamedOnTheNextLaunch) {
    const auto backend = open_standin();
    standin::faults.refuse_allocations = true;
    EXPECT_THROW(sweep_on(*backend, imaging::Algorithm::direct_sum), std::runtime_error);
    standin::faults = {};
    EXPECT_EQ(cudaGetLastError(), cudaSuccess);
}

TEST(Gpu, TheSecondGpuServesAnyThread) {
    const auto backend = open_standin(0, 1);
    const auto image =
        std::async(std::launch::async, [&] { return sweep_on(*backend, imaging::Algorithm::convolution); }).get();
    EXPECT_LT(relative_error(image, sweep_on(*kernels::make_cpu_backend(), imaging::Algorithm::convolution)), 1e-4);
}

struct CopyOne {
    const float* from;
    kernels::cuda::Out<float> to;
    void operator()(Index i) const { to[i] = from[i]; }
};

TEST(Gpu, APointerOfTheHostReachesNoKernel) {
    static_assert(!std::is_constructible_v<kernels::cuda::In<float>, const float*>);
    kernels::cuda::Gpu gpu(0, 1 << 20, 1);
    kernels::cuda::Lane lane(gpu);
    const std::vector<float> on_heap(1);
    const float on_stack = 0;
    for (const float* const pointer : {on_heap.data(), &on_stack})
        EXPECT_THROW(launch_each(1, lane.queue(), CopyOne{pointer, lane.scratch<float>(1)}), std::runtime_error);
}

TEST(Gpu, HeldArraysAreCopiedDirectlyOrOnce) {
    const std::vector<float> values(1000, 2);
    for (const auto& [holding, refused, uploaded, staged] : {std::tuple(kernels::Holding::in_place, false, 8000, 0),
                                                             {kernels::Holding::in_place, true, 8000, 8000},
                                                             {kernels::Holding::unchanged, false, 4000, 4000}}) {
        kernels::cuda::Gpu gpu(0, 1 << 20, 1);
        kernels::cuda::Lane lane(gpu);
        const kernels::Hold hold = gpu.held.add(std::as_bytes(std::span(values)), holding);
        standin::counts().clear();
        standin::faults.refuse_pinning = refused;
        lane.upload<float>(std::span(values));
        lane.upload<float>(std::span(values));
        EXPECT_EQ(standin::counts()["uploaded_bytes"], uploaded);
        EXPECT_EQ(standin::counts()["staged_bytes"], staged);
        lane.finish();
        standin::faults = {};
    }
}

TEST(Gpu, FocusFillsTheGpuInBoundedLaunches) {
    for (const auto& [samples, pixels, frequencies] :
         {std::tuple<Index, Index, Index>(3000, 65536, 1), {3000, 65536, 8}, {2809, 11449, 5}, {100000, 4000000, 8}}) {
        const auto launches = kernels::cuda::plan_focus(samples, pixels, 1, frequencies, Index{1} << 30);
        EXPECT_GE(launches.pixel_blocks * launches.slabs, 1000);
        EXPECT_LE(launches.samples * pixels * frequencies, 10'000'000'000);
        EXPECT_GE(launches.slabs * launches.slab_samples, launches.samples);
    }
}

/// A large call, which gains on a GPU against a few cores.
std::vector<cfloat> offer_work(kernels::Backend& backend, Index samples = 2000) {
    const std::vector<Point> positions(samples, {0, 0, 1});
    const std::vector<double> weights(samples, 1);
    const std::vector<cfloat> values(samples, 1);
    std::vector<cfloat> image(Index{100} * 100);
    backend.focus({positions, weights, std::array{100.0}, 1, values, {0, 0.01, 100}, {0, 0.01, 100}}, image);
    return image;
}

/// A pool of the stand-in, and jobs that take from it.
struct Auto : ::testing::Test {
    int openings = 0;
    GpuPool pool{[this] {
        ++openings;
        return open_standin();
    }};

    /// One that has done enough work to open the GPU, or to try.
    std::unique_ptr<Context> large_job(Index threads) {
        const kernels::ThreadLimit limit(threads);
        auto context = std::make_unique<Context>(nullptr);
        choose_backend(Device::automatic, pool, *context);
        const auto& choice = dynamic_cast<DeviceChoice&>(*context->backend);
        sweep_on(*context->backend, imaging::Algorithm::convolution);
        EXPECT_FALSE(choice.tried_gpu());
        for (int call = 0; call < 100 && !choice.tried_gpu(); ++call) offer_work(*context->backend);
        return context;
    }
    static bool launches(const Context& context, Index samples) {
        standin::counts().clear();
        offer_work(*context.backend, samples);
        return standin::counts()["launches"] > 0;
    }
    void TearDown() override { standin::faults = {}; }
};

TEST_F(Auto, SendsACallToTheGpuOnlyWhereItsThreadsWouldTakeLonger) {
    EXPECT_TRUE(launches(*large_job(1), 150));
    EXPECT_FALSE(launches(*large_job(16), 150));
    EXPECT_TRUE(launches(*large_job(16), 2000));
    EXPECT_TRUE(launches(*large_job(64), 4000));
}

TEST_F(Auto, KeepsTheGpuOpenForTheNextJob) {
    for (int job = 0; job < 2; ++job) EXPECT_TRUE(large_job(2)->backend->name().starts_with("cuda"));
    EXPECT_EQ(openings, 1);
    const auto first = large_job(2);
    const auto second = large_job(2);
    EXPECT_EQ(openings, 2);
}

TEST_F(Auto, GoesOnWithTheProcessorWhenTheGpuFails) {
    auto context = large_job(2);
    standin::faults.refuse_launches = true;
    EXPECT_EQ(offer_work(*context->backend), offer_work(*kernels::make_cpu_backend()));
    EXPECT_EQ(context->warning_codes, std::vector<std::string>{"gpu_failed"});
    standin::faults = {};
    EXPECT_FALSE(launches(*context, 2000));
    context.reset();
    large_job(2);
    EXPECT_EQ(openings, 2);
}

TEST_F(Auto, UsesOnlyAGpuThatPassesItsSelfCheck) {
    standin::faults.refuse_launches = true;
    Context forced(nullptr);
    EXPECT_THROW(choose_backend(Device::cuda, pool, forced), std::runtime_error);
    const auto context = large_job(1);
    EXPECT_EQ(context->backend->name(), "cpu");
    EXPECT_EQ(context->warning_codes, std::vector<std::string>{"gpu_self_check_failed"});
    standin::faults = {};
    choose_backend(Device::cuda, pool, forced);
    EXPECT_TRUE(forced.backend->is_gpu());
}

TEST(Ptx, TheSelfCheckRunsEveryKernelThatNvccMade) {
    const auto gpu = open_tested_backend("ptx");
    if (!gpu) GTEST_SKIP() << "this build has no nvcc";
    static std::set<standin::TranslatedKernel> ran;
    standin::translation_of = [](const std::type_info& named) { return *ran.insert(ptx::kernel_named(named)).first; };
    for (const KernelCheck& check : self_check(*gpu, *kernels::make_reference_backend()))
        EXPECT_TRUE(check.passed()) << check.kernel;
    standin::translation_of = nullptr;
    EXPECT_EQ(ran.size(), ptx::entries.size());
}

TEST(Gpu, TasksInStepShareTheirCallsAndTheirFailure) {
    const Context context(open_standin());
    const std::vector radii{0.1};
    const std::vector<kernels::UnitDipole> dipoles{{0, 0, {}, {0, 0, 1}}};
    const std::vector<kernels::SensorPoint> points{{0, {}}};
    std::vector<double> peaks(40);
    const auto task = [&](Index t, kernels::Backend& backend) {
        const std::vector<kernels::Pose> poses{{{0, 0, 1.0 + static_cast<double>(t)}, {}}};
        for (Index call = 0; call <= t % 3; ++call)
            backend.score_placements(std::array{
                kernels::PlacementJob{{radii, radii, dipoles, points, 1, poses}, std::span(peaks).subspan(t, 1), {}}});
    };
    standin::counts().clear();
    for_each_task(context, std::ssize(peaks), task);
    EXPECT_EQ(standin::counts()["launches"], 3);
    for (std::size_t t = 0; t < peaks.size(); ++t) EXPECT_NEAR(peaks[t] * std::pow(t + 1, 3), 2, 1e-12);
    standin::faults.refuse_launches = true;
    EXPECT_THROW(for_each_task(context, std::ssize(peaks), task), std::runtime_error);
    standin::faults = {};
}

}  // namespace

std::vector<std::string> tested_backends() { return {"cuda", "ptx"}; }
std::unique_ptr<kernels::Backend> open_tested_backend(const std::string& name) {
    if (name == "ptx" && ptx::entries.empty()) return nullptr;
    auto backend = open_standin();
    standin::translation_of = name == "ptx" ? ptx::kernel_named : nullptr;
    return backend;
}

}  // namespace emilens::testing
