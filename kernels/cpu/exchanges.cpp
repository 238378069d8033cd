// The search by exchanges, with each chain on a thread of its own and its loops in the widest vectors.
#include "kernels/common/exchange_search.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/exchanges.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {

void search_chain_vectors(const ExchangeRules& rules, Index chain, std::byte* memory, int first, int end) {
    ExchangeSearch<LoneWorker>(rules, chain, memory).run(first, end);
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(search_chain_vectors);

ExchangeResult exchange_points(const ExchangeProblem& problem) {
    return search_on_host(
        problem, [](Index chains, const auto& body) { parallel_for(chains, body); },
        [](const ExchangeRules& rules, Index chain, std::byte* memory, int first, int end) {
            HWY_DYNAMIC_DISPATCH(search_chain_vectors)(rules, chain, memory, first, end);
        });
}

}  // namespace emilens::kernels::cpu
#endif
