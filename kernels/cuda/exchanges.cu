// One block runs one chain of the search for many steps, with a thread for each candidate. Only layouts come back.
#include "kernels/common/exchange_search.hpp"
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

/// As `LoneWorker`.
struct BlockTeam {
    template <class Body>
    __device__ void once(const Body& body) const {
        if (threadIdx.x == 0) body();
        __syncthreads();
    }
    template <class Body>
    __device__ void each(int count, const Body& body) const {
        for (int i = static_cast<int>(threadIdx.x); i < count; i += exchange_candidates) body(i);
        __syncthreads();
    }
    template <class OfRow>
    __device__ void grid(int rows, int columns, const OfRow& of_row) const {
        each(rows * columns, [&](int i) { of_row(i / columns)(i % columns); });
    }
    template <class OfRow>
    __device__ void table(int first_row, int end_row, int columns, const OfRow& of_row) const {
        each(columns, [&](int column) {
            for (int row = first_row; row < end_row; ++row) of_row(row)(column);
        });
    }
};

__global__ void __launch_bounds__(exchange_candidates, 1)
    search_chains(ExchangeRules rules, Out<std::byte> memory, Index bytes_each, int first_step, int end_step) {
    ExchangeSearch<BlockTeam>(rules, blockIdx.x, memory.address() + blockIdx.x * bytes_each).run(first_step, end_step);
}

}  // namespace

ExchangeResult exchange_points(Pipeline& pipeline, const ExchangeProblem& problem) {
    const ExchangeSetup& setup = problem.setup;
    const Index bytes_each = ExchangeChain(setup, nullptr).bytes;
    ExchangeResult result(problem);
    pipeline.run(1, 1, [&](Lane& lane, Index, Index) {
        const ExchangeRules rules{setup,
                                  lane.upload<std::uint8_t>(problem.is_side_lobe).address(),
                                  lane.upload<int>(problem.open_cells).address(),
                                  lane.upload<int>(problem.starts).address(),
                                  lane.upload<CellOffset>(problem.too_near).address(),
                                  static_cast<int>(problem.open_cells.size()),
                                  static_cast<int>(problem.too_near.size())};
        const auto memory = lane.scratch<std::byte>(problem.chains() * bytes_each);
        lane.clear(memory, problem.chains() * bytes_each);
        for (int first = 0; first <= setup.steps; first += exchange_steps_at_once) {
            const int end = std::min(first + exchange_steps_at_once, setup.steps + 1);
            launch<search_chains>(dim3(problem.chains()), dim3(exchange_candidates), lane.queue(), rules, memory,
                                  bytes_each, first, end);
            lane.wait();
            problem.progress(static_cast<double>(end) / (setup.steps + 1));
        }
        for (Index number = 0; number < problem.chains(); ++number) {
            const ExchangeChain chain(setup, (memory + number * bytes_each).address());
            const auto on_device = [&]<class T>(const T* array) {
                return (memory + (reinterpret_cast<const std::byte*>(array) - memory.address())).template as<T>();
            };
            lane.download_to(on_device(chain.best),
                             std::span(result.layouts).subspan(number * setup.points, setup.points));
            lane.download_to(on_device(chain.history),
                             std::span(result.highest).subspan(number * (setup.steps + 1), setup.steps + 1));
        }
    });
    return result;
}

}  // namespace emilens::kernels::cuda
