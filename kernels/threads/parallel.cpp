// An OpenMP loop ends at a barrier, where all spin until a thread that the system has set aside comes back. With oneTBB
// the caller takes every task that nobody has begun, so a busy machine is no slower than one thread.
#include "kernels/common/parallel.hpp"

#include <omp.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>

#include <algorithm>
#include <atomic>
#include <utility>

namespace emilens::kernels {
namespace {

/// 0 where no limit has been set.
thread_local Index allowed_threads = 0;

}  // namespace

Index default_thread_count() {
    static const Index count = omp_get_max_threads();
    return count;
}

Index thread_count() { return allowed_threads > 0 ? allowed_threads : default_thread_count(); }

ThreadLimit::ThreadLimit(Index threads)
    : threads_before_(std::exchange(allowed_threads, threads)), blas_threads_before_(omp_get_max_threads()) {
    default_thread_count();
    omp_set_num_threads(1);
}

ThreadLimit::~ThreadLimit() {
    allowed_threads = threads_before_;
    omp_set_num_threads(blas_threads_before_);
}

void share_tasks(Index tasks, const void* body, void (*run)(const void* body, Index task, Index worker)) {
    const Index workers = std::min(tasks, thread_count());
    std::atomic<Index> next = 0;
    const auto work = [&](Index worker) {
        const ThreadLimit alone(1);
        try {
            for (Index task = next++; task < tasks; task = next++) run(body, task, worker);
        } catch (...) {
            next = tasks;
            throw;
        }
    };
    // While it waits, the caller must not take up the tasks of another job.
    tbb::this_task_arena::isolate([&] {
        tbb::task_group group;
        for (Index worker = 1; worker < workers; ++worker) group.run([&work, worker] { work(worker); });
        group.run_and_wait([&] { work(0); });
    });
}

}  // namespace emilens::kernels
