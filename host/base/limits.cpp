#include "host/base/limits.hpp"

#include <unistd.h>

#include <fstream>

#include "host/base/units.hpp"

namespace emilens::limits {

double machine_bytes() {
    static const double bytes = [] {
        const double installed =
            static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
        double limit = 0;
        return std::ifstream("/sys/fs/cgroup/memory.max") >> limit && limit > 0 ? std::min(limit, installed)
                                                                                : installed;
    }();
    return bytes;
}

void require_memory(double bytes, std::string_view what, std::string_view cure) {
    if (bytes < 0.75 * machine_bytes()) return;
    refuse("{} would need {} of memory, and this machine has {}. {}", what, show_bytes(bytes),
           show_bytes(machine_bytes()), cure);
}

}  // namespace emilens::limits
