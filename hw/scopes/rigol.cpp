#include "hw/scopes/scpi_oscilloscope.hpp"

namespace emilens::hw {
namespace {

class Rigol final : public ScpiOscilloscope {
public:
    Rigol(Panel& panel, ScopeSettings settings, bool words)
        : ScpiOscilloscope(panel, std::move(settings)), words_(words) {
        // Recorded frames are reported to come back stale, so it takes single shots.
        settings_.segments = 1;
        // It takes a depth only while it runs.
        send(":RUN");
        panel.reset("acquisition type", ":ACQ:TYPE", "NORM");
        reset_probe_factors(":CHAN{}:PROB");
        reset_channels({{"coupling", ":CHAN{}:COUP", "DC"},
                        {"bandwidth limit", ":CHAN{}:BWL", "OFF"},
                        {"inversion", ":CHAN{}:INV", "OFF"},
                        {"offset (V)", ":CHAN{}:OFFS", "0"}});
        if (panel.send_user_lines()) send(":RUN");
        const bool switches = panel.is_model("DHO4") || panel.is_model("DHO5");
        terminate_channels(switches ? ":CHAN{}:IMP" : nullptr, "FIFT", "OMEG");
        enable_channels(":CHAN{}:DISP ON", ":CHAN{}:SCAL {:.6g}", 8);
        const bool z_series = panel.is_model("DS1") || panel.is_model("MSO1");
        const double divisions = z_series ? 12 : 10;
        settings_.samples = depth_for(z_series);
        send(":TIM:SCAL {:.6g}", duration_s() / divisions);
        send(":ACQ:MDEP {}", settings_.samples);
        depth_ = leading_number(link_.query(":ACQ:MDEP?"));
        // The answer may be AUTO, and then the record spans the screen.
        if (std::isnan(depth_))
            depth_ = std::round(link_.query_number(":ACQ:SRAT?") * link_.query_number(":TIM:SCAL?") * divisions);
        link_.check_errors();
    }

private:
    /// Depths go by decades. Those of a DS1000Z start at 12,000, shared among two or four channels.
    [[nodiscard]] std::size_t depth_for(bool z_series) const {
        constexpr std::size_t last_decade = 1'000'000;
        std::size_t depth = z_series ? 12'000 / std::bit_ceil(settings_.channels.size()) : 1000;
        while (depth < settings_.samples && depth <= last_decade) depth *= 10;
        return std::max(depth, settings_.samples);
    }

    void trigger() override {
        send_all({":SING", "*WAI"});
        // A STOP straight after arming may be the last shot's. It counts once another state was seen, or after a while.
        const Deadline armed(0.5);
        bool moved = false;
        link_.wait_for(
            ":TRIG:STAT?",
            [&](const std::string& state) {
                moved = moved || state != "STOP";
                return state == "STOP" && (moved || armed.left() < 0);
            },
            0.5);
    }

    Scaling read_scaling(int channel) override {
        send(":WAV:SOUR CHAN{}", channel);
        send_all({":WAV:MODE RAW", words_ ? ":WAV:FORM WORD" : ":WAV:FORM BYTE"});
        const std::vector<double> p = link_.query_numbers(":WAV:PRE?", 10);
        // A DHO may give the size of a chunk here, so its memory depth is what counts.
        if (!words_) require_whole_record(p[2], depth_);
        return {depth_, p[4], p[7], -(p[8] + p[9]) * p[7]};
    }

    bool read_samples(int /*channel*/, const Scaling& scaling, std::span<float> volts) override {
        const std::size_t chunk = words_ ? 125'000 : 250'000;
        bool clipped = false;
        for (std::size_t first = 0; first < volts.size(); first += chunk) {
            const std::span<float> part = volts.subspan(first, std::min(chunk, volts.size() - first));
            send(":WAV:STAR {}", first + 1);
            send(":WAV:STOP {}", first + part.size());
            const auto at_rail = [](auto codes) {
                return codes.first == 0 ||
                       codes.second >= std::numeric_limits<decltype(codes.second)>::max() / 256 * 256 +
                                           (sizeof codes.second == 1 ? 255 : 240);
            };
            clipped |= words_ ? at_rail(read_codes<std::uint16_t>(":WAV:DATA?", scaling, part))
                              : at_rail(read_codes<std::uint8_t>(":WAV:DATA?", scaling, part));
        }
        return clipped;
    }

    bool words_;
    double depth_ = 0;
};

}  // namespace

std::unique_ptr<Oscilloscope> make_rigol(Panel& panel, ScopeSettings settings, bool dho) {
    return std::make_unique<Rigol>(panel, std::move(settings), dho);
}

}  // namespace emilens::hw
