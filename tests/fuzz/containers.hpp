#pragma once

#include "host/io/text.hpp"

// Hardly a change to a ZIP or an HDF5 file gets past its own library. So these make whole ones from the fuzzer's text.
namespace emilens {

/// The text is one XML part after another, between form feeds.
void write_workbook(std::string_view text, const io::Path& path);
/// Each line is an object's kind, its path, and then its lengths or the path that it names.
void write_matlab_hdf5(std::string_view text, const io::Path& path);

}  // namespace emilens
