#pragma once

#include "host/leaks/search.hpp"

namespace emilens::leaks {

/// Runs `search` in the stated plane of `patches`. A scan that is not where its file says blurs each hole,
/// which that search then builds from a crowd of sources. So where a plane that lies clearly apart explains the scan
/// better, the fit in that plane is returned, with `free_plane` set.
Fit search_checking_plane(const std::vector<Patch>& patches, SourceSearch& search, const Region& region,
                          Context& context);

}  // namespace emilens::leaks
