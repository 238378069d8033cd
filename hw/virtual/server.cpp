#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/inotify.h>
#include <sys/socket.h>
#include <termios.h>

#include "hw/virtual/bench.hpp"

namespace emilens::hw::virtual_bench {

void Server::power_cycle() {
    const std::scoped_lock lock(mutex_);
    device_->power_cycle();
}

void Server::go_silent(double seconds) {
    const std::scoped_lock lock(mutex_);
    silence_ = Deadline(seconds);
}

void Server::hang_up() {
    const std::scoped_lock lock(mutex_);
    hang_up_ = true;
}

void Server::open_terminal() {
    listener_ = Descriptor(posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK));
    std::array<char, 64> name{};
    if (grantpt(listener_.get()) != 0 || unlockpt(listener_.get()) != 0 ||
        ptsname_r(listener_.get(), name.data(), name.size()) != 0)
        throw std::runtime_error("the virtual bench cannot open a pseudo-terminal");
    // Holding the far end open keeps the terminal alive, and raw, between clients.
    terminal_ = Descriptor(open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
    termios settings{};
    tcgetattr(terminal_.get(), &settings);
    cfmakeraw(&settings);
    // As on a real serial port.
    settings.c_cflag |= HUPCL;
    tcsetattr(terminal_.get(), TCSANOW, &settings);
    terminal_events_ = Descriptor(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
    inotify_add_watch(terminal_events_.get(), name.data(), IN_OPEN | IN_CLOSE);
    address_ = {Address::Kind::serial, name.data(), 115200};
}

/// A pseudo-terminal has no DTR, so its opening and closing are watched instead.
void Server::notice_clients() {
    for (inotify_event event{}; read(terminal_events_.get(), &event, sizeof event) == sizeof event;) {
        termios settings{};
        tcgetattr(terminal_.get(), &settings);
        if ((event.mask & IN_CLOSE) != 0) dtr_dropped_ = (settings.c_cflag & HUPCL) != 0;
        if ((event.mask & IN_OPEN) != 0) device_->connected(dtr_dropped_);
    }
}

Server::Server(std::unique_ptr<Device> device, Address::Kind kind) : device_(std::move(device)) {
    if (kind == Address::Kind::serial) {
        open_terminal();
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
        if (!listener_.wait(POLLIN, 0.005)) {
            // The device works on with nobody listening.
            Wire nowhere{[](std::string_view) {}};
            const std::scoped_lock lock(mutex_);
            device_->receive({}, nowhere);
            continue;
        }
        const Descriptor client(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
        const int on = 1;
        setsockopt(client.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        {
            const std::scoped_lock lock(mutex_);
            hang_up_ = false;
            device_->connected(false);
        }
        converse(client, stop);
    }
}

void Server::converse(const Descriptor& link, const std::stop_token& stop) {
    Wire wire;
    wire.send = [&](std::string_view bytes) {
        while (!bytes.empty() && silence_.left() <= 0 && !wire.hang_up && !stop.stop_requested()) {
            const ssize_t sent = address_.kind == Address::Kind::tcp
                                     ? send(link.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL)
                                     : write(link.get(), bytes.data(), bytes.size());
            wire.hang_up = sent < 0 && errno != EAGAIN && errno != EINTR;
            if (sent >= 0 || !link.wait(POLLOUT, 0.02)) bytes.remove_prefix(std::max<ssize_t>(sent, 0));
        }
    };
    std::array<char, 4096> buffer{};
    while (!stop.stop_requested() && !wire.hang_up) {
        const bool ready = link.wait(POLLIN, 0.001);
        const ssize_t got = ready ? read(link.get(), buffer.data(), buffer.size()) : 0;
        if (ready && (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR))) return;
        const std::scoped_lock lock(mutex_);
        if (std::exchange(hang_up_, false)) return;
        if (address_.kind == Address::Kind::serial) notice_clients();
        try {
            device_->receive(
                {buffer.data(), silence_.left() > 0 ? 0 : static_cast<std::size_t>(std::max<ssize_t>(got, 0))}, wire);
        } catch (const std::exception&) {
            // A world that cannot be measured, such as a probe inside a source, looks like a dead instrument.
            return;
        }
    }
}

}  // namespace emilens::hw::virtual_bench
