#pragma once

#include "host/base/config.hpp"
#include "host/io/text.hpp"

namespace emilens::jobs {

/// A spacecraft file in which each unit's `include` has given way to the keys of that file. The unit's own keys win.
/// The included files are added to `files_read`.
Config read_spacecraft(const io::Path& path, std::vector<io::Path>& files_read);

}  // namespace emilens::jobs
