#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <termios.h>

#include "hw/virtual/bench.hpp"

namespace emilens::hw::virtual_bench {

void Carriage::start_move(const MachinePoint& target, double seconds) {
    const MachinePoint here = position();
    const std::scoped_lock lock(mutex_);
    from_ = here;
    to_ = target;
    seconds_ = seconds;
    arrival_ = Deadline(seconds);
}

void Carriage::stop() { start_move(position(), 0); }

bool Carriage::moving() const {
    const std::scoped_lock lock(mutex_);
    return arrival_.left() > 0;
}

MachinePoint Carriage::position() const {
    const std::scoped_lock lock(mutex_);
    const double left = arrival_.left();
    if (left <= 0 || seconds_ <= 0) return to_;
    return {std::lerp(to_[0], from_[0], left / seconds_), std::lerp(to_[1], from_[1], left / seconds_),
            std::lerp(to_[2], from_[2], left / seconds_)};
}

Server::Server(std::unique_ptr<Device> device, Address::Kind kind) : device_(std::move(device)) {
    if (kind == Address::Kind::serial) {
        listener_ = Descriptor(posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC));
        std::array<char, 64> name{};
        if (grantpt(listener_.get()) != 0 || unlockpt(listener_.get()) != 0 ||
            ptsname_r(listener_.get(), name.data(), name.size()) != 0)
            throw std::runtime_error("the virtual bench cannot open a pseudo-terminal");
        // Holding the far end open keeps the terminal alive, and raw, between clients.
        terminal_ = Descriptor(open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
        termios settings{};
        tcgetattr(terminal_.get(), &settings);
        cfmakeraw(&settings);
        tcsetattr(terminal_.get(), TCSANOW, &settings);
        address_ = {kind, name.data(), 115200};
        thread_ = std::jthread([this](const std::stop_token& stop) {
            while (!stop.stop_requested()) converse(listener_, stop);
        });
        return;
    }
    listener_ = Descriptor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    sockaddr_in place{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof place;
    auto* const raw = reinterpret_cast<sockaddr*>(&place);
    if (bind(listener_.get(), raw, size) != 0 || listen(listener_.get(), 4) != 0 ||
        getsockname(listener_.get(), raw, &size) != 0)
        throw std::runtime_error("the virtual bench cannot listen on loopback");
    address_ = {Address::Kind::tcp, "127.0.0.1", ntohs(place.sin_port)};
    thread_ = std::jthread([this](const std::stop_token& stop) { serve_sockets(stop); });
}

void Server::serve_sockets(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
        if (!listener_.wait(POLLIN, 0.02)) continue;
        const Descriptor client(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
        const int on = 1;
        setsockopt(client.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        converse(client, stop);
    }
}

void Server::converse(const Descriptor& link, const std::stop_token& stop) {
    Wire wire;
    wire.send = [&](std::string_view bytes) {
        while (!bytes.empty() && !wire.hang_up && !stop.stop_requested()) {
            const ssize_t sent = address_.kind == Address::Kind::tcp
                                     ? send(link.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL)
                                     : write(link.get(), bytes.data(), bytes.size());
            wire.hang_up = sent < 0 && errno != EAGAIN && errno != EINTR;
            if (sent >= 0 || !link.wait(POLLOUT, 0.02)) bytes.remove_prefix(std::max<ssize_t>(sent, 0));
        }
    };
    device_->connected();
    std::array<char, 4096> buffer{};
    while (!stop.stop_requested() && !wire.hang_up) {
        const bool ready = link.wait(POLLIN, 0.001);
        const ssize_t got = ready ? read(link.get(), buffer.data(), buffer.size()) : 0;
        if (ready && (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR))) return;
        try {
            device_->receive({buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(got, 0))}, wire);
        } catch (const std::exception&) {
            // A world that cannot be measured, such as a probe inside a source, looks like a dead instrument.
            return;
        }
    }
}

}  // namespace emilens::hw::virtual_bench
