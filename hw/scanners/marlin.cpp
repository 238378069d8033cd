#include <algorithm>

#include "hw/scanners/gcode.hpp"

namespace emilens::hw {
namespace {

/// While it works on a line, Marlin says "busy" every two seconds. One may be lost.
constexpr double keep_alive_s = 5;
/// A move takes at most this many times its length over its speed, as acceleration adds to it.
constexpr double move_time_margin = 3;
/// Step counts and coordinates differ by rounding and by backlash compensation, which stay under this.
constexpr double count_tolerance_m = 0.5e-3;

/// The numbers after X, Y and Z with this separator, as in "X:1.0 Y:2.0" or "X80 Y80". NaN for a missing one.
MachinePoint axis_words(const std::string& line, std::string_view separator) {
    MachinePoint values{};
    for (std::size_t axis = 0; axis < 3; ++axis) {
        const std::size_t at = line.find("XYZ"[axis] + std::string(separator));
        values[axis] = at == std::string::npos ? NAN : leading_number(line.substr(at + 1 + separator.size()));
    }
    return values;
}

/// Marlin, and the firmware that shares its words: Klipper and Prusa's.
class Marlin final : public GcodeScanner {
public:
    Marlin(Link& link, const ScannerSettings& settings) : GcodeScanner(link, settings) {
        facts_.stops_gently = false;
        facts_.needs_mark = true;
        const std::string name = firmware_name();
        const bool klipper = contains(name, "Klipper");
        has_quick_stop_ = !klipper && !contains(name, "Prusa-Firmware ");
        // An earlier run's move may still be under way.
        run("M400", usual_homing_s);
        // Millimetres, and absolute moves.
        for (const char* command : {"G21", "G90"}) run(command);
        // Soft limits on, and no override of the speed.
        for (const char* command : {"M211 S1", "M220 S100"}) run_if_known(command);
        stop_levelling();
        // Marlin takes this as "never release the motors", and Klipper as "release them and forget homing".
        if (!klipper) run("M18 S0");
        read_limits();
        if (klipper) {
            facts_.notices.push_back({"motors_released",
                                      "Klipper releases its motors and forgets homing after its idle_timeout. Set that "
                                      "longer than any one measurement."});
        }
        if (!has_quick_stop_) {
            facts_.notices.push_back({"no_quick_stop",
                                      "This firmware cannot cut a move short, so a stop in mid-move is an emergency "
                                      "stop (M112), after which the controller must be restarted."});
        }
    }

    /// A bare G28 would also drive z toward the bed, where the device lies.
    void home() override {
        motion_ = Motion::homing;
        run("G28 X Y", usual_homing_s);
        motion_ = Motion::none;
        stop_levelling();
    }

    /// The mark is the extruder's coordinate, which moves nothing, comes with each position and is 0 after a reset.
    void accept_zero(int mark) override {
        kept_mark_ = 0;
        run_if_known(fmt::format("G92 E{:.2f}", mark / marks_per_mm));
        reported_position();
        if (facts_.mark != mark) facts_.mark = 0;
        kept_mark_ = facts_.mark;
        Scanner::accept_zero(mark);
    }

    void move(const MachinePoint& from, const MachinePoint& target, double speed) override {
        confirm_at(from);
        motion_ = Motion::moving;
        run(move_line(from, target, speed));
        run("M400", move_time_margin * distance_between(from, target) / capped(speed, from, target));
        motion_ = Motion::none;
        confirm_at(target);
    }

    /// G92 shifts the moves and their reports alike, so only the step counts show it.
    void confirm_at(const MachinePoint& target) override {
        GcodeScanner::confirm_at(target);
        for (std::size_t axis = 0; axis < (settings_.moves_z ? 3 : 2); ++axis) {
            const double shift = target[axis] - 1e-3 * (counts_[axis] / steps_per_mm_[axis] + home_offset_mm_[axis]);
            if (std::abs(shift) > count_tolerance_m) {
                throw DeviceError(fmt::format(
                    "the scanner's {} is shifted by {:.2f} mm from its step count, as a G92 leaves it, which would "
                    "shift the scan and its keep-out boxes. Set 'home: true', or restart the controller at its zero",
                    "xyz"[axis], 1e3 * shift));
            }
            if (!std::isfinite(shift) && !std::exchange(told_of_counts_, true)) {
                facts_.notices.push_back({"offset_unchecked",
                                          "The scanner gives no step counts to hold its coordinates against, so an "
                                          "offset left by G92 would go unseen."});
            }
        }
    }

    bool hold() override {
        const InterruptScope uninterrupted(nullptr);
        const Motion motion = std::exchange(motion_, Motion::none);
        // M410 ends only the present leg of homing, and the next one starts from too low.
        if (motion != Motion::homing && has_quick_stop_) {
            for (const char* command : {"M410", "M400", "M114"}) link_.send(command);
            if (hears({"X:"})) {
                drain();
                return true;
            }
        }
        if (motion == Motion::none) return true;
        link_.send("M112");
        return hears({"kill", "KILL", "halted", "Shutdown", "shutdown"});
    }

private:
    enum class Motion { none, moving, homing };

    [[nodiscard]] bool is_greeting(const std::string& line) const override {
        // A bootloader may leave a few stray bytes before it.
        return line.ends_with("start") && !contains(line, " ") && !line.ends_with("restart");
    }

