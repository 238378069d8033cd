#pragma once

#include <functional>

namespace standin {

/// Runs every thread of the current block, with working barriers.
void run_block(const std::function<void()>& thread_body);

}  // namespace standin
