#pragma once

#include "hw/scanners.hpp"

namespace emilens::hw {

/// Sends a line at a time, and awaits its "ok", which means queued and not arrived.
class GcodeScanner : public Scanner {
public:
    GcodeScanner(Link& link, const ScannerSettings& settings) : link_(link), settings_(settings) {}

    std::optional<MachinePoint> position() final { return reported_position(); }
    void confirm_at(const MachinePoint& target) override;

protected:
    /// How long a controller may stay silent about a stop.
    static constexpr double stop_wait_s = 3;
    /// What is given to homing where the controller states no travel and speed to go by.
    static constexpr double usual_homing_s = 180;

    virtual MachinePoint reported_position() = 0;
    [[nodiscard]] virtual bool is_greeting(const std::string& line) const = 0;
    /// Throws for a line that reports a fault.
    virtual void vet(const std::string& line) = 0;
    /// For how long this line shows that the controller is still at work.
    [[nodiscard]] virtual double busy_for_s(const std::string& /*line*/) const { return 0; }

    /// Sends nothing until a greeting comes or the time is up, and returns whether one came.
    bool hear_greeting(double seconds);
    /// Reads until the link falls silent, and returns the lines.
    std::vector<std::string> drain();
    /// Empty after silence. Throws for a greeting or a fault.
    std::optional<std::string> vetted_line(double seconds);
    /// Returns the lines before the "ok".
    std::vector<std::string> run(std::string_view command, double extra_seconds = 0);

    /// The speed, or less where an axis cannot go so fast.
    [[nodiscard]] double capped(double speed, const MachinePoint& from, const MachinePoint& to) const;
    [[nodiscard]] std::string move_line(const MachinePoint& from, const MachinePoint& to, double speed) const;

    Link& link_;
    ScannerSettings settings_;
};

double distance_between(const MachinePoint& a, const MachinePoint& b);
inline bool contains(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

}  // namespace emilens::hw
