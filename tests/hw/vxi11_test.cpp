// A small VXI-11 peer on loopback: the port mapper and the core channel, both as ONC RPC on port 111.
#include <arpa/inet.h>
#include <sys/socket.h>

#include "hw/virtual/bench.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

std::string xdr(std::initializer_list<std::size_t> numbers) {
    std::string bytes;
    for (const std::size_t number : numbers) {
        for (const unsigned shift : {24U, 16U, 8U, 0U}) bytes += static_cast<char>(number >> shift);
    }
    return bytes;
}

std::size_t word_at(const std::string& bytes, std::size_t index) {
    return ntohl(hw::little_endian<std::uint32_t>(&bytes.at(4 * index)));
}

std::string answer_call(const std::string& call, hw::virtual_bench::Device& device, std::string& output) {
    constexpr std::size_t arguments = 10;
    const std::size_t procedure = word_at(call, 5);
    if (word_at(call, 3) == 100000) return xdr({111});
    // As a gateway does, it knows its devices by name.
    if (procedure == 10) {
        const std::string name = call.substr(4 * (arguments + 4), word_at(call, arguments + 3));
        return name == "inst0" || name == "gpib0,16" ? xdr({0, 1, 0, 1U << 20U}) : xdr({3, 0, 0, 1U << 20U});
    }
    hw::virtual_bench::Wire wire{[&](std::string_view bytes) { output += bytes; }};
    if (procedure == 11) {
        if (word_at(call, arguments) != 1) return xdr({4, 0});
        device.receive(call.substr(4 * (arguments + 5), word_at(call, arguments + 4)), wire);
        return xdr({0, word_at(call, arguments + 4)});
    }
    if (procedure != 12) return xdr({0});
    // A read that finds nothing waits, here for as long as the client allows.
    for (const hw::Deadline limit(1e-3 * static_cast<double>(word_at(call, arguments + 2)));
         output.empty() && limit.left() > 0; hw::pause(0.01))
        device.receive({}, wire);
    // Long replies come in parts, and only the last carries the END reason.
    const std::string part = output.substr(0, std::min<std::size_t>(word_at(call, arguments + 1), 1000));
    output.erase(0, part.size());
    return xdr({part.empty() ? 15U : 0U, output.empty() ? 4U : 0U, part.size()}) + part +
           std::string((4 - part.size() % 4) % 4, '\0');
}

void serve_rpc(const std::stop_token& stop, const hw::Descriptor& listener, hw::virtual_bench::Device& device) {
    std::string output;
    while (!stop.stop_requested()) {
        if (!listener.wait(POLLIN, 0.02)) continue;
        const hw::Descriptor client(accept(listener.get(), nullptr, nullptr));
        for (std::string mark(4, '\0'); recv(client.get(), mark.data(), 4, MSG_WAITALL) == 4;) {
            std::string call(word_at(mark, 0) & 0xFFFFFFU, '\0');
            recv(client.get(), call.data(), call.size(), MSG_WAITALL);
            // Newer versions of the port mapper are refused, so that the client falls back to version 2.
            const bool too_new = word_at(call, 3) == 100000 && word_at(call, 4) != 2;
            const std::string reply = xdr({word_at(call, 0), 1, 0, 0, 0}) +
                                      (too_new ? xdr({2, 2, 2}) : xdr({0}) + answer_call(call, device, output));
            const std::string framed = xdr({0x80000000U | reply.size()}) + reply;
            send(client.get(), framed.data(), framed.size(), MSG_NOSIGNAL);
        }
    }
}

TEST(Vxi11, CarriesALongSweepAndReportsSilence) {
    const hw::Descriptor listener(socket(AF_INET, SOCK_STREAM, 0));
    const int on = 1;
    setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    const sockaddr_in place{AF_INET, htons(111), {htonl(INADDR_LOOPBACK)}, {}};
    if (bind(listener.get(), reinterpret_cast<const sockaddr*>(&place), sizeof place) != 0 ||
        listen(listener.get(), 4) != 0) {
        GTEST_SKIP() << "VXI-11 needs port 111, which this user cannot bind or another program holds";
    }
    const hw::virtual_bench::Carriage carriage;
    const auto device = hw::virtual_bench::make_instrument(
        hw::Family::znb, {[](const hw::MachinePoint&, double hertz) { return cdouble(hertz, 1); }}, carriage, {},
        {.sweep_s = 1.5});
    const std::jthread server([&](const std::stop_token& stop) { serve_rpc(stop, listener, *device); });
    EXPECT_NE(hw::Link(hw::Address::parse("vxi11://127.0.0.1/gpib0,16"), 1).query("*IDN?"), "");
    EXPECT_THROW(hw::Link(hw::Address::parse("vxi11://127.0.0.1/gpib0,17"), 1).query("*IDN?"), hw::LinkError);
    // The sweep is longer than any one call may take.
    hw::Link link(hw::Address::parse("vxi11://127.0.0.1"), 1);
    const auto [family, identity] = hw::identify(link, hw::Kind::vna, {});
    hw::Panel panel(link, identity);
    EXPECT_EQ(hw::Vna(panel, family, {1e9, 2e9, 401, 1e3}).measure_s21().back(), cdouble(2e9, 1));
    EXPECT_THROW(link.query("NOTHING?"), hw::LinkError);
}

}  // namespace
}  // namespace emilens::testing
