#include "nlohmann/json.hpp"

#include "hw/scanners.hpp"

namespace emilens::hw {
namespace {

/// A move may take this many times as long as `speed` says, for its acceleration, before the time limit starts.
constexpr double slowness = 2;

double distance(const MachinePoint& a, const MachinePoint& b) {
    return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
}

class ScriptScanner final : public Scanner {
public:
    ScriptScanner(const ScriptSource& source, double timeout_s, const ScannerSettings& settings)
        : script_(source, "scanner", timeout_s), settings_(settings) {
        facts_.can_home = false;
    }

    void home() override { script_.fail("cannot be asked to home"); }
    std::optional<MachinePoint> position() override { return ask_position(); }
    void confirm_at(const MachinePoint& target) override { require_at(ask_position(), target); }
    bool hold() override { return script_.stop(); }

    void move(const MachinePoint& from, const MachinePoint& target, double speed) override {
        confirm_at(from);
        nlohmann::json request{{"op", "move"}, {"position_m", target}};
        if (speed < settings_.speed) request["speed_m_s"] = speed;
        require_at(position_in(script_.ask(request, slowness * distance(from, target) / speed)), target);
    }

private:
    MachinePoint ask_position() { return position_in(script_.ask({{"op", "position"}})); }

    [[nodiscard]] MachinePoint position_in(const nlohmann::json& answer) const {
        const std::vector<double> p = script_.numbers(answer, "position_m", 3);
        return {p[0], p[1], p[2]};
    }

    void require_at(const MachinePoint& at, const MachinePoint& due) const {
        if (distance(at, due) <= settings_.tolerance) return;
        script_.fail(fmt::format("reports the position ({:g}, {:g}, {:g}) m, where ({:g}, {:g}, {:g}) m was due", at[0],
                                 at[1], at[2], due[0], due[1], due[2]));
    }

    Script script_;
    ScannerSettings settings_;
};

}  // namespace

std::unique_ptr<Scanner> make_script_scanner(const ScriptSource& source, double timeout_s,
                                             const ScannerSettings& settings) {
    return std::make_unique<ScriptScanner>(source, timeout_s, settings);
}

}  // namespace emilens::hw
