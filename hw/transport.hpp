#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>

#include "hw/descriptor.hpp"

namespace emilens::hw {

/// The link failed or timed out, or its bytes made no sense. A fresh connection may mend that.
struct LinkError : std::runtime_error {
    using std::runtime_error::runtime_error;
};
/// The device refused, or reported a fault. Trying again would not help, or would not be safe.
struct DeviceError : std::runtime_error {
    using std::runtime_error::runtime_error;
};
struct Interrupted : std::runtime_error {
    Interrupted() : std::runtime_error("interrupted") {}
};

/// Something that the user should know, and that does not stop the work. The code is stable, and the text is not.
struct Notice {
    std::string code, text;
};

/// While it lives, every wait on this thread throws `Interrupted` once the flag is set. Null makes waits run their
/// time.
class InterruptScope {
public:
    explicit InterruptScope(const std::atomic<bool>* flag);
    InterruptScope(const InterruptScope&) = delete;
    InterruptScope& operator=(const InterruptScope&) = delete;
    ~InterruptScope();

private:
    const std::atomic<bool>* outer_;
};
void throw_if_interrupted();
void pause(double seconds);

struct Address {
    enum class Kind { tcp, vxi11, serial } kind = Kind::tcp;
    std::string place;   ///< A host, or a device's path.
    int number = 0;      ///< A port, or a baud rate.
    std::string device;  ///< Behind a VXI-11 gateway, such as "gpib0,16".

    /// "tcp://host:port", "vxi11://host[/device]" or "serial:///dev/ttyUSB0?baud=115200". Throws std::invalid_argument.
    static Address parse(const std::string& text);
};

class Transport {
public:
    virtual ~Transport() = default;
    virtual void send(std::string_view bytes) = 0;
    /// What arrives within the time, which may be nothing.
    virtual std::size_t receive(std::span<char> buffer, double seconds) = 0;
    /// Whether `receive` can be called again after it has timed out.
    [[nodiscard]] virtual bool can_poll() const { return true; }
};

/// The socket must be connected, and must not block.
std::unique_ptr<Transport> over_socket(Descriptor socket, double timeout_s);
std::unique_ptr<Transport> open_tcp(const Address& address, double timeout_s);
std::unique_ptr<Transport> open_vxi11(const Address& address, double timeout_s);
std::unique_ptr<Transport> open_serial(const Address& address, double timeout_s);
std::unique_ptr<Transport> open_transport(const Address& address, double timeout_s);

}  // namespace emilens::hw
