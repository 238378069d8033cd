// Each thread of a block is a fibre that runs until its next barrier. ThreadSanitizer is told of no order among them
// but the barriers', so it reports what would race on a GPU.
#include "threads.hpp"

#include <sanitizer/common_interface_defs.h>
#include <sanitizer/tsan_interface.h>

#include <boost/context/detail/fcontext.hpp>
#include <stdexcept>

#include "cuda_runtime.h"

// The switching itself is no part of what is checked.
#define UNCHECKED __attribute__((no_sanitize("thread")))

namespace {

namespace context = boost::context::detail;
constexpr std::size_t stack_bytes = std::size_t{64} * 1024;
constexpr std::size_t most_threads = 1024;

struct Stack {
    const void* bottom = nullptr;
    std::size_t bytes = stack_bytes;
    context::fcontext_t state = nullptr;
    void* race_context = nullptr;
    bool finished = true;
};

Stack fibres[most_threads];
Stack scheduler;
Stack* current = nullptr;
const std::function<void()>* body = nullptr;
/// What the threads did before their barrier, and what all may rely on after it.
char before_barrier, after_barrier;

#ifdef __SANITIZE_THREAD__
constexpr bool finds_races = true;
UNCHECKED void publish(char& what) { __tsan_release(&what); }
UNCHECKED void learn(char& what) { __tsan_acquire(&what); }
#else
constexpr bool finds_races = false;
void publish(char& /*what*/) {}
void learn(char& /*what*/) {}
#endif

UNCHECKED void arrive(Stack& from, context::transfer_t transfer, [[maybe_unused]] void* saved) {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(saved, &from.bottom, &from.bytes);
#endif
    from.state = transfer.fctx;
}

UNCHECKED void jump([[maybe_unused]] Stack& from, Stack& to) {
    void* saved = nullptr;
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&saved, to.bottom, to.bytes);
#endif
#ifdef __SANITIZE_THREAD__
    from.race_context = __tsan_get_current_fiber();
    if (to.race_context == nullptr) to.race_context = __tsan_create_fiber(0);
    __tsan_switch_to_fiber(to.race_context, __tsan_switch_to_fiber_no_sync);
#endif
    arrive(to, context::jump_fcontext(to.state, nullptr), saved);
}

UNCHECKED void leave_fibre() {
    publish(before_barrier);
    jump(*current, scheduler);
    learn(after_barrier);
}

UNCHECKED void fibre_main(context::transfer_t from) {
    arrive(scheduler, from, nullptr);
    learn(after_barrier);
    while (true) {
        (*body)();
        current->finished = true;
        leave_fibre();
    }
}

UNCHECKED void select_thread(unsigned thread) {
    threadIdx.x = thread % blockDim.x;
    threadIdx.y = thread / blockDim.x % blockDim.y;
    threadIdx.z = thread / (blockDim.x * blockDim.y);
}

/// Returns whether the thread has finished.
UNCHECKED bool resume(unsigned thread) {
    select_thread(thread);
    Stack& fibre = *(current = &fibres[thread]);
    fibre.finished = false;
    if (fibre.state == nullptr) {
        char* const stack = new char[stack_bytes];
        fibre.bottom = stack;
        fibre.state = context::make_fcontext(stack + stack_bytes, stack_bytes, fibre_main);
        publish(after_barrier);
    }
    jump(scheduler, fibre);
    current = nullptr;
    return fibre.finished;
}

[[noreturn]] void report_divergence() { throw std::logic_error("the threads of a block reached different barriers"); }

}  // namespace

UNCHECKED void __syncthreads() {
    if (current == nullptr) report_divergence();
    leave_fibre();
}

UNCHECKED void standin::run_block(const std::function<void()>& thread_body) {
    const unsigned threads = blockDim.x * blockDim.y * blockDim.z;
    body = &thread_body;
    for (bool finished = false, first = true; !finished; first = false) {
        publish(after_barrier);
        finished = resume(0);
        for (unsigned thread = 1; thread < threads; ++thread) {
            if (finished && first && !finds_races) {
                // The first thread met no barrier, so the others need no fibres.
                select_thread(thread);
                thread_body();
            } else if (resume(thread) != finished) {
                report_divergence();
            }
        }
        learn(before_barrier);
    }
}
