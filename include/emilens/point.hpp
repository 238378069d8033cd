#pragma once

namespace emilens {

/// In metres. The surface under test is z = 0, and the probe is at z > 0.
struct Point {
    double x = 0, y = 0, z = 0;
};

}  // namespace emilens
