#include "hw/scopes/scpi_oscilloscope.hpp"

namespace emilens::hw {
namespace {

class Keysight final : public ScpiOscilloscope {
public:
    Keysight(Panel& panel, ScopeSettings settings, bool infiniium)
        : ScpiOscilloscope(panel, std::move(settings)), infiniium_(infiniium) {
        infiniium ? settle_infiniium() : settle_infiniivision();
        panel.send_user_lines();
        infiniium ? terminate_channels(":CHAN{}:INP", "DC50", "DC") : terminate_channels(":CHAN{}:IMP", "FIFT", "ONEM");
        enable_channels(":CHAN{}:DISP ON", ":CHAN{}:RANG {:.6g}", 1);
        send(":TIM:RANG {:.6g}", duration_s());
        send_all({":WAV:FORM WORD", ":WAV:BYT LSBF"});
        if (infiniium) {
            send_all({":SYST:HEAD OFF", ":TRIG:SWE TRIG", ":WAV:STR OFF"});
            send(":ACQ:SRAT {:.9g}", settings_.sample_rate_hz);
            send(":ACQ:POIN {}", settings_.samples);
        } else {
            send_all({":TRIG:SWE NORM", ":WAV:UNS 1", ":WAV:POIN:MODE RAW"});
            send(":WAV:POIN {}", settings_.samples);
        }
        if (settings_.segments > 1)
            try_segments({":ACQ:MODE SEGM", fmt::format(":ACQ:SEGM:COUN {}", settings_.segments)});
        link_.check_errors();
    }

private:
    void settle_infiniium() {
        send(":SYST:HEAD OFF");
        panel_.reset("sampling mode", ":ACQ:MODE", "RTIM");
        panel_.reset("averaging", ":ACQ:AVER", "OFF");
        panel_.reset("interpolation", ":ACQ:INT", "OFF");
        panel_.watch("bandwidth (Hz)", ":ACQ:BAND");
        reset_probe_factors(":CHAN{}:PROB:EXT:GAIN");
        reset_channels({{"bandwidth limit", ":CHAN{}:BWL", "OFF"},
                        {"inversion", ":CHAN{}:INV", "OFF"},
                        {"offset (V)", ":CHAN{}:OFFS", "0"}});
    }

    void settle_infiniivision() {
        panel_.reset("sampling mode", ":ACQ:MODE", "RTIM");
        panel_.reset("acquisition type", ":ACQ:TYPE", "NORM");
        reset_probe_factors(":CHAN{}:PROB");
        reset_channels({{"coupling", ":CHAN{}:COUP", "DC"},
                        {"bandwidth limit", ":CHAN{}:BWL", "OFF"},
                        {"inversion", ":CHAN{}:INV", "OFF"},
                        {"offset (V)", ":CHAN{}:OFFS", "0"}});
    }

    /// An InfiniiVision picks its own depth, and thins the record to the transfer's size by dropping samples.
    void ask_for_whole_record() {
        const double depth = leading_number(panel_.ask(":ACQ:POIN?").value_or(""));
        if (depth >= 2 && depth != depth_) send(":WAV:POIN {:.0f}", depth);
        depth_ = depth;
    }

    void trigger() override {
        send(":STOP");
        link_.wait_until_complete();
        if (infiniium_) link_.query(":ADER?");
        send(":SING");
        link_.wait_for(infiniium_ ? ":ADER?" : ":OPER:COND?", [&](const std::string& reply) {
            const double value = leading_number(reply);
            return infiniium_ ? value == 1 : value >= 0 && std::fmod(value, 16) < 8;
        });
        if (settings_.segments > 1 && link_.query_number(":WAV:SEGM:COUN?") != static_cast<double>(settings_.segments))
            throw DeviceError("the oscilloscope took fewer segments than were asked for");
        if (!infiniium_ && !std::isnan(depth_)) ask_for_whole_record();
    }

    void select_segment(std::size_t index) override { send(":ACQ:SEGM:IND {}", index + 1); }

    Scaling read_scaling(int channel) override {
        send(":WAV:SOUR CHAN{}", channel);
        const std::vector<double> p = link_.query_numbers(":WAV:PRE?", 10);
        if (p[0] != (infiniium_ ? 2 : 1)) throw DeviceError("the oscilloscope is not sending 16-bit words");
        // The record may be rounded to a size that the model has, or be cut to its memory, but not thinned.
        if (infiniium_) require_whole_record(p[2], link_.query_number(":ACQ:POIN?"));
        const double due = std::isnan(depth_) ? static_cast<double>(settings_.samples) : depth_;
        if (!infiniium_ && p[2] <= 0.5 * due) require_whole_record(p[2], due);
        return {p[2], p[4], p[7], p[8] - p[9] * p[7]};
    }

    bool read_samples(int /*channel*/, const Scaling& scaling, std::span<float> volts) override {
        if (infiniium_) {
            const auto [low, high] = read_codes<std::int16_t>(":WAV:DATA?", scaling, volts);
            if (high == 31232) throw DeviceError("the record has holes. Use real-time sampling");
            return high >= 31744 || low <= -32736;
        }
        const auto [low, high] = read_codes<std::uint16_t>(":WAV:DATA?", scaling, volts);
        if (low == 0) throw DeviceError("the record has holes. Use real-time sampling");
        return low >> 8U <= 1 || high >> 8U == 0xFF;
    }

    bool infiniium_;
    double depth_ = 0;  ///< NaN where the model does not tell.
};

}  // namespace

std::unique_ptr<Oscilloscope> make_keysight(Panel& panel, ScopeSettings settings, bool infiniium) {
    return std::make_unique<Keysight>(panel, std::move(settings), infiniium);
}

}  // namespace emilens::hw
