#include <numeric>

#include "hw/virtual/firmware.hpp"

namespace emilens::hw::virtual_bench {
namespace {

class GrblFirmware final : public Firmware {
public:
    GrblFirmware(Carriage& carriage, Fault fault, const Habits& habits) : Firmware(carriage, fault, habits) {
        feed_factor_ = habits.feed_override;
    }

private:
    [[nodiscard]] MachinePoint coordinates() const override { return counted(); }
    [[nodiscard]] MachinePoint true_target(const MachinePoint& asked) const override {
        return {asked[0] + zero_[0], asked[1] + zero_[1], asked[2] + zero_[2]};
    }

    /// While it homes, and after a limit, it heeds only a reset.
    bool take_real_time(char byte) override {
        const bool listening = !homing_ && !deaf_;
        if (byte == '?' && listening) report();
        if (byte == '!' && listening && !locked_ && !std::exchange(held_, true)) brake();
        const bool full_feed = byte == '\x90' && habits_.dialect != Dialect::old_grbl;
        if (full_feed) feed_factor_ = 1;
        if (byte == '~') held_ = false;
        if (byte == 0x18) soft_reset();
        return byte == '?' || byte == '!' || byte == '~' || byte == 0x18 || full_feed;
    }

    void brake() {
        if (!carriage_.moving() || habits_.braking_s == 0) return carriage_.stop();
        MachinePoint end = carriage_.position();
        for (std::size_t axis = 0; axis < 3; ++axis) end[axis] = std::midpoint(end[axis], target_[axis]);
        carriage_.start_move(end, habits_.braking_s);
    }

    void report() {
        const MachinePoint at = counted();
        const char* state = carriage_.moving() ? "Run" : "Idle";
        if (locked_) state = habits_.dialect == Dialect::grbl_hal ? "Alarm:11" : "Alarm";
        if (held_) state = carriage_.moving() ? "Hold:1" : "Hold:0";
        const std::string place = fmt::format("{:.3f},{:.3f},{:.3f}", 1e3 * at[0], 1e3 * at[1], 1e3 * at[2]);
        reply(habits_.dialect == Dialect::old_grbl
                  ? fmt::format("<{0},MPos:{1},WPos:{1}>", state, place)
                  : fmt::format("<{}|MPos:{}|FS:0,0|Ov:{:.0f},100,100>", state, place, 100 * feed_factor_));
    }

    /// It keeps the count, and locks if it was moving.
    void soft_reset() {
        if (homing_ || carriage_.moving()) {
            reply(homing_ ? "ALARM:6" : "ALARM:3");
            locked_ = true;
        }
        halt();
        deaf_ = false;
        greet();
    }

    void start() override {
        locked_ = habits_.boots_locked;
        greet();
    }

    void greet() {
        feed_factor_ = 1;
        const char* name = habits_.dialect == Dialect::grbl_hal ? "GrblHAL 1.1f" : "Grbl 1.1h";
        reply(fmt::format("\r\n{} ['$' for help]", habits_.dialect == Dialect::old_grbl ? "Grbl 0.9j" : name));
        if (locked_) reply("[MSG:'$H'|'$X' to unlock]");
    }

    void raise_alarm() override {
        halt();
        locked_ = deaf_ = true;
        reply("ALARM:1\r\n[MSG:Reset to continue]");
    }

    /// z goes first. Then x and y run at one rate until one of them is there.
    void home() {
        const MachinePoint at = carriage_.position();
        const double run = std::min(std::abs(at[0] + grbl_pull_off_m), std::abs(at[1] + grbl_pull_off_m));
        begin_homing({{at[0], at[1], -grbl_pull_off_m},
                      {at[0] - std::copysign(run, at[0]), at[1] - std::copysign(run, at[1]), -grbl_pull_off_m},
                      {-grbl_pull_off_m, -grbl_pull_off_m, -grbl_pull_off_m}});
    }

    void finish_homing() override {
        zero_ = {};
        locked_ = false;
        reply("ok");
    }

    void execute(const std::string& line) override {
        if (line.size() >= 80) return reply("error:11");
        if (line == "$$") {
            return reply(
                fmt::format("$1={0}\r\n$13=0\r\n$22={1:d}\r\n$110={2:.3f}\r\n$111={2:.3f}\r\n$112={2:.3f}\r\nok",
                            habits_.releases_motors ? 25 : 255, habits_.has_switches, 6e4 * habits_.top_speed));
        }
        if (line == "$H") return habits_.has_switches ? home() : reply("error:5");
        if (line == "$X") locked_ = false;
        if (line.empty() || line == "$X") return reply("ok");
        if (locked_) return reply("error:9");
        if (line.find("G1 ") != std::string::npos) return reply(move(line) ? "ok" : "error:2");
        reply(line.starts_with("G4 P") || line == "G21" || line == "G90" ? "ok" : "error:20");
    }

    bool locked_ = false;
};

}  // namespace

std::unique_ptr<Device> make_grbl_firmware(Carriage& carriage, Fault fault, const Habits& habits) {
    return std::make_unique<GrblFirmware>(carriage, fault, habits);
}

}  // namespace emilens::hw::virtual_bench
