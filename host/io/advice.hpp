#pragma once

#include "host/io/formats.hpp"

namespace emilens::io {

/// Refuses a table whose columns are not named. It suggests only flags with which it has read the file.
[[noreturn]] void refuse_unnamed_table(const Path& path, const ReadOptions& options, Height height,
                                       const Unnamed& refusal);

}  // namespace emilens::io
