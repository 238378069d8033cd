#pragma once

#include "host/base/basics.hpp"

namespace emilens {

/// The static field at three-axis sensors that stand round a unit, which may turn on a table. All is in the lab's
/// frame, whose z is the table's axis.
struct MagnetometerLog {
    struct Entry {
        Point turns;  ///< Of the unit, in radians about x, y and z in that order. The last is the table's.
        Point place, field_t;
        double time = 0;  ///< From 0 to 1 over the log.
    };
    struct Sensor {
        std::string name;
        std::vector<Entry> entries;
    };
    std::vector<Sensor> sensors;
    bool placed = false;  ///< The file itself gives the places.
    bool background_removed = false;
    std::vector<std::string> notes;  ///< What was left out.
};

}  // namespace emilens
