#pragma once

#include "host/io/arrays/arrays.hpp"

namespace emilens::io {

/// The arrays of a .mat file of version 7.3, which is HDF5.
std::vector<Array> read_matlab_hdf5(const Path& path);

}  // namespace emilens::io