    [[nodiscard]] double busy_for_s(const std::string& line) const override {
        return contains(line, "busy: processing") ? keep_alive_s : 0;
    }

    void vet(const std::string& line) override {
        // A halted controller has stopped, and will confirm nothing more.
        if (contains(line, "kill()") || contains(line, "!! Shutdown")) motion_ = Motion::none;
        if (line.starts_with("Error") || line.starts_with("!!") || line.starts_with("Resend") ||
            (contains(line, "Unknown") && !may_be_unknown_) || line.starts_with("echo:Home ") ||
            contains(line, "busy: paused")) {
            throw DeviceError("the scanner reports " + cleaned(line));
        }
    }

    bool hears(std::initializer_list<const char*> words) {
        for (const Deadline deadline(std::min(stop_wait_s, 2 * link_.timeout_s())); deadline.left() > 0;) {
            const std::string line = link_.try_line(deadline.left()).value_or("");
            facts_.was_reset = facts_.was_reset || is_greeting(line);
            if (is_greeting(line) || std::ranges::any_of(words, [&](const char* word) { return contains(line, word); }))
                return true;
        }
        return false;
    }

    /// Opening a USB port often resets the board, whose bootloader stays as long as bytes come. So each question is
    /// followed by a long silence.
    std::string firmware_name() {
        facts_.was_reset = hear_greeting(settings_.boot_s);
        Deadline deadline(link_.timeout_s());
        std::string heard;
        for (int asked = 0; asked < 2 || deadline.left() > 0; ++asked) {
            link_.send("M115");
            for (Deadline answer(settings_.boot_s + std::min(1.0, link_.timeout_s())); answer.left() > 0;) {
                const std::string line = link_.try_line(answer.left()).value_or("");
                heard += line;
                facts_.was_reset = facts_.was_reset || is_greeting(line);
                if (busy_for_s(line) > 0) answer = deadline = Deadline(keep_alive_s);
                if (!line.starts_with("ok")) continue;
                // That may have been the answer to an earlier run's last line.
                for (const std::string& rest : drain()) heard += rest;
                return heard;
            }
        }
        throw LinkError(
            "the scanner does not answer. Check its port and baud rate. After an emergency stop, switch it off and on");
    }

    std::vector<std::string> run_if_known(std::string_view command) {
        may_be_unknown_ = true;
        std::vector<std::string> lines = run(command);
        may_be_unknown_ = false;
        return lines;
    }

    /// Bed levelling would bend z. Some builds switch it on again whenever they home.
    void stop_levelling() {
        for (const std::string& line : run_if_known("M420 S0")) {
            if (contains(line, "Leveling ON") || contains(line, "Leveling On"))
                throw DeviceError("the scanner keeps its bed levelling on, which would change the probe's height");
        }
    }

    void read_limits() {
        const auto read = [&](const std::vector<std::string>& lines) {
            for (const std::string& line : lines) {
                if (contains(line, "M92 X")) steps_per_mm_ = axis_words(line, "");
                if (contains(line, "M206 X")) home_offset_mm_ = axis_words(line, "");
                for (std::size_t axis = 0; axis < 3 && contains(line, "M203 X"); ++axis) {
                    if (const double rate = axis_words(line, "")[axis]; rate > 0) facts_.top_speed[axis] = 1e-3 * rate;
                }
            }
        };
        read(run_if_known("M503"));
        // Small builds leave M503 out, and still answer a bare M92.
        if (std::isnan(steps_per_mm_[0])) read(run_if_known("M92"));
    }

    MachinePoint reported_position() override {
        for (const std::string& line : run("M114")) {
            const std::size_t count = std::min(line.find("Count"), line.size());
            const MachinePoint mm = axis_words(line.substr(0, count), ":");
            if (!std::isfinite(mm[0] + mm[1] + mm[2])) continue;
            const std::size_t extruder = line.find("E:");
            const double mark = extruder < count ? marks_per_mm * leading_number(line.substr(extruder + 2)) : 0;
            facts_.mark = mark > 0 && mark < most_marks + 1 ? static_cast<int>(std::lround(mark)) : 0;
            if (kept_mark_ != 0 && facts_.mark != kept_mark_) {
                facts_.was_reset = true;
                throw DeviceError("the scanner was reset in mid-scan, so its position is lost");
            }
            // Prusa's firmware counts in millimetres, which show by their decimals.
            counts_ = axis_words(line.substr(count), ":");
            for (std::size_t axis = 0; axis < 3 && contains(line.substr(count), "."); ++axis)
                counts_[axis] *= steps_per_mm_[axis];
            return {1e-3 * mm[0], 1e-3 * mm[1], 1e-3 * mm[2]};
        }
        throw LinkError("the scanner gave no position");
    }

    MachinePoint steps_per_mm_{NAN, NAN, NAN}, counts_{NAN, NAN, NAN}, home_offset_mm_{};
    Motion motion_ = Motion::none;
    int kept_mark_ = 0;
    bool has_quick_stop_ = true, may_be_unknown_ = false, told_of_counts_ = false;
};

}  // namespace

std::unique_ptr<Scanner> make_marlin(Link& link, const ScannerSettings& settings) {
    return std::make_unique<Marlin>(link, settings);
}

}  // namespace emilens::hw
