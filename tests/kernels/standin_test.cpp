// What only the stand-in can show: refusals, small budgets and the self-check.
#include "host/core/sampling.hpp"
#include "host/imaging/imager.hpp"
#include "kernels/cuda/runtime.cuh"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

std::unique_ptr<kernels::Backend> open_standin(std::size_t budget = 0) {
    std::unique_ptr<kernels::Backend> backend;
    emilens_open_cuda(0, budget, &backend);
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

TEST(Gpu, AutoTrustsOnlyAGpuThatPassesItsSelfCheck) {
    const auto open = [] { return open_standin(); };
    EXPECT_TRUE(make_context(Device::automatic, open).backend->name().starts_with("cuda"));
    standin::faults.refuse_launches = true;
    const Context context = make_context(Device::automatic, open);
    EXPECT_EQ(context.backend->name(), "cpu");
    EXPECT_TRUE(mentions(context.warnings, "self-check"));
    EXPECT_THROW(make_context(Device::cuda, open), std::runtime_error);
    standin::faults = {};
}

}  // namespace

std::vector<std::string> tested_backends() { return {"cuda"}; }
std::unique_ptr<kernels::Backend> open_tested_backend(const std::string& /*name*/) { return open_standin(); }

}  // namespace emilens::testing
