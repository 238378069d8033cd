#include <lxi.h>

#include <cmath>
#include <mutex>

#include "hw/transport.hpp"

namespace emilens::hw {
namespace {

class Vxi11Transport final : public Transport {
public:
    // liblxi miscounts the part of a time limit that is under a second, so whole seconds go in.
    Vxi11Transport(const Address& address, double timeout_s)
        : timeout_ms_(1000 * static_cast<int>(std::ceil(timeout_s))) {
        static std::once_flag started;
        std::call_once(started, lxi_init);
        std::string host = address.place;
        std::string name = address.device.empty() ? "inst0" : address.device;
        device_ = lxi_connect(host.data(), 0, name.data(), timeout_ms_, VXI11);
        if (device_ < 0) throw LinkError("cannot connect to " + address.place + " over VXI-11");
    }
    Vxi11Transport(const Vxi11Transport&) = delete;
    Vxi11Transport& operator=(const Vxi11Transport&) = delete;
    ~Vxi11Transport() override { lxi_disconnect(device_); }

    void send(std::string_view bytes) override {
        std::string message(bytes);
        if (lxi_send(device_, message.data(), static_cast<int>(message.size()), timeout_ms_) !=
            static_cast<int>(message.size()))
            throw LinkError("the VXI-11 link dropped, or there is no device of that name");
    }

    std::size_t receive(std::span<char> buffer, double /*seconds*/) override {
        const int got = lxi_receive(device_, buffer.data(),
                                    static_cast<int>(std::min<std::size_t>(buffer.size(), 1U << 30U)), timeout_ms_);
        if (got < 0) throw LinkError("the VXI-11 link timed out or dropped");
        return got;
    }

    [[nodiscard]] bool can_poll() const override { return false; }

private:
    int timeout_ms_;
    int device_ = -1;
};

}  // namespace

std::unique_ptr<Transport> open_vxi11(const Address& address, double timeout_s) {
    return std::make_unique<Vxi11Transport>(address, timeout_s);
}

}  // namespace emilens::hw
