#include <algorithm>
#include <map>

#include "hw/scanners/gcode.hpp"

namespace emilens::hw {
namespace {

constexpr char feed_hold = '!', status_query = '?', soft_reset = 0x18, full_feed = '\x90';
/// GRBL's authors ask for no more than five status queries a second.
constexpr double status_period_s = 0.2;
/// GRBL answers a status query within 20 ms, unless it is homing or has halted at a limit.
constexpr double status_wait_s = 0.5;
/// A heavy axis brakes for many seconds. One that says so for longer than this is stuck.
constexpr double longest_braking_s = 120;

/// The numbered settings of `$$`.
enum GrblSetting { idle_delay = 1, inches = 13, homing = 22, homing_seek_rate = 25, max_rate = 110, max_travel = 130 };

/// Works in machine coordinates, which no stored work offset can shift.
class Grbl final : public GcodeScanner {
public:
    Grbl(Link& link, const ScannerSettings& settings) : GcodeScanner(link, settings) {
        facts_.homes_z = true;
        std::string state = first_state();
        if (!facts_.unfit.empty()) return;
        if (state == "Alarm" && !facts_.was_reset) {
            // After a limit it takes no line until it is reset.
            reset();
        } else if (state != "Idle" && state != "Alarm") {
            // An earlier run has left a move behind, under way or held.
            if (!Grbl::hold()) throw LinkError("the scanner is busy, and does not stop");
            state = first_state();
        }
        facts_.locked = state == "Alarm";
        drain();
        // A feed override outlasts the sender that set it.
        link_.send_byte(full_feed);
        read_settings();
    }

    void home() override {
        if (!facts_.can_home)
            throw DeviceError("the scanner cannot home, as its $22 is 0. Take 'home' out of the bench file");
        homing_ = true;
        run("$H", homing_s_);
        homing_ = facts_.locked = false;
    }

    void move(const MachinePoint& from, const MachinePoint& target, double speed) override {
        confirm_at(from);
        run("G21 G90 G94 G53 " + move_line(from, target, speed));
        await_arrival();
        confirm_at(target);
    }

    bool hold() override {
        const InterruptScope uninterrupted(nullptr);
        // Such a controller was never sent a move.
        if (!facts_.unfit.empty()) return true;
        // Homing heeds only a reset.
        if (std::exchange(homing_, false)) return reset();
        link_.send_byte(feed_hold);
        // Reports from before the hold say nothing of it.
        while (const auto line = link_.try_line(0)) note_upset(*line);
        // A reset clears the queued move, and keeps the position only once the hold is complete.
        const Deadline stuck(longest_braking_s);
        for (Deadline deadline(stop_wait_s); deadline.left() > 0 && stuck.left() > 0; pause(status_period_s / 4)) {
            const auto state = ask_state();
            facts_.locked = facts_.locked || state == "Alarm";
            if (state == "Idle" || state == "Alarm") return true;
            if (state == "Hold:0" || state == "Door:0" || state == "Door:1") return reset();
            if (state == "Hold:1" || state == "Door:2") deadline = Deadline(stop_wait_s);
            if (state == "Run") link_.send_byte(feed_hold);
        }
        // The last way to stop it may cost steps.
        const bool confirmed = reset();
        facts_.locked = facts_.locked || confirmed;
        return confirmed;
    }

private:
    /// grblHAL adds a number to most states, as in "Alarm:11". Only that of a hold or a door says whether it moves.
    static std::string state_of(const std::string& report) {
        const std::string state = cleaned(report.substr(1, report.find_first_of("|,>") - 1));
        return state.starts_with("Hold") || state.starts_with("Door") ? state : state.substr(0, state.find(':'));
    }

    [[nodiscard]] bool is_greeting(const std::string& line) const override {
        return contains(line, "Grbl") && !line.starts_with('[');
    }

    void vet(const std::string& line) override {
        if (line.starts_with("ALARM")) {
            facts_.locked = true;
            throw DeviceError(
                fmt::format("the scanner raised {}, so its position is lost. Clear the cause", cleaned(line)));
        }
        if (const std::size_t at = line.find("|Ov:"); at != std::string::npos) {
            if (const double percent = leading_number(line.substr(at + 4)); percent > 100)
                throw DeviceError(
                    fmt::format("the scanner's feed override is at {:g}%, so it would move faster than "
                                "'speed'. Leave it at 100% or less",
                                percent));
        }
        if (line.starts_with("error"))
            throw DeviceError(fmt::format("the scanner refused a command with {}{}", cleaned(line),
                                          line == "error:9" ? ": it is locked until it is homed" : ""));
    }

    void note_upset(const std::string& line) {
        facts_.was_reset = facts_.was_reset || is_greeting(line);
        facts_.locked = facts_.locked || line.starts_with("ALARM");
    }

    bool reset() {
        link_.send_byte(soft_reset);
        return hear_greeting(std::min(stop_wait_s, link_.timeout_s() + status_wait_s));
    }

    /// Empty where it does not answer.
    std::optional<std::string> ask_state() {
        link_.send_byte(status_query);
        for (const Deadline deadline(status_wait_s); deadline.left() > 0;) {
            const auto line = link_.try_line(deadline.left());
            if (!line) continue;
            if (line->starts_with('<') && contains(*line, ",") && !contains(*line, "|"))
                facts_.unfit =
                    "Its firmware is GRBL 0.9 or older, which cannot say when it has stopped. Update it to GRBL 1.1";
            if (line->starts_with('<')) return state_of(*line);
            note_upset(*line);
        }
        return std::nullopt;
    }

