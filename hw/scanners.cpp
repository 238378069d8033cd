#include "hw/scanners.hpp"

#include <cmath>
#include <istream>
#include <ostream>

namespace emilens::hw {
namespace {

constexpr double homing_s = 180;

/// Sends a line at a time, and awaits its "ok", which means queued and not arrived.
class GcodeScanner : public Scanner {
public:
    GcodeScanner(Link& link, const ScannerSettings& settings) : link_(link), settings_(settings) {}

    void confirm_at(const MachinePoint& target) final {
        const MachinePoint at = reported_position();
        for (std::size_t axis = 0; axis < (settings_.moves_z ? 3 : 2); ++axis) {
            if (std::abs(at[axis] - target[axis]) <= settings_.tolerance) continue;
            throw DeviceError(
                fmt::format("the scanner is at {} = {:.3f} mm instead of {:.3f} mm, so the move was clipped or lost. "
                            "Check its own travel limits",
                            "xyz"[axis], 1e3 * at[axis], 1e3 * target[axis]));
        }
    }

    std::optional<MachinePoint> position() final { return reported_position(); }

protected:
    virtual MachinePoint reported_position() = 0;
    /// Throws for a line that reports a fault or a reset.
    virtual void vet(const std::string& line) = 0;

    std::string next_line(const Deadline& deadline, std::string_view awaited) {
        const auto line = link_.try_line(deadline.left());
        if (!line || deadline.left() < -1) throw LinkError(fmt::format("the scanner timed out on {}", awaited));
        vet(*line);
        return *line;
    }

    /// Returns the lines before the "ok".
    std::vector<std::string> run(std::string_view command, double extra_seconds = 0) {
        throw_if_interrupted();
        link_.send(command);
        const Deadline deadline(link_.timeout_s() + extra_seconds);
        std::vector<std::string> lines;
        for (std::string line; !(line = next_line(deadline, command)).starts_with("ok");) lines.push_back(line);
        return lines;
    }

    /// Opening a USB port often resets the board, which is deaf until it greets. A network bridge brings no greeting.
    void await_start(std::string_view greeting, std::string_view probe) {
        const Deadline deadline(link_.timeout_s());
        for (bool answered = false; !answered;) {
            if (deadline.left() < 0) throw LinkError("the scanner does not answer. Check its port and baud rate");
            link_.send(probe);
            for (auto line = link_.try_line(0.5); line && deadline.left() > 0; line = link_.try_line(0.1))
                answered = answered || line->starts_with("ok") || line->starts_with(greeting);
        }
    }

    /// Returns the time that the move should take.
    double start_move(std::string_view prefix, const MachinePoint& target) {
        const MachinePoint from = last_ ? *last_ : reported_position();
        last_ = target;
        run(fmt::format("{}G1 X{:.3f} Y{:.3f}{} F{:.1f}", prefix, 1e3 * target[0], 1e3 * target[1],
                        settings_.moves_z ? fmt::format(" Z{:.3f}", 1e3 * target[2]) : "", 6e4 * settings_.speed));
        return 3 * std::hypot(target[0] - from[0], target[1] - from[1], settings_.moves_z ? target[2] - from[2] : 0) /
               settings_.speed;
    }

    Link& link_;
    ScannerSettings settings_;
    std::optional<MachinePoint> last_;
};

/// Works in machine coordinates, which no stored work offset can shift.
class Grbl final : public GcodeScanner {
public:
    Grbl(Link& link, const ScannerSettings& settings) : GcodeScanner(link, settings) {
        await_start("Grbl", "");
        const std::vector<std::string> stored = run("$$");
        for (const std::string& line : stored) {
            if (line.starts_with("$13=1")) throw DeviceError("the scanner reports in inches. Set $13=0");
        }
    }

    void home() override {
        run("$H", homing_s);
        last_.reset();
    }

    void move_to(const MachinePoint& target) override {
        // "Idle" alone can precede the move; a dwell is answered only after it.
        const double seconds = start_move("G21 G90 G53 ", target);
        run("G4 P0.01", seconds);
        confirm_at(target);
    }

