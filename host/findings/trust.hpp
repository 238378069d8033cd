#pragma once

#include "host/findings/leak_list.hpp"

namespace emilens::findings {

/// Warns of whatever makes a list less than it seems.
void warn_of_list(const LeakList& list, double source_height_m, Context& context);

}  // namespace emilens::findings