    /// Opening a USB port often resets the board, whose bootloader stays as long as bytes come. So each question is
    /// followed by a long silence. A board that is still deaf then is homing, or has halted at a limit.
    std::string first_state() {
        if (!std::exchange(listened_, true)) facts_.was_reset = hear_greeting(settings_.boot_s);
        const Deadline deadline(link_.timeout_s());
        for (int asked = 1;; ++asked) {
            if (const auto state = ask_state()) return *state;
            if (asked > 2 && deadline.left() < 0)
                throw LinkError("the scanner does not answer. Check its port and baud rate");
            if (asked > 1) link_.send_byte(soft_reset);
            facts_.was_reset = hear_greeting(settings_.boot_s) || facts_.was_reset;
        }
    }

    void read_settings() {
        std::vector<std::string> lines;
        try {
            lines = run("$$");
        } catch (const DeviceError&) {
            // Half a line from a dropped link has spoilt this one, and is gone with it.
            lines = run("$$");
        }
        std::map<int, double> stored;
        for (const std::string& line : lines) {
            const double number = leading_number(line.substr(1));
            if (line.starts_with('$') && contains(line, "=") && number >= 0 && number < 1000)
                stored[static_cast<int>(number)] = leading_number(line.substr(line.find('=') + 1));
        }
        if (stored[inches] == 1) throw DeviceError("the scanner reports in inches. Set $13=0");
        facts_.can_home = !stored.contains(homing) || stored[homing] != 0;
        for (int axis = 0; axis < 3; ++axis) {
            if (stored[max_rate + axis] > 0) facts_.top_speed[axis] = stored[max_rate + axis] / 6e4;
            // It gives up its own search after one and a half times the travel.
            if (stored[homing_seek_rate] > 0 && stored[max_travel + axis] > 0)
                homing_s_ += 1.5 * stored[max_travel + axis] / 1e3 /
                             std::min(stored[homing_seek_rate] / 6e4, facts_.top_speed[axis]);
        }
        if (stored.contains(idle_delay) && stored[idle_delay] != 255) {
            facts_.notices.push_back(
                {"motors_released",
                 fmt::format("The scanner releases its motors during each measurement ($1={:g}), so the probe can slip "
                             "unseen. Set $1=255.",
                             stored[idle_delay])});
        }
    }

    /// "Idle" alone can precede the move; a dwell is answered only after it. The time limit starts anew whenever the
    /// carriage is seen to have moved.
    void await_arrival() {
        link_.send("G4 P0.01");
        const double patience_s = link_.timeout_s() + 2 * status_period_s;
        Deadline silent(patience_s);
        Deadline still(2 * patience_s);
        std::optional<MachinePoint> last;
        while (true) {
            const auto line = vetted_line(status_period_s);
            if (line && line->starts_with("ok")) return;
            if (line && line->starts_with('<')) {
                const auto at = contains(*line, "|MPos:") ? field(*line, "|MPos:") : field(*line, "|WPos:");
                if (at != std::exchange(last, at)) still = Deadline(2 * patience_s);
                silent = Deadline(patience_s);
                if (state_of(*line) != "Run") require_idle(*line);
            }
            if (silent.left() < 0) throw LinkError("the scanner fell silent in a move");
            if (still.left() < 0) throw LinkError("the scanner stands still, and does not end its move");
            if (!line) link_.send_byte(status_query);
        }
    }

    void require_idle(const std::string& report) {
        facts_.locked = facts_.locked || state_of(report) == "Alarm";
        if (state_of(report) != "Idle")
            throw DeviceError(fmt::format("the scanner is in the state {}, and not idle", state_of(report)));
    }

    MachinePoint reported_position() override {
        // Whatever came unasked is read first: an old report would pass for the answer.
        while (vetted_line(0)) {
        }
        const Deadline deadline(link_.timeout_s());
        for (link_.send_byte(status_query);;) {
            const auto line = vetted_line(deadline.left());
            if (!line || deadline.left() < -1) throw LinkError("the scanner timed out on its status");
            // The last question of a move may be answered only now.
            if (!line->starts_with('<') || state_of(*line) == "Run") continue;
            require_idle(*line);
            if (const auto offset = field(*line, "|WCO:")) offset_ = offset;
            if (const auto machine = field(*line, "|MPos:")) return *machine;
            if (const auto work = field(*line, "|WPos:"); work && offset_)
                return {(*work)[0] + (*offset_)[0], (*work)[1] + (*offset_)[1], (*work)[2] + (*offset_)[2]};
            // The work offset comes only in some reports.
            pause(status_period_s);
            link_.send_byte(status_query);
        }
    }

    static std::optional<MachinePoint> field(const std::string& report, std::string_view label) {
        const std::size_t at = report.find(label);
        if (at == std::string::npos) return std::nullopt;
        const std::vector<std::string> parts = split_fields(std::string_view(report).substr(at + label.size()), ',');
        MachinePoint point{NAN, NAN, NAN};
        for (std::size_t axis = 0; axis < std::min<std::size_t>(3, parts.size()); ++axis)
            point[axis] = 1e-3 * leading_number(parts[axis]);
        if (!std::isfinite(point[0] + point[1] + point[2])) throw LinkError("the scanner's status is garbled");
        return point;
    }

    std::optional<MachinePoint> offset_;
    double homing_s_ = usual_homing_s;
    bool homing_ = false, listened_ = false;
};

}  // namespace

std::unique_ptr<Scanner> make_grbl(Link& link, const ScannerSettings& settings) {
    return std::make_unique<Grbl>(link, settings);
}

}  // namespace emilens::hw
