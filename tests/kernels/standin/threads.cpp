// Each thread of a block is a fibre that runs until its next barrier.
#include "threads.hpp"

#include <sanitizer/common_interface_defs.h>

#include <boost/context/detail/fcontext.hpp>
#include <memory>
#include <stdexcept>
#include <vector>

#include "cuda_runtime.h"

namespace {

namespace context = boost::context::detail;
constexpr std::size_t stack_bytes = std::size_t{64} * 1024;

struct Fibre {
    std::vector<char> stack = std::vector<char>(stack_bytes);
    context::fcontext_t state = nullptr;
    bool finished = true;
};

std::vector<Fibre> fibres;
Fibre* current = nullptr;
const std::function<void()>* body = nullptr;
context::fcontext_t scheduler = nullptr;
const void* scheduler_stack = nullptr;
std::size_t scheduler_stack_bytes = 0;

void enter_fibre(context::transfer_t from, void* saved) {
    __sanitizer_finish_switch_fiber(saved, &scheduler_stack, &scheduler_stack_bytes);
    scheduler = from.fctx;
}

void leave_fibre() {
    void* saved = nullptr;
    __sanitizer_start_switch_fiber(&saved, scheduler_stack, scheduler_stack_bytes);
    const context::transfer_t from = context::jump_fcontext(scheduler, nullptr);
    enter_fibre(from, saved);
}

void fibre_main(context::transfer_t from) {
    enter_fibre(from, nullptr);
    while (true) {
        (*body)();
        current->finished = true;
        leave_fibre();
    }
}

void select_thread(unsigned thread) {
    threadIdx = dim3(thread % blockDim.x, thread / blockDim.x % blockDim.y, thread / (blockDim.x * blockDim.y));
}

/// Returns whether the thread has finished.
bool resume(unsigned thread) {
    select_thread(thread);
    current = &fibres[thread];
    current->finished = false;
    if (current->state == nullptr)
        current->state = context::make_fcontext(current->stack.data() + stack_bytes, stack_bytes, fibre_main);
    void* saved = nullptr;
    __sanitizer_start_switch_fiber(&saved, current->stack.data(), stack_bytes);
    fibres[thread].state = context::jump_fcontext(current->state, nullptr).fctx;
    __sanitizer_finish_switch_fiber(saved, nullptr, nullptr);
    current = nullptr;
    return fibres[thread].finished;
}

[[noreturn]] void report_divergence() { throw std::logic_error("the threads of a block reached different barriers"); }

}  // namespace

void __syncthreads() {
    if (current == nullptr) report_divergence();
    leave_fibre();
}

void standin::run_block(const std::function<void()>& thread_body) {
    const unsigned threads = blockDim.x * blockDim.y * blockDim.z;
    if (fibres.size() < threads) fibres.resize(threads);
    body = &thread_body;
    if (resume(0)) {
        // The first thread met no barrier, so the others need no fibres.
        for (unsigned thread = 1; thread < threads; ++thread) {
            select_thread(thread);
            thread_body();
        }
        return;
    }
    for (bool finished = false;; finished = resume(0)) {
        for (unsigned thread = 1; thread < threads; ++thread) {
            if (resume(thread) != finished) report_divergence();
        }
        if (finished) return;
    }
}
