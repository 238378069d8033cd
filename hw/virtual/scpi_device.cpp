#include "hw/virtual/scpi_device.hpp"

namespace emilens::hw::virtual_bench {

ScpiDevice::ScpiDevice(std::string identity, World world, const Carriage& carriage, Fault fault, const Habits& habits)
    : world_(std::move(world)), carriage_(carriage), habits_(habits), fault_(fault) {
    query("*IDN?", [identity = std::move(identity)](const Call&) { return identity; });
    action("*OPC?", [this](const Call&) { completion_asked_ = true; });
    action("*OPC", [this](const Call&) { completion_armed_ = true; });
    query("*ESR?", [this](const Call&) {
        const bool complete = busy_.left() <= 0 && std::exchange(completion_armed_, false);
        return std::to_string(static_cast<int>(complete) + (errors_.empty() ? 0 : 32));
    });
    action("*WAI", [](const Call&) {});
    action("*CLS", [this](const Call&) { errors_.clear(); });
    query("SYST:ERR?", [this](const Call&) {
        if (errors_.empty()) return std::string("+0,\"No error\"");
        std::string error = errors_.front();
        errors_.pop_front();
        return error;
    });
}

void ScpiDevice::action(const std::string& header, std::function<void(const Call&)> run) {
    handlers_[header] = std::move(run);
}

void ScpiDevice::query(const std::string& header, std::function<std::string(const Call&)> answer) {
    action(header, [this, answer = std::move(answer)](const Call& call) { wire_->send(answer(call) + "\n"); });
}

void ScpiDevice::setting(const std::string& header, const std::string& allowed, const std::string& initial) {
    const std::vector<std::string> words = split_fields(allowed, '|');
    initial_[header] = initial.empty() ? words[0] : initial;
    query(header + "?", [this, header](const Call& call) {
        const std::string now = word(header, call.number);
        return now == "ON" || now == "OFF" ? std::to_string(static_cast<int>(now == "ON")) : now;
    });
    action(header, [this, header, allowed, words](const Call& call) {
        const std::size_t dots = allowed.find("..");
        const double number = leading_number(call.argument);
        if (dots != std::string::npos &&
            !(number >= leading_number(allowed.substr(0, dots)) && number <= leading_number(allowed.substr(dots + 2))))
            return fail("-222,\"Data out of range\"");
        if (dots == std::string::npos && std::ranges::find(words, call.argument) == words.end())
            return fail("-224,\"Illegal parameter value\"");
        values_[{header, call.number}] = call.argument;
    });
}

std::string ScpiDevice::word(const std::string& header, int number) const {
    const auto found = values_.find({header, number});
    return found != values_.end() ? found->second : initial_.at(header);
}

void ScpiDevice::execute(const std::string& message) {
    const std::size_t space = std::min(message.find(' '), message.size());
    Call call{0, message.substr(std::min(space + 1, message.size()))};
    std::string header;
    for (const char c : message.substr(0, space)) {
        const bool digit = c >= '0' && c <= '9';
        if (digit && call.number == 0) call.number = c - '0';
        if (c != ':' || !header.empty()) header += digit ? '#' : c;
    }
    call.number = std::max(call.number, 1);
    const auto handler = handlers_.find(header);
    if (handler == handlers_.end()) return fail("-113,\"Undefined header\"");
    if (call.number > 4) return fail("-114,\"Header suffix out of range\"");
    handler->second(call);
}

void ScpiDevice::receive(std::string_view bytes, Wire& wire) {
    wire_ = &wire;
    const auto answer_completion = [&] {
        if (busy_.left() <= 0 && std::exchange(completion_asked_, false)) wire.send("1\n");
    };
    for (const char c : bytes) {
        if (c != '\n' && c != ';') {
            if (c != '\r') input_ += static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
        } else if (!input_.empty()) {
            execute(std::exchange(input_, {}));
            answer_completion();
        }
    }
    answer_completion();
}

void ScpiDevice::begin_measurement() {
    ++measurements_;
    if (strikes(FaultKind::instrument_error)) fail("-310,\"System error\"");
}

void ScpiDevice::send_data(const std::string& reply) {
    const std::string_view bytes = reply;
    if (strikes(FaultKind::silence)) return;
    if (strikes(FaultKind::short_block) || strikes(FaultKind::dropped_link)) {
        wire_->send(bytes.substr(0, bytes.size() / 2));
        wire_->hang_up = strikes(FaultKind::dropped_link);
        return;
    }
    std::size_t sent = 0;
    for (int piece = 0; piece < 6 && (strikes(FaultKind::split_block) || strikes(FaultKind::slow_block)); ++piece) {
        const std::size_t size = strikes(FaultKind::split_block) ? 1 : bytes.size() / 7;
        wire_->send(bytes.substr(sent, size));
        sent += size;
        std::this_thread::sleep_for(std::chrono::milliseconds(strikes(FaultKind::split_block) ? 2 : 60));
    }
    wire_->send(bytes.substr(sent));
}

void ScpiDevice::send_block(std::string_view payload) {
    const std::string size = std::to_string(payload.size());
    std::string reply;
    reply.reserve(payload.size() + 16);
    send_data(reply.append(fmt::format("#{}{}", size.size(), size)).append(payload).append("\n"));
}

}  // namespace emilens::hw::virtual_bench
