#pragma once

#include "emilens/scan.hpp"
#include "host/io/hdf5.hpp"

// A scan's provenance, as scan files and files of sources hold it.
namespace emilens::io {

void write_provenance(const Provenance& provenance, const Hdf5File& file);
Provenance read_provenance(const Hdf5File& file);

}  // namespace emilens::io
