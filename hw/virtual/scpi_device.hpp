#pragma once

#include <algorithm>
#include <deque>
#include <map>

#include "hw/virtual/bench.hpp"

namespace emilens::hw::virtual_bench {

/// Parses SCPI, keeps settings and the error queue, and rejects whatever its family has not declared.
class ScpiDevice : public Device {
public:
    ScpiDevice(std::string identity, World world, const Carriage& carriage, Fault fault, const Habits& habits);
    void receive(std::string_view bytes, Wire& wire) final;
    void connected(bool /*after_hang_up*/) final {
        input_.clear();
        completion_asked_ = false;
    }

protected:
    struct Call {
        int number = 1;  ///< The first numeric suffix of the header, as in CHAN2.
        std::string argument;
    };

    /// Headers are in their short form, with # for a numeric suffix. `allowed` lists words between bars,
    /// or is a range such as "2..1e6". The first word, or `initial`, is the state after power-on.
    void setting(const std::string& header, const std::string& allowed, const std::string& initial = {});
    /// A setting that is at `left` where the instrument has the habit of left-over settings.
    void left_over(const std::string& header, const std::string& allowed, const std::string& left,
                   const std::string& initial = {}) {
        setting(header, allowed, habits_.left_over ? left : initial);
    }
    void action(const std::string& header, std::function<void(const Call&)> run);
    void query(const std::string& header, std::function<std::string(const Call&)> answer);

    [[nodiscard]] std::string word(const std::string& header, int number = 1) const;
    [[nodiscard]] double value(const std::string& header, int number = 1) const {
        return leading_number(word(header, number));
    }
    void store(const std::string& header, const std::string& text) { values_[{header, 1}] = text; }
    void fail(const std::string& error) { errors_.push_back(error); }

    /// Counts a measurement, which is what faults go by.
    void begin_measurement();
    [[nodiscard]] bool strikes(FaultKind kind) const { return fault_.strikes(kind, measurements_); }
    /// Sends a measurement as a definite block, with any fault that is due.
    void send_block(std::string_view payload);
    void send_data(const std::string& reply);
    template <class T>
    static void append_bytes(std::string& bytes, T number, bool little) {
        auto raw = std::bit_cast<std::array<char, sizeof(T)>>(number);
        if (!little) std::reverse(raw.begin(), raw.end());
        bytes.append(raw.data(), raw.size());
    }

    World world_;
    const Carriage& carriage_;
    Habits habits_;
    std::deque<std::string> errors_;
    Deadline busy_{0};  ///< When the pending operation ends.

private:
    void execute(const std::string& message);

    Fault fault_;
    int measurements_ = 0;
    bool completion_asked_ = false, completion_armed_ = false;
    std::string input_;
    Wire* wire_ = nullptr;
    std::map<std::string, std::function<void(const Call&)>> handlers_;
    std::map<std::pair<std::string, int>, std::string> values_;
    std::map<std::string, std::string> initial_;
};

std::unique_ptr<Device> make_virtual_oscilloscope(Family family, World world, const Carriage& carriage, Fault fault,
                                                  const Habits& habits);

}  // namespace emilens::hw::virtual_bench
