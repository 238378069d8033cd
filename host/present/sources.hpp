#pragma once

#include "host/io/text.hpp"
#include "host/scan/sources.hpp"

namespace emilens::present {

/// Writes sources.h5. Beside the dipoles, it holds their tangential part as a moment for each component.
void save_sources(const Sources& sources, const io::Path& path);
/// A file that holds only those moments has its dipoles made from them.
Sources load_sources(const io::Path& path);

}  // namespace emilens::present
