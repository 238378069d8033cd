#pragma once

#include <deque>

#include "hw/virtual/bench.hpp"

namespace emilens::hw::virtual_bench {

/// What GRBL and Marlin share. As on real boards, "ok" comes when a move is queued, and the firmware knows only its
/// own count of steps, never where the carriage is.
class Firmware : public Device {
public:
    Firmware(Carriage& carriage, Fault fault, const Habits& habits)
        : carriage_(carriage), habits_(habits), fault_(fault) {}

    void receive(std::string_view bytes, Wire& wire) final;
    void connected(bool after_hang_up) final;
    void power_cycle() final;

protected:
    /// Returns whether the byte, or the line, was acted on at once and is not to be queued.
    virtual bool take_real_time(char /*byte*/) { return false; }
    virtual void take_emergency(const std::string& /*line*/) {}
    virtual void execute(const std::string& line) = 0;
    /// After the bootloader.
    virtual void start() = 0;
    virtual void raise_alarm() = 0;
    virtual void finish_homing() = 0;
    /// Called again and again while a line waits.
    virtual void keep_waiting() {}
    /// Where the carriage truly goes when it is sent to these coordinates.
    [[nodiscard]] virtual MachinePoint true_target(const MachinePoint& coordinates) const = 0;
    [[nodiscard]] virtual MachinePoint coordinates() const = 0;

    void reply(const std::string& line) { wire_->send(line + "\r\n"); }
    /// Returns false for a word that is no plain decimal number, or for a move without a feed rate.
    bool move(const std::string& line);
    void begin_homing(std::deque<MachinePoint> corners);
    /// Stops the carriage dead, and forgets what was queued.
    void halt();
    /// The position by the count of steps.
    [[nodiscard]] MachinePoint counted() const;

    Carriage& carriage_;
    Habits habits_;
    MachinePoint zero_{};    ///< Where the carriage truly is when the count is zero.
    MachinePoint target_{};  ///< Where the last move truly ends.
    double feed_factor_ = 1;
    bool held_ = false, homing_ = false;
    bool deaf_ = false;  ///< It takes no lines.

private:
    void advance_homing();

    Fault fault_;
    Wire* wire_ = nullptr;
    std::string input_;
    std::deque<std::string> lines_;
    std::deque<MachinePoint> homing_corners_;
    std::optional<Deadline> booting_;
    double feed_ = 0;
    int moves_ = 0;
};

}  // namespace emilens::hw::virtual_bench
