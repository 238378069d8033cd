#pragma once

#include "kernels/common/portable.hpp"

namespace emilens::kernels {

/// The processors that this process may use, or what OMP_NUM_THREADS says.
Index default_thread_count();
/// How many threads a loop that starts here may use. Inside a loop it is 1.
Index thread_count();

/// Sets `thread_count` on this thread for its own lifetime. The BLAS meanwhile starts no threads of its own.
class ThreadLimit {
public:
    explicit ThreadLimit(Index threads);
    ThreadLimit(const ThreadLimit&) = delete;
    ThreadLimit& operator=(const ThreadLimit&) = delete;
    ~ThreadLimit();

private:
    Index threads_before_;
    int blas_threads_before_;
};

void share_tasks(Index tasks, const void* body, void (*run)(const void* body, Index task, Index worker));

/// Runs body(task, worker) for each task, with worker under `thread_count()`. An exception reaches the caller.
template <class Body>
void parallel_for(Index tasks, const Body& body) {
    if (tasks <= 1 || thread_count() == 1) {
        for (Index task = 0; task < tasks; ++task) body(task, Index{0});
        return;
    }
    share_tasks(tasks, &body,
                [](const void* own, Index task, Index worker) { (*static_cast<const Body*>(own))(task, worker); });
}

}  // namespace emilens::kernels
