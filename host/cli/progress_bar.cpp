#include "host/cli/progress_bar.hpp"

namespace emilens::cli {
namespace {

constexpr std::size_t bar_width = 30;
constexpr double redraw_s = 0.1;
/// A pace that has been kept for less time than this says little.
constexpr double least_paced_s = 0.3;
/// Longer times are given in minutes.
constexpr double most_in_seconds = 120;

}  // namespace

std::string ProgressBar::time_left(double fraction) const {
    const double spent = watch_.seconds() - task_start_s_;
    if (spent < least_paced_s || fraction <= first_fraction_) return "";
    const double left = spent * (1 - fraction) / (fraction - first_fraction_);
    return left < most_in_seconds ? fmt::format(", about {:.0f} s left", std::ceil(left))
                                  : fmt::format(", about {:.0f} min left", left / 60);
}

void ProgressBar::operator()(std::string_view task, double fraction) {
    if (task != task_ || fraction < last_fraction_) {
        task_ = task;
        task_start_s_ = watch_.seconds();
        first_fraction_ = fraction;
    }
    last_fraction_ = fraction;
    if (fraction >= 1) {
        if (std::exchange(visible_, false)) fmt::print(stderr, "\r\033[K");
    } else if (watch_.seconds() > next_s_) {
        next_s_ = watch_.seconds() + redraw_s;
        visible_ = true;
        const auto done = static_cast<std::size_t>(std::max(0.0, fraction) * bar_width);
        fmt::print(stderr, "\r\033[K{} [{}{}] {:3.0f}%{}", task, std::string(done, '#'),
                   std::string(bar_width - done, '.'), 100 * fraction, time_left(fraction));
    }
}

}  // namespace emilens::cli
