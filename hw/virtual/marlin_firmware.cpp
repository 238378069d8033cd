#include "hw/virtual/firmware.hpp"

namespace emilens::hw::virtual_bench {
namespace {

constexpr double steps_per_m = 80e3, busy_period_s = 2;

class MarlinFirmware final : public Firmware {
public:
    using Firmware::Firmware;

private:
    /// G92 and bed levelling act on the moves and on the reports alike.
    [[nodiscard]] MachinePoint coordinates() const override {
        const MachinePoint count = counted();
        return {count[0] + shift_, count[1], count[2] - slope_ * count[0]};
    }
    [[nodiscard]] MachinePoint true_target(const MachinePoint& asked) const override {
        const double x = asked[0] - shift_;
        return {x + zero_[0], asked[1] + zero_[1], asked[2] + slope_ * x + zero_[2]};
    }

    /// In homing, M410 ends only the present leg.
    void take_emergency(const std::string& line) override {
        if (line == "M410" && habits_.dialect == Dialect::marlin) carriage_.stop();
        if (line == "M112") raise_alarm();
    }

    void start() override {
        shift_ = extruder_mm_ = 0;
        const MachinePoint at = carriage_.position();
        for (std::size_t axis = 0; axis < 3; ++axis) zero_[axis] = at[axis] - habits_.home_position[axis];
        reply("start\r\necho:Marlin 2.1.2");
    }

    void raise_alarm() override {
        halt();
        deaf_ = true;
        reply(habits_.dialect == Dialect::klipper ? "!! Shutdown due to M112 command"
                                                  : "Error:Printer halted. kill() called!");
    }

    void keep_waiting() override {
        if (next_busy_.left() > 0 || habits_.dialect == Dialect::klipper) return;
        next_busy_ = Deadline(busy_period_s);
        reply("echo:busy: processing");
    }

    void finish_homing() override {
        zero_ = {0, 0, zero_[2]};
        shift_ = 0;
        if (habits_.levels_after_homing) slope_ = habits_.bed_slope;
        motors_off_ = false;
        reply("ok");
    }

    void report_position() {
        const MachinePoint at = coordinates();
        const MachinePoint count = counted();
        std::string line =
            fmt::format("X:{:.2f} Y:{:.2f} Z:{:.2f} E:{:.2f}", 1e3 * at[0], 1e3 * at[1], 1e3 * at[2], extruder_mm_);
        if (habits_.dialect == Dialect::marlin)
            line += fmt::format(" Count X:{:.0f} Y:{:.0f} Z:{:.0f}", steps_per_m * count[0], steps_per_m * count[1],
                                steps_per_m * count[2]);
        if (habits_.dialect == Dialect::prusa)
            line += fmt::format(" Count X: {:.2f} Y:{:.2f} Z:{:.2f} E:0.00", 1e3 * count[0], 1e3 * count[1],
                                1e3 * count[2]);
        reply(line);
    }

    [[nodiscard]] bool knows(const std::string& code) const {
        const std::string known =
            std::array{" M211 M420 M503 M410 ", " ", " M503 "}[static_cast<std::size_t>(habits_.dialect)];
        return (known + "M115 M114 G21 G90 G92 M18 M220 M400 ").find(" " + code + " ") != std::string::npos;
    }

    void execute(const std::string& line) override {
        const std::string code = line.substr(0, line.find(' '));
        next_busy_ = Deadline(busy_period_s);
        if (line.empty()) return;
        if (code == "G28") {
            const MachinePoint at = carriage_.position();
            const double z = at[2] + habits_.homing_lift;
            const auto [x, y, ignored] = habits_.home_position;
            const double together = habits_.homes_diagonally ? std::min(at[0] - x, at[1] - y) : 0;
            std::deque<MachinePoint> corners{{at[0], at[1], z}, {x, at[1] - together, z}, {x, y, z}};
            if (together > 0) corners.insert(corners.begin() + 1, {at[0] - together, at[1] - together, z});
            return begin_homing(corners);
        }
        if (code == "G1" && motors_off_) {
            reply("!! Must home axis first");
        } else if (code == "G1" ? !move(line) : !knows(code)) {
            reply((habits_.dialect == Dialect::klipper ? "// Unknown command:\"" : "echo:Unknown command: \"") + line +
                  "\"");
        } else if (code == "M115") {
            reply(std::array{
                "FIRMWARE_NAME:Marlin 2.1.2 (virtual)\r\nCap:EMERGENCY_PARSER:1", "FIRMWARE_NAME:Klipper",
                "FIRMWARE_NAME:Prusa-Firmware 3.13.2 based on Marlin"}[static_cast<std::size_t>(habits_.dialect)]);
        } else if (code == "M503") {
            reply(fmt::format(
                "echo:  M92 X{0:.2f} Y{0:.2f} Z{0:.2f} E93.00\r\necho:  M203 X{1:.2f} Y{1:.2f} Z{1:.2f} E25.00",
                steps_per_m / 1e3, 1e3 * habits_.top_speed));
        } else if (code == "M114") {
            report_position();
        } else if (line.starts_with("G92 E")) {
            extruder_mm_ = leading_number(line.substr(5));
        } else if (line == "M420 S0") {
            slope_ = 0;
        } else if (code == "M18") {
            motors_off_ = habits_.dialect == Dialect::klipper;
        }
        reply("ok");
    }

    double shift_ = habits_.work_shift, slope_ = habits_.bed_slope, extruder_mm_ = habits_.extruder_mm;
    bool motors_off_ = false;
    Deadline next_busy_{0};
};

}  // namespace

std::unique_ptr<Device> make_marlin_firmware(Carriage& carriage, Fault fault, const Habits& habits) {
    return std::make_unique<MarlinFirmware>(carriage, fault, habits);
}

}  // namespace emilens::hw::virtual_bench
