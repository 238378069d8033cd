#pragma once

#include "host/runtime/context.hpp"

namespace emilens::cli {

/// Shows only once the work has taken a while, and clears itself at the end.
class ProgressBar {
public:
    void operator()(std::string_view task, double fraction);

private:
    /// At the pace that the task has kept so far; empty until that says something.
    [[nodiscard]] std::string time_left(double fraction) const;

    Stopwatch watch_;
    std::string task_;
    double task_start_s_ = 0, first_fraction_ = 0, last_fraction_ = 0;
    double next_s_ = 0.5;
    bool visible_ = false;
};

}  // namespace emilens::cli
