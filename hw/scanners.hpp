#pragma once

#include <array>
#include <iosfwd>

#include "hw/link.hpp"

namespace emilens::hw {

/// x, y and z in the machine's own frame, in metres.
using MachinePoint = std::array<double, 3>;

struct ScannerSettings {
    double speed = 0.05;
    bool moves_z = false;
    double tolerance = 1e-4;  ///< How far the reported position may lie from the target.
};

class Scanner {
public:
    virtual ~Scanner() = default;
    virtual void home() = 0;
    /// Empty where the scanner cannot tell.
    virtual std::optional<MachinePoint> position() = 0;
    /// Returns once the motion has ended at the target, and throws otherwise.
    virtual void move_to(const MachinePoint& target) = 0;
    /// Throws if the scanner has been reset, has raised an alarm or has moved since it arrived.
    virtual void confirm_at(const MachinePoint& target) = 0;
    /// Stops any motion as gently as the firmware allows.
    virtual void hold() = 0;
};

std::unique_ptr<Scanner> make_grbl(Link& link, const ScannerSettings& settings);
std::unique_ptr<Scanner> make_marlin(Link& link, const ScannerSettings& settings);
/// Asks a person to move the probe, and to press Enter.
std::unique_ptr<Scanner> make_manual_scanner(std::istream& keyboard, std::ostream& prompts);

}  // namespace emilens::hw
