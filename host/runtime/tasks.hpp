#pragma once

#include "host/runtime/context.hpp"

namespace emilens {

/// Runs tasks that each make many small calls of the back end that they are given. On the CPU they run side by side.
/// On a GPU they run in step, and the calls that they make at one step go to it as one.
void for_each_task(const Context& context, Index tasks, const std::function<void(Index, kernels::Backend&)>& body);

/// How many tasks keep the back end busy, for a caller that shows its progress between them.
Index tasks_at_once(const Context& context);

}  // namespace emilens
