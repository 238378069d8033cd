#pragma once

#include "emilens/types.hpp"
#include "host/runtime/context.hpp"

namespace emilens {

/// How far a result with these warnings can be trusted. Each code has its weight in one table.
Assessment assess(const Context& context);
const char* name_of(Trust trust);

}  // namespace emilens
