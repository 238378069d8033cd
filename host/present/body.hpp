#pragma once

#include "host/present/folder.hpp"

namespace emilens::present {

/// A face's current from 0 to 1, over the range of the pictures. It is −1 where the probe could hardly see a leak.
std::vector<double> face_shades(const Image& image);
/// What an image says of its body: a line, the cables' currents and a still picture.
void present_body(const Image& image, Results& results);

}  // namespace emilens::present
