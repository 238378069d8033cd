#include "hw/scopes/scpi_oscilloscope.hpp"

namespace emilens::hw {
namespace {

class RohdeSchwarz final : public ScpiOscilloscope {
public:
    RohdeSchwarz(Panel& panel, ScopeSettings settings, bool rtb)
        : ScpiOscilloscope(panel, std::move(settings)), rtb_(rtb) {
        rtb ? settle_rtb() : settle_rto();
        reset_channels({{"bandwidth limit", "CHAN{}:BAND", "FULL"},
                        {"offset (V)", "CHAN{}:OFFS", "0"},
                        {"position", "CHAN{}:POS", "0"}});
        panel.send_user_lines();
        terminate_channels(rtb ? nullptr : "CHAN{}:COUP", "DC", "DCL");
        enable_channels("CHAN{}:STAT ON", "CHAN{}:RANG {:.6g}", 1);
        send_all({"FORM REAL,32", "FORM:BORD LSBF"});
        if (rtb) settings_.samples = rtb_depth(settings_.samples);
        // Otherwise an RTO holds its resolution, and lets the record's length follow.
        if (!rtb) send("ACQ:POIN:AUTO RECL");
        send("TIM:{} {:.6g}", rtb ? "ACQT" : "RANG", duration_s());
        send("ACQ:POIN {}", settings_.samples);
        if (rtb) {
            send("TRIG:A:MODE NORM");
            try_segments({settings_.segments > 1 ? "ACQ:SEGM:STAT ON" : "ACQ:SEGM:STAT OFF"});
            send("ACQ:NSIN:COUN {}", settings_.segments);
        } else {
            // How an RTO selects a segment is unconfirmed, so it takes single shots.
            settings_.segments = 1;
            send_all({"TRIG1:MODE NORM", "EXP:WAV:INCX OFF", "EXP:WAV:MULT OFF", "ACQ:COUN 1"});
        }
        depth_ = link_.query_number("ACQ:POIN?");
        link_.check_errors();
        for (std::size_t c = 0; c < settings_.channels.size(); ++c) windows_.push_back(read_window(c));
    }

private:
    /// The volts that a channel can show. Samples come as volts, so only this tells that they are clipped.
    struct Window {
        double centre_v = 0, range_v = 0;
    };

    /// 1, 2 or 5 times a power of ten, from 10,000 to 20 million.
    static std::size_t rtb_depth(std::size_t samples) {
        for (std::size_t decade = 10'000; decade <= 10'000'000; decade *= 10) {
            for (const std::size_t step : {1, 2, 5}) {
                if (step * decade >= samples) return std::min<std::size_t>(step * decade, 20'000'000);
            }
        }
        return 20'000'000;
    }

    void settle_rtb() {
        panel_.reset("acquisition type", "ACQ:TYPE", "REFR");
        reset_probe_factors("PROB{}:SET:ATT:MAN");
        reset_channels({{"coupling", "CHAN{}:COUP", "DCL"},
                        {"polarity", "CHAN{}:POL", "NORM"},
                        {"decimation", "CHAN{}:TYPE", "SAMP"}});
    }

    void settle_rto() {
        reset_probe_factors("CHAN{}:EATT");
        reset_channels({{"inversion", "CHAN{}:INV", "OFF"},
                        {"arithmetic", "CHAN{}:ARIT", "OFF"},
                        {"decimation", "CHAN{}:TYPE", "SAMP"}});
    }

    Window read_window(std::size_t index) {
        constexpr double divisions = 10;
        const auto number = [&](const char* name, const char* header, double fallback) {
            const int channel = settings_.channels[index];
            const double value = leading_number(
                panel_.watch(fmt::format("channel {} {}", channel, name), fmt::format("CHAN{}:{}", channel, header)));
            return std::isfinite(value) ? value : fallback;
        };
        const double range = number("range (V)", "RANG", settings_.range_v[index]);
        return {number("offset (V)", "OFFS", 0) - number("position", "POS", 0) * range / divisions, range};
    }

    void trigger() override {
        send("SING");
        link_.wait_until_complete();
        if (settings_.segments > 1 && link_.query_number("ACQ:AVA?") < static_cast<double>(settings_.segments))
            throw DeviceError("the oscilloscope took fewer segments than were asked for");
    }

    void select_segment(std::size_t index) override {
        for (const int channel : settings_.channels)
            send("CHAN{}:HIST:CURR {}", channel, static_cast<int>(index + 1) - static_cast<int>(settings_.segments));
    }

    Scaling read_scaling(int channel) override {
        if (rtb_) send("CHAN{}:DATA:POIN MAX", channel);
        const std::vector<double> head = link_.query_numbers(fmt::format("CHAN{}:DATA:HEAD?", channel), 4);
        if (head[3] != 1)
            throw DeviceError("the oscilloscope is in a peak-detect or envelope mode. Use plain sampling");
        if (head[2] < depth_) require_whole_record(head[2], depth_);
        // An RTB's header ends at the last sample, and an RTO's one interval after it.
        return {head[2],
                rtb_ ? link_.query_number(fmt::format("CHAN{}:DATA:XINC?", channel)) : (head[1] - head[0]) / head[2]};
    }

    bool read_samples(int channel, const Scaling& scaling, std::span<float> volts) override {
        const auto [low, high] = read_codes<float>(fmt::format("CHAN{}:DATA?", channel), scaling, volts);
        if (!std::ranges::all_of(volts, [](float v) { return std::abs(v) < 9e37F; }))
            throw DeviceError("the record holds invalid samples");
        const Window& window = windows_[std::ranges::find(settings_.channels, channel) - settings_.channels.begin()];
        return std::max(window.centre_v - low, high - window.centre_v) >= 0.499 * window.range_v;
    }

    std::vector<Window> windows_;
    bool rtb_;
    double depth_ = 0;
};

}  // namespace

std::unique_ptr<Oscilloscope> make_rohde_schwarz(Panel& panel, ScopeSettings settings, bool rtb) {
    return std::make_unique<RohdeSchwarz>(panel, std::move(settings), rtb);
}

}  // namespace emilens::hw
