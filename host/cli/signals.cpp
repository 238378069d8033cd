#include "host/cli/signals.hpp"

#include <semaphore.h>

#include <csignal>
#include <thread>

#include "host/io/output.hpp"

namespace emilens::cli {
namespace {

std::atomic<bool> interrupted{false};
std::atomic<int> caught_signal{0};
sem_t signal_came;

/// Without SA_RESTART, so that a wait for the keyboard ends too.
void handle_interrupts(void (*handler)(int)) {
    struct sigaction action {};
    action.sa_handler = handler;
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
        struct sigaction before {};
        sigaction(signal, nullptr, &before);
        // A run under nohup is meant to outlive its terminal.
        if (signal != SIGHUP || before.sa_handler != SIG_IGN) sigaction(signal, &action, nullptr);
    }
}

}  // namespace

void clean_up_on_interrupt() {
    sem_init(&signal_came, 0, 0);
    // A handler may do next to nothing, so a thread waits to do the work.
    std::thread([] {
        while (sem_wait(&signal_came) != 0) {
        }
        io::discard_pending_output();
        std::signal(caught_signal, SIG_DFL);
        std::raise(caught_signal);
    }).detach();
    handle_interrupts([](int signal) {
        caught_signal = signal;
        sem_post(&signal_came);
    });
}

const std::atomic<bool>* flag_on_interrupt() {
    handle_interrupts([](int) { interrupted = true; });
    return &interrupted;
}

void await_clean_up() {
    while (caught_signal != 0) std::this_thread::sleep_for(std::chrono::seconds(1));
}

}  // namespace emilens::cli
