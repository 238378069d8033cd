#include "hw/transport.hpp"

#include <chrono>
#include <regex>
#include <thread>
#include <utility>

namespace emilens::hw {

namespace {
thread_local const std::atomic<bool>* interrupt_flag = nullptr;
}

InterruptScope::InterruptScope(const std::atomic<bool>* flag) : outer_(std::exchange(interrupt_flag, flag)) {}
InterruptScope::~InterruptScope() { interrupt_flag = outer_; }

void throw_if_interrupted() {
    if (interrupt_flag != nullptr && *interrupt_flag) throw Interrupted();
}

void pause(double seconds) {
    constexpr double slice = 0.02;
    while (seconds > 0) {
        throw_if_interrupted();
        std::this_thread::sleep_for(std::chrono::duration<double>(std::min(seconds, slice)));
        seconds -= slice;
    }
}

Address Address::parse(const std::string& text) {
    std::smatch match;
    const auto matches = [&](const char* pattern) {
        return text.size() < 300 && std::regex_match(text, match, std::regex(pattern));
    };
    if (matches(R"(tcp://(?:([\w.-]+)|\[([\da-fA-F:]+)\]):(\d{1,5}))") && std::stoi(match[3]) >= 1 &&
        std::stoi(match[3]) <= 65535) {
        return {Kind::tcp, match[1].str() + match[2].str(), std::stoi(match[3])};
    }
    if (matches(R"(vxi11://([\w.-]+)(?:/([\w,]+))?)")) return {Kind::vxi11, match[1], 0, match[2]};
    if (matches(R"(serial://(/[\w./:+-]+)(?:\?baud=(\d{3,7}))?)"))
        return {Kind::serial, match[1], match[2].matched ? std::stoi(match[2]) : 115200};
    throw std::invalid_argument(
        "write the address as tcp://host:port, vxi11://host, vxi11://gateway/gpib0,16 or "
        "serial:///dev/ttyUSB0?baud=115200");
}

std::unique_ptr<Transport> open_transport(const Address& address, double timeout_s) {
    if (address.kind == Address::Kind::tcp) return open_tcp(address, timeout_s);
    return address.kind == Address::Kind::vxi11 ? open_vxi11(address, timeout_s) : open_serial(address, timeout_s);
}

}  // namespace emilens::hw
