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
    bool locked = false;     ///< It has raised an alarm, and refuses to move until it is homed.
    /// After a reset it reports a position of its own choosing, so only `mark` can show that it has kept its count.
    bool needs_mark = false;
    int mark = 0;       ///< What `accept_zero` left in its memory; 0 where that is gone.
    std::string unfit;  ///< Why it cannot be driven safely; empty where it can.
    bool can_home = true;
    bool homes_z = false;      ///< Homing gives z a new zero too.
    bool stops_gently = true;  ///< A hold in mid-move loses no steps.
    MachinePoint top_speed{INFINITY, INFINITY, INFINITY};
    std::vector<Notice> notices;
};

/// A mark is a length under 1 mm, which a controller reports with two decimals.
constexpr int most_marks = 99;
constexpr double marks_per_mm = 100;

class Scanner {
public:
    virtual ~Scanner() = default;
    [[nodiscard]] const ScannerFacts& facts() const { return facts_; }

    virtual void home() = 0;
    /// Takes the present count as right, so that the facts tell only of a later reset or alarm. Where the controller
    /// needs one, it leaves a mark from 1 to `most_marks` in it.
    virtual void accept_zero(int /*mark*/) { facts_.was_reset = facts_.locked = false; }
    /// Empty where the scanner cannot tell.
    virtual std::optional<MachinePoint> position() = 0;
    /// Throws if the scanner has been reset, has raised an alarm or is anywhere else.
    virtual void confirm_at(const MachinePoint& target) = 0;
    /// Starts only from `from`, and returns once the motion has ended at the target. It throws otherwise.
    virtual void move(const MachinePoint& from, const MachinePoint& target, double speed) = 0;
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
