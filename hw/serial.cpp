#include <fcntl.h>
#include <fmt/format.h>
#include <libserialport.h>
#include <termios.h>

#include <cstring>
#include <filesystem>

#include "hw/descriptor.hpp"
#include "hw/transport.hpp"

namespace emilens::hw {
namespace {

unsigned milliseconds(double seconds) { return static_cast<unsigned>(std::max(1.0, std::ceil(1e3 * seconds))); }

/// With HUPCL set, closing the port drops DTR. The next open then resets an Arduino, which forgets its position.
void keep_dtr_on_close(int descriptor) {
    termios settings{};
    if (tcgetattr(descriptor, &settings) != 0) return;
    settings.c_cflag &= ~static_cast<tcflag_t>(HUPCL);
    tcsetattr(descriptor, TCSANOW, &settings);
}

class SerialTransport final : public Transport {
public:
    SerialTransport(const Address& address, double timeout_s) : timeout_s_(timeout_s) {
        sp_port* port = nullptr;
        const bool known = sp_get_port_by_name(address.place.c_str(), &port) == SP_OK;
        port_.reset(port);
        if (!known || sp_open(port, SP_MODE_READ_WRITE) != SP_OK)
            throw LinkError(fmt::format("cannot open the serial port {} ({})", address.place, std::strerror(errno)));
        if (sp_set_baudrate(port, address.number) != SP_OK || sp_set_bits(port, 8) != SP_OK ||
            sp_set_parity(port, SP_PARITY_NONE) != SP_OK || sp_set_stopbits(port, 1) != SP_OK ||
            sp_set_flowcontrol(port, SP_FLOWCONTROL_NONE) != SP_OK) {
            throw LinkError(fmt::format("{} does not take {} baud, 8N1", address.place, address.number));
        }
        if (int descriptor = -1; sp_get_port_handle(port, &descriptor) == SP_OK) keep_dtr_on_close(descriptor);
    }

    void send(std::string_view bytes) override {
        if (sp_blocking_write(port_.get(), bytes.data(), bytes.size(), milliseconds(timeout_s_)) !=
            static_cast<int>(bytes.size()))
            throw LinkError("the serial link dropped");
    }

    std::size_t receive(std::span<char> buffer, double seconds) override {
        const int got = sp_blocking_read_next(port_.get(), buffer.data(), buffer.size(), milliseconds(seconds));
        if (got < 0) throw LinkError("the serial link dropped");
        return got;
    }

private:
    static void release(sp_port* port) {
        sp_close(port);
        sp_free_port(port);
    }

    double timeout_s_;
    std::unique_ptr<sp_port, decltype(&release)> port_{nullptr, release};
};

/// libserialport takes only ports that the kernel lists as hardware, and so no pseudo-terminal,
/// which is what network bridges and the virtual bench present.
class TerminalTransport final : public Transport {
public:
    TerminalTransport(const std::string& path, double timeout_s)
        : terminal_(open(path.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)), timeout_s_(timeout_s) {
        termios settings{};
        if (tcgetattr(terminal_.get(), &settings) != 0)
            throw LinkError(fmt::format("cannot open the terminal {} ({})", path, std::strerror(errno)));
        cfmakeraw(&settings);
        tcsetattr(terminal_.get(), TCSANOW, &settings);
        keep_dtr_on_close(terminal_.get());
    }

    void send(std::string_view bytes) override {
        if (!terminal_.wait(POLLOUT, timeout_s_) ||
            write(terminal_.get(), bytes.data(), bytes.size()) != std::ssize(bytes))
            throw LinkError("the serial link dropped");
    }

    std::size_t receive(std::span<char> buffer, double seconds) override {
        if (!terminal_.wait(POLLIN, seconds)) return 0;
        const ssize_t got = read(terminal_.get(), buffer.data(), buffer.size());
        if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR)) throw LinkError("the serial link dropped");
        return std::max<ssize_t>(got, 0);
    }

private:
    Descriptor terminal_;
    double timeout_s_;
};

}  // namespace

std::unique_ptr<Transport> open_serial(const Address& address, double timeout_s) {
    // libserialport does not follow links, such as those in /dev/serial/by-id.
    std::error_code error;
    const Address device{address.kind, std::filesystem::canonical(address.place, error), address.number};
    if (error) throw LinkError(fmt::format("cannot open the serial port {} ({})", address.place, error.message()));
    if (device.place.starts_with("/dev/pts/")) return std::make_unique<TerminalTransport>(device.place, timeout_s);
    return std::make_unique<SerialTransport>(device, timeout_s);
}

}  // namespace emilens::hw
