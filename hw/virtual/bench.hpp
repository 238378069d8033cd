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

/// Where the probe truly is, which the scanner sets and the instrument reads. It takes time to move.
class Carriage {
public:
    void start_move(const MachinePoint& target, double seconds);
    void stop();
    [[nodiscard]] MachinePoint position() const;
    [[nodiscard]] bool moving() const;

private:
    mutable std::mutex mutex_;
    MachinePoint from_{}, to_{};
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
    virtual void connected() {}
};

std::unique_ptr<Device> make_instrument(Family family, World world, const Carriage& carriage, Fault fault);
std::unique_ptr<Device> make_grbl_firmware(Carriage& carriage, Fault fault);
std::unique_ptr<Device> make_marlin_firmware(Carriage& carriage, Fault fault);

/// Serves one device on its own thread, to one client at a time.
class Server {
public:
    Server(std::unique_ptr<Device> device, Address::Kind kind);
    [[nodiscard]] const Address& address() const { return address_; }

private:
    void serve_sockets(const std::stop_token& stop);
    void converse(const Descriptor& link, const std::stop_token& stop);

    std::unique_ptr<Device> device_;
    Descriptor listener_, terminal_;
    Address address_;
    std::jthread thread_;
};

}  // namespace emilens::hw::virtual_bench
