#include "hw/scanners/gcode.hpp"

#include <algorithm>

namespace emilens::hw {
namespace {

/// The lines of one reply follow each other faster than this.
constexpr double reply_gap_s = 0.1;

}  // namespace

double distance_between(const MachinePoint& a, const MachinePoint& b) {
    return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
}

void GcodeScanner::confirm_at(const MachinePoint& target) {
    const MachinePoint at = reported_position();
    for (std::size_t axis = 0; axis < 3; ++axis) {
        if (std::abs(at[axis] - target[axis]) <= settings_.tolerance) continue;
        // Its greeting may have been lost on the way.
        facts_.was_reset = facts_.was_reset || at == MachinePoint{};
        throw DeviceError(
            fmt::format("the scanner is at {} = {:.3f} mm instead of {:.3f} mm, so a move was clipped or lost. "
                        "Check its own travel limits",
                        "xyz"[axis], 1e3 * at[axis], 1e3 * target[axis]));
    }
}

bool GcodeScanner::hear_greeting(double seconds) {
    for (const Deadline deadline(seconds); deadline.left() > 0;) {
        if (const auto line = link_.try_line(deadline.left()); line && is_greeting(*line)) return true;
    }
    return false;
}

std::vector<std::string> GcodeScanner::drain() {
    std::vector<std::string> lines;
    for (const Deadline deadline(link_.timeout_s()); deadline.left() > 0;) {
        const auto line = link_.try_line(std::min(reply_gap_s, settings_.boot_s));
        if (!line) break;
        facts_.was_reset = facts_.was_reset || is_greeting(*line);
        lines.push_back(*line);
    }
    return lines;
}

std::optional<std::string> GcodeScanner::vetted_line(double seconds) {
    auto line = link_.try_line(seconds);
    if (line && is_greeting(*line)) {
        facts_.was_reset = true;
        throw DeviceError("the scanner was reset in mid-scan, so its position is lost");
    }
    if (line) vet(*line);
    return line;
}

std::vector<std::string> GcodeScanner::run(std::string_view command, double extra_seconds) {
    throw_if_interrupted();
    link_.send(command);
    Deadline deadline(link_.timeout_s() + extra_seconds);
    std::vector<std::string> lines;
    while (true) {
        const auto line = vetted_line(deadline.left());
        if (!line || deadline.left() < -1) throw LinkError(fmt::format("the scanner timed out on {}", command));
        if (line->starts_with("ok")) return lines;
        if (busy_for_s(*line) > deadline.left()) deadline = Deadline(busy_for_s(*line));
        if (busy_for_s(*line) == 0) lines.push_back(*line);
    }
}

double GcodeScanner::capped(double speed, const MachinePoint& from, const MachinePoint& to) const {
    for (std::size_t axis = 0; axis < 3; ++axis) {
        if (const double run = std::abs(to[axis] - from[axis]); run > 0)
            speed = std::min(speed, facts_.top_speed[axis] * distance_between(from, to) / run);
    }
    return speed;
}

std::string GcodeScanner::move_line(const MachinePoint& from, const MachinePoint& to, double speed) const {
    const bool in_z = settings_.moves_z || to[2] != from[2];
    return fmt::format("G1 X{:.3f} Y{:.3f}{} F{:.1f}", 1e3 * to[0], 1e3 * to[1],
                       in_z ? fmt::format(" Z{:.3f}", 1e3 * to[2]) : "", 6e4 * capped(speed, from, to));
}

}  // namespace emilens::hw
