#include <fmt/format.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cstring>

#include "hw/descriptor.hpp"
#include "hw/transport.hpp"

namespace emilens::hw {
namespace {

class SocketTransport final : public Transport {
public:
    SocketTransport(Descriptor socket, double timeout_s) : socket_(std::move(socket)), timeout_s_(timeout_s) {}

    void send(std::string_view bytes) override {
        while (!bytes.empty()) {
            const ssize_t sent = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
            if (sent < 0 && errno != EAGAIN && errno != EINTR)
                throw LinkError(fmt::format("the link dropped ({})", std::strerror(errno)));
            if (sent < 0 && !socket_.wait(POLLOUT, timeout_s_)) throw LinkError("sending timed out");
            bytes.remove_prefix(std::max<ssize_t>(sent, 0));
        }
    }

    std::size_t receive(std::span<char> buffer, double seconds) override {
        if (!socket_.wait(POLLIN, seconds)) return 0;
        const ssize_t got = recv(socket_.get(), buffer.data(), buffer.size(), 0);
        if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR)) throw LinkError("the link dropped");
        return std::max<ssize_t>(got, 0);
    }

private:
    Descriptor socket_;
    double timeout_s_;
};

}  // namespace

std::unique_ptr<Transport> over_socket(Descriptor socket, double timeout_s) {
    return std::make_unique<SocketTransport>(std::move(socket), timeout_s);
}

std::unique_ptr<Transport> open_tcp(const Address& address, double timeout_s) {
    addrinfo hints{};
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* found = nullptr;
    if (const int error = getaddrinfo(address.place.c_str(), std::to_string(address.number).c_str(), &hints, &found);
        error != 0) {
        throw LinkError(fmt::format("the host {} is unknown ({})", address.place, gai_strerror(error)));
    }
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owned(found, freeaddrinfo);
    int error = ETIMEDOUT;
    for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
        Descriptor socket(::socket(entry->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
        error = connect(socket.get(), entry->ai_addr, entry->ai_addrlen) == 0 ? 0 : errno;
        socklen_t size = sizeof error;
        if (error == EINPROGRESS) error = ETIMEDOUT;
        if (error == ETIMEDOUT && socket.wait(POLLOUT, timeout_s))
            getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
        if (error != 0) continue;
        // Short commands must not wait for each other's acknowledgement.
        const int on = 1;
        setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        return over_socket(std::move(socket), timeout_s);
    }
    throw LinkError(fmt::format("cannot connect to {}:{} ({})", address.place, address.number, std::strerror(error)));
}

}  // namespace emilens::hw
