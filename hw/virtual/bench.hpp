#pragma once

#include <mutex>
#include <thread>

#include "hw/descriptor.hpp"
#include "hw/instruments.hpp"
#include "hw/scanners.hpp"

// Instruments and scanners that speak their real dialects, on loopback and a pseudo-terminal.
namespace emilens::hw::virtual_bench {

/// What the probe picks up. The bench knows no physics of its own.
struct World {
    std::function<std::complex<double>(const MachinePoint& at, double frequency_hz)> s21;
    std::function<double(const MachinePoint& at, double frequency_hz)> watts;
    /// One trigger's volts, [channel][sample].
    std::function<std::vector<float>(const MachinePoint& at, double sample_rate_hz, std::size_t samples)> record;
};

enum class FaultKind {
    none,
    split_block,
    slow_block,
    short_block,
    silence,
    dropped_link,
    instrument_error,
    screen_points,
    separate_triggers,
    alarm,
    reset,
    clipped_move
};

struct Fault {
    FaultKind kind = FaultKind::none;
    int at = 1;  ///< The measurement or the move that it strikes, counted from 1.
    bool persists = false;

    [[nodiscard]] bool strikes(FaultKind which, int count) const {
        return kind == which && (count == at || (persists && count > at));
    }
};

/// GRBL's homing ends this far from each switch, and the switches lie at zero.
constexpr double grbl_pull_off_m = 1e-3;

enum class ResetOnOpen { never, after_hang_up, always };
enum class Dialect { marlin, klipper, prusa, grbl_hal, old_grbl };

/// What real controllers and instruments do, and a driver may not expect. The defaults are the kindest.
struct Habits {
    /// A reset zeroes the reported position, and leaves the carriage. An Arduino resets when DTR rises.
    ResetOnOpen reset_on_open = ResetOnOpen::never;
    double boot_s = 0;                ///< The firmware starts this long after a reset, and loses what came before.
    bool bootloader_listens = false;  ///< Each byte starts the boot time anew.
    bool has_switches = true;         ///< Whether it can home.
    bool boots_locked = false;        ///< GRBL is in Alarm after a reset, until it is homed.
    bool releases_motors = false;     ///< GRBL's $1 is at its factory value.
    double top_speed = 100;           ///< Any faster feed is capped in silence.
    double homing_speed = 1;
    double homing_lift = 0.01;  ///< Marlin raises z by this before it homes x and y.
    double work_shift = 0;      ///< What a leftover G92 adds to Marlin's x.
    double bed_slope = 0;       ///< What Marlin's bed levelling adds to z, for each metre of x.
    bool levels_after_homing = false;
    bool homes_diagonally = false;  ///< Marlin's QUICK_HOME.
    MachinePoint home_position{};   ///< What Marlin reports after a reset; for x and y, after homing too.
    double extruder_mm = 0;         ///< As Marlin's last sender left it.
    double braking_s = 0;           ///< How long GRBL runs on after a hold.
    double feed_override = 1;       ///< As GRBL's last sender left it.
    Dialect dialect = Dialect::marlin;
    double speedup = 1;  ///< The carriage moves this many times faster than it is told to.

    /// The instrument is as its last user left it: averaging, in max-hold, at 1 MΩ, inverted or with an offset.
    bool left_over = false;
    double sweep_s = 0;        ///< Of a network analyser.
    double fixed_rate_hz = 0;  ///< An InfiniiVision samples at this rate, whatever it is asked to transfer.
    bool has_segments = true;
    bool z_series = false;  ///< The Rigol is a DS1000Z.
    bool psa = false;       ///< The Keysight analyser is an E4440A.
};

/// A straight stretch that the carriage has really run.
struct Leg {
    MachinePoint from, to;
    bool homing = false;
    double speed = 0;
};

/// Where the probe truly is, which the scanner sets and the instrument reads. It takes time to move.
class Carriage {
public:
    explicit Carriage(const MachinePoint& start = {}) : track_{{start, start}} {}

    void start_move(const MachinePoint& target, double seconds, bool homing = false);
    void stop();
    [[nodiscard]] MachinePoint position() const;
    [[nodiscard]] bool moving() const;
    /// All that it has run so far.
    [[nodiscard]] std::vector<Leg> track() const;

private:
    [[nodiscard]] MachinePoint present_position() const;

    mutable std::mutex mutex_;
    std::vector<Leg> track_;  ///< The last leg may be under way.
    double seconds_ = 0;
    Deadline arrival_{0};
};

/// The device's end of a link.
struct Wire {
    std::function<void(std::string_view)> send;
    bool hang_up = false;
};

class Device {
public:
    virtual ~Device() = default;
    /// Called with what has arrived, and with nothing now and then so that time can pass.
    virtual void receive(std::string_view bytes, Wire& wire) = 0;
    /// `after_hang_up` says whether the last client's leaving dropped DTR.
    virtual void connected(bool /*after_hang_up*/) {}
    virtual void power_cycle() {}
};

std::unique_ptr<Device> make_instrument(Family family, World world, const Carriage& carriage, Fault fault,
                                        const Habits& habits = {});
std::unique_ptr<Device> make_grbl_firmware(Carriage& carriage, Fault fault, const Habits& habits = {});
std::unique_ptr<Device> make_marlin_firmware(Carriage& carriage, Fault fault, const Habits& habits = {});

/// Serves one device on its own thread, to one client at a time.
class Server {
public:
    Server(std::unique_ptr<Device> device, Address::Kind kind);
    [[nodiscard]] const Address& address() const { return address_; }

    void power_cycle();
    /// Loses all bytes, both ways, for so long.
    void go_silent(double seconds);
    /// Closes the socket of the present client.
    void hang_up();

private:
    void open_terminal();
    void serve_sockets(const std::stop_token& stop);
    void converse(const Descriptor& link, const std::stop_token& stop);
    void notice_clients();

    std::unique_ptr<Device> device_;
    Descriptor listener_, terminal_, terminal_events_;
    Address address_;
    std::mutex mutex_;  ///< Over the device and what follows.
    Deadline silence_{0};
    bool hang_up_ = false, dtr_dropped_ = true;
    std::jthread thread_;
};

}  // namespace emilens::hw::virtual_bench
