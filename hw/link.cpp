#include "hw/link.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace emilens::hw {
namespace {

constexpr std::size_t line_room = std::size_t{1} << 23U;
constexpr double not_a_measurement = 9e37;
/// Bits of the event register: operation complete; and the query, device, execution and command errors.
constexpr unsigned complete_bit = 0x01, error_bits = 0x3C;

}  // namespace

double leading_number(std::string_view text) {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(" +\"")));
    double value = NAN;
    std::from_chars(text.data(), text.data() + text.size(), value);
    return value;
}

std::vector<std::string> split_fields(std::string_view text, char separator) {
    std::vector<std::string> fields(1);
    for (const char c : text) {
        if (c == separator) {
            fields.emplace_back();
        } else if (c != ' ' || !fields.back().empty()) {
            fields.back() += c;
        }
    }
    return fields;
}

std::string cleaned(std::string_view text) {
    std::string result(text.substr(0, 200));
    std::ranges::replace_if(
        result, [](char c) { return c < ' ' || c > '~'; }, '?');
    return result;
}

void Link::send(std::string_view line) {
    if (std::ranges::any_of(line, [](char c) { return c == ';' || c < ' ' || c > '~'; }))
        throw std::logic_error("a message may hold only one command");
    transport_->send(std::string(line) + '\n');
}

bool Link::fill(std::size_t room, double seconds) {
    if (begin_ == end_) begin_ = end_ = 0;
    // VXI-11 hides where a reply ends, so there must be room for all of it.
    if (buffer_.size() < end_ + room) buffer_.resize(end_ + room);
    const Deadline deadline(seconds);
    do {
        throw_if_interrupted();
        const std::size_t got =
            transport_->receive(std::span(buffer_).subspan(end_), std::clamp(deadline.left(), 0.0, 0.05));
        end_ += got;
        if (got > 0) return true;
    } while (deadline.left() > 0 && transport_->can_poll());
    return false;
}

std::optional<std::string> Link::try_line(double seconds) {
    while (true) {
        const std::string_view held(buffer_.data() + begin_, end_ - begin_);
        if (const std::size_t end = held.find('\n'); end != std::string_view::npos) {
            begin_ += end + 1;
            const std::string_view line = held.substr(0, held.find_last_not_of("\r\n ", end) + 1);
            if (!line.empty()) return std::string(line);
            continue;
        }
        if (held.size() > line_room) throw LinkError("a reply has no end");
        if (!fill(transport_->can_poll() ? 65536 : line_room, seconds)) return std::nullopt;
    }
}

std::string Link::query(std::string_view line, double extra_seconds) {
    send(line);
    const auto reply = try_line(timeout_s_ + extra_seconds);
    if (!reply) throw LinkError(fmt::format("{} timed out after {:g} s", line, timeout_s_ + extra_seconds));
    return *reply;
}

std::vector<double> Link::query_numbers(std::string_view line, std::size_t least) {
    const std::string reply = query(line);
    std::vector<double> numbers;
    for (const std::string& field : split_fields(reply, ',')) numbers.push_back(leading_number(field));
    if (numbers.size() < least || !std::all_of(numbers.begin(), numbers.begin() + static_cast<std::ptrdiff_t>(least),
                                               [](double v) { return std::abs(v) < not_a_measurement; })) {
        throw LinkError(fmt::format("{} gave '{}', which is not {} valid number{}", line, cleaned(reply), least,
                                    least == 1 ? "" : "s"));
    }
    return numbers;
}

double Link::query_number(std::string_view line) { return query_numbers(line, 1)[0]; }

/// A slow block may take long, so the limit is on each silence and not on the whole.
void Link::require(std::size_t count, std::size_t room, std::string_view what) {
    while (end_ - begin_ < count) {
        if (!fill(std::max(room, count) - (end_ - begin_), timeout_s_))
            throw LinkError(
                fmt::format("{} timed out: its block is short, with {} of {} bytes", what, end_ - begin_, count));
    }
}

std::string_view Link::query_block(std::string_view line, std::size_t bytes) {
    send(line);
    const std::size_t room = bytes + 64;
    for (require(1, room, line); buffer_[begin_] == '\n' || buffer_[begin_] == '\r'; require(1, room, line)) ++begin_;
    require(2, room, line);
    const int digits = buffer_[begin_ + 1] - '0';
    if (buffer_[begin_] != '#' || digits < 0 || digits > 9)
        throw LinkError(fmt::format("{} gave no binary block", line));
    const std::size_t header = 2 + digits;
    require(header, room, line);
    // An indefinite block states no length, so only its end mark checks it.
    const double declared =
        digits == 0 ? static_cast<double>(bytes) : leading_number({&buffer_[begin_ + 2], header - 2});
    if (declared != static_cast<double>(bytes))
        throw LinkError(fmt::format("{} gave a block of {:g} bytes where {} were due", line, declared, bytes));
    require(header + bytes + 1, room, line);
    if (const char after = buffer_[begin_ + header + bytes]; after != '\n' && after != '\r')
        throw LinkError(fmt::format("{} gave a block longer than it declared", line));
    const std::string_view payload(&buffer_[begin_ + header], bytes);
    begin_ += header + bytes + 1;
    return payload;
}

void Link::wait_for(std::string_view line, const std::function<bool(const std::string&)>& passes,
                    double extra_seconds) {
    const Deadline deadline(timeout_s_ + extra_seconds);
    for (int asked = 0; !passes(query(line, extra_seconds)); ++asked) {
        if (deadline.left() < 0)
            throw LinkError(
                fmt::format("the measurement did not finish in {:g} s. Check the trigger", timeout_s_ + extra_seconds));
        pause(std::min(0.05, 2e-4 * asked));
    }
}

unsigned Link::read_events() { return events_ |= static_cast<unsigned>(std::clamp(query_number("*ESR?"), 0.0, 255.0)); }

void Link::wait_until_complete(double extra_seconds) {
    if (transport_->can_poll()) {
        return wait_for(
            "*OPC?", [](const std::string& reply) { return leading_number(reply) == 1; }, extra_seconds);
    }
    // A VXI-11 call is given up after 25 s and cannot be interrupted, so no reply may wait for a sweep.
    events_ = read_events() & ~complete_bit;
    send("*OPC");
    wait_for(
        "*ESR?",
        [&](const std::string& reply) {
            const double value = leading_number(reply);
            if (value >= 0 && value <= 255) events_ |= static_cast<unsigned>(value);
            return (events_ & complete_bit) != 0;
        },
        extra_seconds);
}

std::string Link::take_errors() {
    if (event_queue_) {
        const bool failed = (read_events() & error_bits) != 0;
        events_ = 0;
        return failed ? cleaned(query("ALLEV?")) : "";
    }
    std::string errors;
    for (int i = 0; i < 32; ++i) {
        const std::string reply = query("SYST:ERR?");
        if (leading_number(reply) == 0) break;
        errors += (errors.empty() ? "" : "; ") + cleaned(reply);
    }
    return errors;
}

void Link::check_errors() {
    if (const std::string errors = take_errors(); !errors.empty())
        throw DeviceError("the instrument reports " + errors);
}

}  // namespace emilens::hw
