#pragma once

#include "host/acquire/retrier.hpp"
#include "host/acquire/session.hpp"

namespace emilens::acquisition {

/// The only way in which a scan moves the probe. No move is sent unless the carriage's position is known, and what a
/// later run needs to find it again is journalled before the move. Points are in the scan's frame.
class Positioner {
public:
    Positioner(const Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
               Retrier& retrier, Context& context);

    /// Connects, homes where the bench file asks, and settles where the carriage is. It refuses where it cannot.
    void locate();
    /// One step of the path, which was checked before the scan.
    void step_to(Point target);
    /// By a route that is found, checked and journalled now.
    void travel_to(Point target);
    /// Throws unless the carriage still stands where it arrived.
    void confirm();
    /// So that the next reset finds the same zero.
    void return_to_rest();
    /// Stops the carriage and closes the link. Returns an alarm where it may still be moving.
    std::string hold();

    [[nodiscard]] Zero zero() const { return zero_; }

private:
    using Stretch = std::pair<Point, Point>;

    void connect();
    void disconnect();
    void with_scanner(Point target, const std::function<void()>& action);
    [[nodiscard]] hw::MachinePoint to_machine(Point p) const;
    [[nodiscard]] Point to_scan(const hw::MachinePoint& p) const;
    hw::MachinePoint reported() { return scanner_->position().value_or(hw::MachinePoint{}); }
    void write_log(Point from, Point to);

    /// The moves that the journal says the carriage may have been on.
    [[nodiscard]] std::vector<Stretch> possible_stretches() const;
    /// Whether the controller may have begun a new count since the journal last saw it.
    [[nodiscard]] bool count_is_new(const hw::MachinePoint& position) const;
    /// Why the reported position is not to be believed; empty where it is.
    [[nodiscard]] std::string doubt_about(const hw::MachinePoint& position,
                                          const std::vector<Stretch>& stretches) const;
    void write_zero(const ZeroLog& zero);
    /// Journals the first doubt, so that nothing which the controller reports later can hide it.
    void lose_zero(const std::string& doubt);
    void accept_zero(bool untried);
    void keep_height(const hw::MachinePoint& position, bool new_count);
    void move_to(Point target);
    /// A move has ended well, so later ones may run at full speed.
    void trust_zero();
    void clear_way_home(bool position_known);
    void home(const std::optional<hw::MachinePoint>& before);
    void settle_homed_height(const hw::MachinePoint& after, const std::optional<hw::MachinePoint>& before);
    void pass_on_notices();
    /// Warns at once and, where a person is there, asks whether to go on.
    void caution(std::string_view code, const std::string& text);

    const Bench& bench_;
    const ScannerSetup& setup_;
    const SessionOptions& options_;
    Journal& journal_;
    Recorder& recorder_;
    Retrier& retrier_;
    Context& context_;
    bool resumed_;  ///< An earlier run has moved the carriage for this scan.
    double height_;
    bool one_height_;
    MotionLog log_;
    Zero zero_ = Zero::assumed;
    Point at_;
    bool located_ = false, moving_ = false;
    std::unique_ptr<hw::Link> link_;
    std::unique_ptr<hw::Scanner> scanner_;
};

/// Says how to go on safely.
[[noreturn]] void refuse_lost_zero(const ScannerSetup& scanner, std::string_view doubt, bool can_home);

/// The warning for a zero that nothing vouches for.
std::string assumed_zero_warning(ScannerKind kind);

}  // namespace emilens::acquisition
