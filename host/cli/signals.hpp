#pragma once

#include <atomic>

namespace emilens::cli {

/// From now on, Ctrl-C and its kin remove whatever is half written, and then end the program.
void clean_up_on_interrupt();
/// Never returns once such a signal has come, since the failures that its clean-up causes are nothing to report.
void await_clean_up();
/// From now on they set the flag that is returned, for work that must stop in good order.
const std::atomic<bool>* flag_on_interrupt();

}  // namespace emilens::cli
