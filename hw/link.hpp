#pragma once

#include <fmt/format.h>

#include <chrono>
#include <functional>
#include <optional>
#include <vector>

#include "hw/transport.hpp"

namespace emilens::hw {

class Deadline {
public:
    explicit Deadline(double seconds)
        : end_(std::chrono::steady_clock::now() + std::chrono::duration<double>(seconds)) {}
    [[nodiscard]] double left() const {
        return std::chrono::duration<double>(end_ - std::chrono::steady_clock::now()).count();
    }

private:
    std::chrono::time_point<std::chrono::steady_clock, std::chrono::duration<double>> end_;
};

/// Lines and IEEE 488.2 blocks over any transport, each within a time limit.
class Link {
public:
    Link(std::unique_ptr<Transport> transport, double timeout_s)
        : transport_(std::move(transport)), timeout_s_(timeout_s) {}
    Link(const Address& address, double timeout_s) : Link(open_transport(address, timeout_s), timeout_s) {}

    [[nodiscard]] double timeout_s() const { return timeout_s_; }

    /// Sends exactly one command: a semicolon or a control character in it is refused.
    void send(std::string_view line);
    void send_byte(char byte) { transport_->send({&byte, 1}); }
    /// Empty where the link falls silent for this long.
    std::optional<std::string> try_line(double seconds);

    std::string query(std::string_view line, double extra_seconds = 0);
    /// Refuses the codes that stand for NaN and infinity.
    double query_number(std::string_view line);
    std::vector<double> query_numbers(std::string_view line, std::size_t least);
    /// The payload, which must have just this size. It lasts until the next call.
    std::string_view query_block(std::string_view line, std::size_t bytes);

    /// Asks again and again until the answer passes.
    void wait_for(std::string_view line, const std::function<bool(const std::string&)>& passes,
                  double extra_seconds = 0);
    void wait_until_complete(double extra_seconds = 0);
    /// Empties the error queue, and returns what it held.
    std::string take_errors();
    /// Throws what the error queue holds.
    void check_errors();
    /// For instruments that have an event queue in place of SYST:ERR?.
    void use_event_queue() { event_queue_ = true; }

private:
    /// Reading the event register clears it, so its bits are kept until they are used.
    unsigned read_events();
    bool fill(std::size_t room, double seconds);
    void require(std::size_t count, std::size_t room, std::string_view what);

    std::unique_ptr<Transport> transport_;
    double timeout_s_;
    std::vector<char> buffer_;
    std::size_t begin_ = 0, end_ = 0;
    unsigned events_ = 0;
    bool event_queue_ = false;
};

/// NaN where the text does not start with a number.
double leading_number(std::string_view text);
std::vector<std::string> split_fields(std::string_view text, char separator);
/// A device's own words, made safe to show.
std::string cleaned(std::string_view text);

}  // namespace emilens::hw
