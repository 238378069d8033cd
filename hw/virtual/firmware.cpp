// Virtual GRBL and Marlin. As on real boards, "ok" comes when a move is queued, not when it ends.
#include <deque>
#include <map>

#include "hw/virtual/bench.hpp"

namespace emilens::hw::virtual_bench {
namespace {

class Firmware : public Device {
public:
    Firmware(Carriage& carriage, Fault fault) : carriage_(carriage), fault_(fault) {}

    void receive(std::string_view bytes, Wire& wire) final {
        wire_ = &wire;
        for (const char c : bytes) {
            if (take_real_time(c)) continue;
            if (c == '\n' || c == '\r') {
                lines_.push_back(std::exchange(input_, {}));
                if (lines_.back() == "M410") carriage_.stop();
            } else {
                input_ += c;
            }
        }
        while (!lines_.empty() && !(waits(lines_.front()) && (carriage_.moving() || held_))) {
            const std::string line = lines_.front();
            lines_.pop_front();
            execute(line);
        }
    }

protected:
    virtual bool take_real_time(char /*byte*/) { return false; }
    virtual void execute(const std::string& line) = 0;
    virtual void restart() = 0;
    virtual void raise_alarm() = 0;

    static bool waits(const std::string& line) {
        return line.starts_with("G4") || line == "M400" || line.find("G1 ") != std::string::npos;
    }
    void reply(const std::string& line) { wire_->send(line + "\r\n"); }

    /// Returns false for a word that is no plain decimal number, or for a move without a feed rate.
    bool move(const std::string& line) {
        MachinePoint target = carriage_.position();
        const MachinePoint from = target;
        for (const std::string& word : split_fields(line, ' ')) {
            if (word.size() < 2 || word.find_first_not_of("0123456789.-", 1) != std::string::npos) return false;
            const std::size_t axis = std::string_view("XYZ").find(word[0]);
            if (axis < 3) target[axis] = 1e-3 * leading_number(word.substr(1));
            if (word[0] == 'F') feed_ = leading_number(word.substr(1)) / 6e4;
        }
        if (!(feed_ > 0)) return false;
        ++moves_;
        if (fault_.strikes(FaultKind::clipped_move, moves_)) target[0] -= 2e-3;
        carriage_.start_move(target, std::hypot(target[0] - from[0], target[1] - from[1], target[2] - from[2]) / feed_);
        if (fault_.strikes(FaultKind::alarm, moves_)) raise_alarm();
        if (fault_.strikes(FaultKind::reset, moves_)) restart();
        return true;
    }

    Carriage& carriage_;
    std::deque<std::string> lines_;
    bool held_ = false;

private:
    Fault fault_;
    Wire* wire_ = nullptr;
    std::string input_;
    double feed_ = 0;
    int moves_ = 0;
};

class GrblFirmware final : public Firmware {
public:
    using Firmware::Firmware;

private:
    bool take_real_time(char byte) override {
        if (byte == '?') report();
        if (byte == '!' && carriage_.moving()) {
            carriage_.stop();
            held_ = true;
        }
        if (byte == '~') held_ = false;
        if (byte == 0x18) restart();
        return byte == '?' || byte == '!' || byte == '~' || byte == 0x18;
    }

    void report() {
        const MachinePoint at = carriage_.position();
        const char* state = carriage_.moving() ? "Run" : "Idle";
        if (held_ || locked_) state = held_ ? "Hold:0" : "Alarm";
        reply(fmt::format("<{}|MPos:{:.3f},{:.3f},{:.3f}|FS:0,0>", state, 1e3 * at[0], 1e3 * at[1], 1e3 * at[2]));
    }

    void restart() override {
        locked_ = locked_ || carriage_.moving();
        carriage_.stop();
        held_ = false;
        lines_.clear();
        reply("Grbl 1.1h ['$' for help]");
    }

    void raise_alarm() override {
        carriage_.stop();
        locked_ = true;
        reply("ALARM:1");
    }

    void execute(const std::string& line) override {
        if (line.size() >= 80) return reply("error:11");
        if (line == "$$") return reply("$1=255\r\n$13=0\r\n$22=1\r\nok");
        if (line == "$H") carriage_.start_move({}, 0);
        if (line == "$H" || line == "$X") locked_ = false;
        if (line.empty() || line == "$H" || line == "$X") return reply("ok");
        if (locked_) return reply("error:9");
        if (line.find("G1 ") != std::string::npos) return reply(move(line) ? "ok" : "error:2");
        reply(line.starts_with("G4 P") || line == "G21" || line == "G90" ? "ok" : "error:20");
    }

    bool locked_ = false;
};

class MarlinFirmware final : public Firmware {
public:
    using Firmware::Firmware;

private:
    void restart() override {
        carriage_.stop();
        reply("start");
    }

    void raise_alarm() override {
        carriage_.stop();
        reply("Error:Printer halted. kill() called!");
    }

    void execute(const std::string& line) override {
        const std::string code = line.substr(0, line.find(' '));
        const MachinePoint at = carriage_.position();
        if (line.empty()) return;
        if (code == "M115") reply("FIRMWARE_NAME:Marlin 2.1.2 (virtual)\r\nCap:EMERGENCY_PARSER:1");
        if (code == "M114")
            reply(fmt::format("X:{:.2f} Y:{:.2f} Z:{:.2f} E:0.00 Count X:7 Y:7 Z:7", 1e3 * at[0], 1e3 * at[1],
                              1e3 * at[2]));
        if (code == "G28") carriage_.start_move({0, 0, line == "G28" ? 0 : at[2]}, 0);
        const bool known =
            code == "G1" ? move(line)
                         : std::string_view(" M115 M114 G28 G21 G90 M211 M18 M400 M410 ").find(" " + code + " ") !=
                               std::string_view::npos;
        if (!known) reply("echo:Unknown command: \"" + line + "\"");
        reply("ok");
    }
};

}  // namespace

std::unique_ptr<Device> make_grbl_firmware(Carriage& carriage, Fault fault) {
    return std::make_unique<GrblFirmware>(carriage, fault);
}
std::unique_ptr<Device> make_marlin_firmware(Carriage& carriage, Fault fault) {
    return std::make_unique<MarlinFirmware>(carriage, fault);
}

}  // namespace emilens::hw::virtual_bench
