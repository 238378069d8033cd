#pragma once

#include <array>
#include <cmath>
#include <iosfwd>

#include "hw/script.hpp"

namespace emilens::hw {

/// x, y and z in the machine's own frame, in metres.
using MachinePoint = std::array<double, 3>;

struct ScannerSettings {
    double speed = 0.05;
    bool moves_z = false;
    double tolerance = 1e-4;  ///< How far the reported position may lie from the target.
    /// How long to listen for a greeting before the first byte is sent, which a bootloader would take for an upload.
    double boot_s = 2.5;
};

/// What a driver has learnt of its controller.
struct ScannerFacts {
    bool was_reset = false;  ///< It greeted, so it counts from wherever the carriage stands.
    bool locked = false;     ///< It refuses to move until it is homed.
    bool can_home = true;
    bool homes_z = false;      ///< Homing gives z a new zero too.
    bool stops_gently = true;  ///< A hold in mid-move loses no steps.
    MachinePoint top_speed{INFINITY, INFINITY, INFINITY};
    std::vector<Notice> notices;
};

class Scanner {
public:
    virtual ~Scanner() = default;
    [[nodiscard]] const ScannerFacts& facts() const { return facts_; }

    virtual void home() = 0;
    /// The corner that the firmware usually turns at, on its way from `from` to `home`.
    [[nodiscard]] virtual MachinePoint homing_corner(const MachinePoint& from, const MachinePoint& home) const = 0;
    /// Empty where the scanner cannot tell.
    virtual std::optional<MachinePoint> position() = 0;
    /// Throws if the scanner has been reset, has raised an alarm or is anywhere else.
    virtual void confirm_at(const MachinePoint& target) = 0;
    /// Starts only from `from`, and returns once the motion has ended at the target. It throws otherwise.
    virtual void move(const MachinePoint& from, const MachinePoint& target) = 0;
    /// Stops any motion as gently as the firmware allows, and returns whether the controller confirmed it.
    [[nodiscard]] virtual bool hold() = 0;

protected:
    ScannerFacts facts_;
};

std::unique_ptr<Scanner> make_grbl(Link& link, const ScannerSettings& settings);
std::unique_ptr<Scanner> make_marlin(Link& link, const ScannerSettings& settings);
std::unique_ptr<Scanner> make_script_scanner(const ScriptSource& source, double timeout_s,
                                             const ScannerSettings& settings);
/// Asks a person to move the probe, and to press Enter.
std::unique_ptr<Scanner> make_manual_scanner(std::istream& keyboard, std::ostream& prompts);

}  // namespace emilens::hw
