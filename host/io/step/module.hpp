#pragma once

#include "host/scan/measurements.hpp"

/// The entry point of the STEP module. The triangles are in millimetres. `fault` says why there are none.
extern "C" void emilens_read_step(const std::string* text, std::vector<emilens::Triangle>* triangles,
                                  std::string* fault);
