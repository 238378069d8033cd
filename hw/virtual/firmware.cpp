#include "hw/virtual/firmware.hpp"

namespace emilens::hw::virtual_bench {
namespace {

bool waits_for_rest(const std::string& line) {
    return line.starts_with("G4") || line.starts_with("G28") || line == "M400" || line.find("G1 ") != std::string::npos;
}

double length_of(const MachinePoint& from, const MachinePoint& to) {
    return std::hypot(to[0] - from[0], to[1] - from[1], to[2] - from[2]);
}

}  // namespace

void Firmware::connected(bool after_hang_up) {
    if (habits_.reset_on_open == ResetOnOpen::always ||
        (habits_.reset_on_open == ResetOnOpen::after_hang_up && after_hang_up))
        power_cycle();
}

void Firmware::halt() {
    carriage_.stop();
    held_ = homing_ = false;
    lines_.clear();
    input_.clear();
}

void Firmware::power_cycle() {
    halt();
    deaf_ = false;
    zero_ = carriage_.position();
    booting_ = Deadline(habits_.boot_s);
}

void Firmware::receive(std::string_view bytes, Wire& wire) {
    wire_ = &wire;
    if (booting_) {
        if (!bytes.empty() && habits_.bootloader_listens) booting_ = Deadline(habits_.boot_s);
        if (booting_->left() > 0) return;
        booting_.reset();
        return start();
    }
    for (const char c : bytes) {
        if (take_real_time(c) || deaf_) continue;
        if (c != '\n' && c != '\r') {
            input_ += c;
            continue;
        }
        const std::string line = std::exchange(input_, {});
        lines_.push_back(line);
        take_emergency(line);
    }
    advance_homing();
    while (!lines_.empty() && !homing_ && !deaf_ &&
           !(waits_for_rest(lines_.front()) && (carriage_.moving() || held_))) {
        const std::string line = lines_.front();
        lines_.pop_front();
        execute(line);
    }
    if (homing_ || !lines_.empty()) keep_waiting();
}

MachinePoint Firmware::counted() const {
    const MachinePoint at = carriage_.position();
    return {at[0] - zero_[0], at[1] - zero_[1], at[2] - zero_[2]};
}

bool Firmware::move(const std::string& line) {
    MachinePoint asked = coordinates();
    for (const std::string& word : split_fields(line, ' ')) {
        if (word.size() < 2 || word.find_first_not_of("0123456789.-", 1) != std::string::npos) return false;
        const std::size_t axis = std::string_view("XYZ").find(word[0]);
        if (axis < 3) asked[axis] = 1e-3 * leading_number(word.substr(1));
        if (word[0] == 'F') feed_ = leading_number(word.substr(1)) / 6e4;
    }
    if (!(feed_ > 0)) return false;
    ++moves_;
    if (fault_.strikes(FaultKind::clipped_move, moves_)) asked[0] -= 2e-3;
    target_ = true_target(asked);
    const double speed = std::min(feed_factor_ * feed_, habits_.top_speed) * habits_.speedup;
    carriage_.start_move(target_, length_of(carriage_.position(), target_) / speed);
    if (fault_.strikes(FaultKind::alarm, moves_)) raise_alarm();
    if (fault_.strikes(FaultKind::reset, moves_)) power_cycle();
    return true;
}

void Firmware::begin_homing(std::deque<MachinePoint> corners) {
    homing_corners_ = std::move(corners);
    homing_ = true;
}

void Firmware::advance_homing() {
    if (!homing_ || carriage_.moving()) return;
    if (homing_corners_.empty()) {
        homing_ = false;
        return finish_homing();
    }
    const MachinePoint corner = homing_corners_.front();
    homing_corners_.pop_front();
    carriage_.start_move(corner, length_of(carriage_.position(), corner) / habits_.homing_speed / habits_.speedup,
                         true);
}

}  // namespace emilens::hw::virtual_bench
