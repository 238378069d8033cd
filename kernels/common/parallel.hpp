#pragma once

#include <omp.h>

#include <exception>

#include "kernels/common/portable.hpp"

namespace emilens::kernels {

inline Index thread_count() { return omp_in_parallel() != 0 ? 1 : omp_get_max_threads(); }

/// Runs body(task, worker) for each task, with worker under `thread_count()`. An exception reaches the caller.
template <class Body>
void parallel_for(Index tasks, const Body& body) {
    if (tasks <= 1 || thread_count() == 1) {
        for (Index task = 0; task < tasks; ++task) body(task, Index{0});
        return;
    }
    std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic)
    for (Index task = 0; task < tasks; ++task) {
        try {
            body(task, Index{omp_get_thread_num()});
        } catch (...) {
#pragma omp critical(emilens_failure)
            failure = std::current_exception();
        }
    }
    if (failure) std::rethrow_exception(failure);
}

}  // namespace emilens::kernels