    void hold() override {
        link_.send_byte('!');
        // A reset clears the queued move, and keeps the position only once the hold is complete.
        for (const Deadline deadline(3); deadline.left() > 0;) {
            link_.send_byte('?');
            for (auto line = link_.try_line(0.2, false); line; line = link_.try_line(0.2, false)) {
                if (line->starts_with("<Hold:0")) return link_.send_byte(0x18);
                if (line->starts_with("<Idle") || line->starts_with("<Alarm")) return;
            }
        }
    }

private:
    void vet(const std::string& line) override {
        if (line.starts_with("Grbl"))
            throw DeviceError("the scanner was reset in mid-scan, so its position is lost. Home it, then resume");
        if (line.starts_with("ALARM"))
            throw DeviceError(
                fmt::format("the scanner raised {}. Clear the cause, home it, then resume", cleaned(line)));
        if (line.starts_with("error"))
            throw DeviceError(fmt::format("the scanner refused a command with {}{}", cleaned(line),
                                          line == "error:9" ? ": it is locked until it is homed" : ""));
    }

    MachinePoint reported_position() override {
        const Deadline deadline(link_.timeout_s());
        // The work offset comes only in some reports.
        while (true) {
            link_.send_byte('?');
            std::string report;
            while (!report.starts_with('<')) report = next_line(deadline, "its status");
            if (!report.starts_with("<Idle")) {
                throw DeviceError(fmt::format(
                    "the scanner is in the state {}, and not idle. If it is locked, home it or set 'home: true'",
                    cleaned(report.substr(1, report.find('|') - 1))));
            }
            if (const auto offset = field(report, "|WCO:")) offset_ = offset;
            if (const auto machine = field(report, "|MPos:")) return *machine;
            if (const auto work = field(report, "|WPos:"); work && offset_)
                return {(*work)[0] + (*offset_)[0], (*work)[1] + (*offset_)[1], (*work)[2] + (*offset_)[2]};
            pause(0.2);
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
};

class Marlin final : public GcodeScanner {
public:
    Marlin(Link& link, const ScannerSettings& settings) : GcodeScanner(link, settings) {
        await_start("start", "M115");
        // Millimetres, absolute moves, soft limits on, and motors that stay on.
        for (const char* command : {"G21", "G90", "M211 S1", "M18 S0"}) run(command);
    }

    /// A bare G28 would also drive z toward the bed, where the device lies.
    void home() override {
        run("G28 X Y", homing_s);
        last_.reset();
    }

    void move_to(const MachinePoint& target) override {
        const double seconds = start_move("", target);
        run("M400", seconds);
        confirm_at(target);
    }

    void hold() override { link_.send("M410"); }

private:
    void vet(const std::string& line) override {
        if (line == "start")
            throw DeviceError("the scanner was reset in mid-scan, so its position is lost. Home it, then resume");
        if (line.starts_with("Error") || line.starts_with("!!") || line.starts_with("Resend") ||
            line.starts_with("echo:Unknown command") || line.starts_with("echo:Home")) {
            throw DeviceError("the scanner reports " + cleaned(line));
        }
    }

    MachinePoint reported_position() override {
        for (const std::string& whole : run("M114")) {
            const std::string line = whole.substr(0, whole.find("Count"));
            MachinePoint point{};
            for (std::size_t axis = 0; axis < 3; ++axis) {
                const std::size_t at = line.find(std::string{"XYZ"[axis], ':'});
                point[axis] = at == std::string::npos ? NAN : 1e-3 * leading_number(line.substr(at + 2));
            }
            if (std::isfinite(point[0] + point[1] + point[2])) return point;
        }
        throw LinkError("the scanner gave no position");
    }
};

class ManualScanner final : public Scanner {
public:
    ManualScanner(std::istream& keyboard, std::ostream& prompts) : keyboard_(keyboard), prompts_(prompts) {}

    void home() override {}
    std::optional<MachinePoint> position() override { return std::nullopt; }
    void confirm_at(const MachinePoint& /*target*/) override {}
    void hold() override {}

    void move_to(const MachinePoint& target) override {
        prompts_ << fmt::format(
                        "Move the probe to x = {:.2f} mm, y = {:.2f} mm, z = {:.2f} mm, then press Enter (q to stop): ",
                        1e3 * target[0], 1e3 * target[1], 1e3 * target[2])
                 << std::flush;
        std::string answer;
        if (!std::getline(keyboard_, answer) || answer.starts_with('q')) throw Interrupted();
    }

private:
    std::istream& keyboard_;
    std::ostream& prompts_;
};

}  // namespace

std::unique_ptr<Scanner> make_grbl(Link& link, const ScannerSettings& settings) {
    return std::make_unique<Grbl>(link, settings);
}
std::unique_ptr<Scanner> make_marlin(Link& link, const ScannerSettings& settings) {
    return std::make_unique<Marlin>(link, settings);
}
std::unique_ptr<Scanner> make_manual_scanner(std::istream& keyboard, std::ostream& prompts) {
    return std::make_unique<ManualScanner>(keyboard, prompts);
}

}  // namespace emilens::hw
