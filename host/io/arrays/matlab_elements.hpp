#pragma once

#include "host/io/text.hpp"

namespace emilens::io {

/// No array shrinks more than this when it is packed.
constexpr double most_packing = 1100;

/// A MATLAB file is a tree of elements, each of which states its length. matio believes those lengths,
/// so this refuses a file in which one does not fit.
void require_whole_elements(const Path& path);

}  // namespace emilens::io
