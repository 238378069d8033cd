#include "hw/scopes/scpi_oscilloscope.hpp"

namespace emilens::hw {
namespace {

class Tektronix final : public ScpiOscilloscope {
public:
    Tektronix(Panel& panel, ScopeSettings settings) : ScpiOscilloscope(panel, std::move(settings)) {
        link_.use_event_queue();
        send("HEAD OFF");
        panel.reset("acquisition mode", "ACQ:MOD", "SAM");
        reset_probe_factors("CH{}:PROBEF:EXTA");
        reset_channels({{"coupling", "CH{}:COUP", "DC"},
                        {"inversion", "CH{}:INV", "OFF"},
                        {"offset (V)", "CH{}:OFFS", "0"},
                        {"position", "CH{}:POS", "0"},
                        {"deskew (s)", "CH{}:DESK", "0"}});
        // It answers in hertz, and its full bandwidth depends on the termination.
        for (const int channel : settings_.channels)
            panel.offer(fmt::format("channel {} bandwidth (Hz)", channel), fmt::format("CH{}:BAN", channel), "FUL");
        if (panel.send_user_lines()) send("HEAD OFF");
        terminate_channels("CH{}:TER", "50", "1E6");
        enable_channels("DIS:GLO:CH{}:STATE ON", "CH{}:SCA {:.6g}", 10);
        send_all({"TRIG:A:MOD NORM", "HOR:MODE MAN"});
        send("HOR:MODE:SAMPLER {:.9g}", settings_.sample_rate_hz);
        send("HOR:RECO {}", settings_.samples);
        depth_ = link_.query_number("HOR:RECO?");
        send_all({"DAT:ENC SRI", "DAT:WID 2", "DAT:STAR 1"});
        send("DAT:STOP {:.0f}", depth_);
        send("HOR:FAST:STATE {}", settings_.segments > 1 ? "ON" : "OFF");
        if (settings_.segments > 1) {
            send("HOR:FAST:SUMF:STATE OFF");
            if (link_.query_number("HOR:FAST:MAXFR?") < static_cast<double>(settings_.segments))
                throw DeviceError("the oscilloscope's memory holds fewer segments than were asked for");
            send("HOR:FAST:COUN {}", settings_.segments);
        }
        link_.check_errors();
    }

private:
    void trigger() override {
        send_all({"ACQ:STATE OFF", "ACQ:STOPA SEQ", "ACQ:STATE ON"});
        link_.wait_until_complete();
    }

    void select_segment(std::size_t index) override {
        send("DAT:FRAMESTAR {}", index + 1);
        send("DAT:FRAMESTOP {}", index + 1);
    }

    Scaling read_scaling(int channel) override {
        send("DAT:SOU CH{}", channel);
        Scaling scaling{link_.query_number("WFMO:NR_PT?"), link_.query_number("WFMO:XINCR?"),
                        link_.query_number("WFMO:YMULT?"), link_.query_number("WFMO:YZERO?")};
        scaling.shift -= link_.query_number("WFMO:YOFF?") * scaling.gain;
        require_whole_record(scaling.samples, depth_);
        return scaling;
    }

    bool read_samples(int channel, const Scaling& scaling, std::span<float> volts) override {
        read_codes<std::int16_t>("CURV?", scaling, volts);
        return link_.query_number(fmt::format("CH{}:CLIP?", channel)) != 0;
    }

    double depth_ = 0;
};

}  // namespace

std::unique_ptr<Oscilloscope> make_tektronix(Panel& panel, ScopeSettings settings) {
    return std::make_unique<Tektronix>(panel, std::move(settings));
}

}  // namespace emilens::hw
