#include "host/runtime/tasks.hpp"

#include <condition_variable>
#include <future>
#include <mutex>

#include "host/runtime/forwarding.hpp"

namespace emilens {
namespace {

using kernels::DipoleProblem;
using kernels::PlacementJob;

/// Each is a thread that mostly sleeps.
constexpr Index tasks_in_step = 512;
constexpr Index tasks_side_by_side = 32;

/// Lets each task's call wait until every task has made one, and then serves them together.
class Lockstep final : public ForwardingBackend {
public:
    Lockstep(kernels::Backend& gpu, Index tasks) : ForwardingBackend(gpu), running_(tasks) {}

    kernels::Hold hold(std::span<const std::byte> /*array*/, kernels::Holding /*holding*/) override { return nullptr; }
    std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) override {
        return wait_for({.gram_problems = problems}).grams;
    }
    std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) override {
        return wait_for({.field_problems = problems}).fields;
    }
    void score_placements(std::span<const PlacementJob> jobs) override { wait_for({.placements = jobs}); }

    void end_tasks(Index count) {
        const std::scoped_lock lock(mutex_);
        running_ -= count;
        serve_if_all_wait();
    }

private:
    struct Call {
        std::span<const DipoleProblem> gram_problems, field_problems;
        std::span<const PlacementJob> placements;
        std::function<void()> other;
        std::vector<std::vector<cdouble>> grams;
        std::vector<std::vector<cfloat>> fields;
    };

    void forward(const std::function<void()>& call) override { wait_for({.other = call}); }

    Call wait_for(Call call) {
        std::unique_lock lock(mutex_);
        const Index step = step_;
        waiting_.push_back(&call);
        serve_if_all_wait();
        served_.wait(lock, [&] { return step_ != step; });
        if (failure_) std::rethrow_exception(failure_);
        return call;
    }

    template <class Item>
    [[nodiscard]] std::vector<Item> joined(std::span<const Item> Call::*part) const {
        std::vector<Item> all;
        for (const Call* call : waiting_) all.insert(all.end(), (call->*part).begin(), (call->*part).end());
        return all;
    }

    void serve() {
        if (const auto jobs = joined(&Call::placements); !jobs.empty()) next_.score_placements(jobs);
        auto grams = next_.dipole_gram(joined(&Call::gram_problems));
        auto fields = next_.dipole_fields(joined(&Call::field_problems));
        auto gram = std::make_move_iterator(grams.begin());
        auto field = std::make_move_iterator(fields.begin());
        for (Call* const call : waiting_) {
            call->grams.assign(gram, gram + std::ssize(call->gram_problems));
            call->fields.assign(field, field + std::ssize(call->field_problems));
            gram += std::ssize(call->gram_problems);
            field += std::ssize(call->field_problems);
            if (call->other) call->other();
        }
    }

    void serve_if_all_wait() {
        if (waiting_.empty() || std::ssize(waiting_) < running_) return;
        try {
            serve();
        } catch (...) {
            failure_ = std::current_exception();
        }
        waiting_.clear();
        ++step_;
        served_.notify_all();
    }

    std::mutex mutex_;
    std::condition_variable served_;
    std::vector<Call*> waiting_;
    std::exception_ptr failure_;
    Index running_, step_ = 0;
};

void run_in_step(kernels::Backend& gpu, Index first, Index count,
                 const std::function<void(Index, kernels::Backend&)>& body) {
    Lockstep lockstep(gpu, count);
    const auto run = [&](Index task) {
        const kernels::ThreadLimit alone(1);
        const std::shared_ptr<void> ending(nullptr, [&](void*) { lockstep.end_tasks(1); });
        body(task, lockstep);
    };
    std::vector<std::future<void>> running;
    running.reserve(count);
    try {
        for (Index task = first; task < first + count; ++task)
            running.push_back(std::async(std::launch::async, run, task));
    } catch (...) {
        lockstep.end_tasks(count - std::ssize(running));
        throw;
    }
    for (std::future<void>& task : running) task.get();
}

}  // namespace

Index tasks_at_once(const Context& context) { return context.backend->is_gpu() ? tasks_in_step : tasks_side_by_side; }

void for_each_task(const Context& context, Index tasks, const std::function<void(Index, kernels::Backend&)>& body) {
    kernels::Backend& backend = *context.backend;
    if (!backend.is_gpu()) return kernels::parallel_for(tasks, [&](Index task, Index) { body(task, backend); });
    for (Index first = 0; first < tasks; first += tasks_in_step)
        run_in_step(backend, first, std::min(tasks_in_step, tasks - first), body);
}

}  // namespace emilens
