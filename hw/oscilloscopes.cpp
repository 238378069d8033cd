#include <algorithm>
#include <cmath>

#include "hw/instruments.hpp"

namespace emilens::hw {
namespace {

constexpr double most_samples = 1 << 28;

/// What each vendor's preamble comes down to: volts = gain·code + shift.
struct Scaling {
    double samples = 0, interval_s = 0, gain = 1, shift = 0;
};

/// The steps that all families share. Each one fills in its own words.
class ScpiOscilloscope : public Oscilloscope {
public:
    ScpiOscilloscope(Link& link, ScopeSettings settings) : link_(link), settings_(std::move(settings)) {}

    void acquire(Waveforms& out) final {
        trigger();
        out.records = settings_.segments;
        out.clipped = false;
        const std::size_t channels = settings_.channels.size();
        for (std::size_t line = 0; line < out.records * channels; ++line) {
            if (out.records > 1 && line % channels == 0) select_segment(line / channels);
            const int channel = settings_.channels[line % channels];
            const Scaling scaling = read_scaling(channel);
            if (!(scaling.samples >= 2 && scaling.samples <= most_samples && scaling.interval_s > 0 &&
                  scaling.gain != 0))
                throw LinkError("the waveform's preamble makes no sense");
            if (line == 0) {
                out.samples = static_cast<std::size_t>(scaling.samples);
                out.sample_rate_hz = 1 / scaling.interval_s;
                out.volts.resize(out.records * channels * out.samples);
            }
            if (static_cast<std::size_t>(scaling.samples) != out.samples ||
                std::abs(scaling.interval_s * out.sample_rate_hz - 1) > 1e-6)
                throw DeviceError("the channels have unequal lengths or rates");
            out.clipped |=
                read_samples(channel, scaling, std::span(out.volts).subspan(line * out.samples, out.samples));
        }
        check_errors();
    }

protected:
    virtual void trigger() = 0;
    virtual void select_segment(std::size_t /*index*/) {}
    virtual Scaling read_scaling(int channel) = 0;
    /// Returns whether the channel is clipped.
    virtual bool read_samples(int channel, const Scaling& scaling, std::span<float> volts) = 0;
    virtual void check_errors() { link_.check_errors(); }

    template <class... Arguments>
    void send(fmt::format_string<Arguments...> command, Arguments&&... arguments) {
        link_.send(fmt::format(command, std::forward<Arguments>(arguments)...));
    }

    void send_all(std::initializer_list<const char*> commands) {
        for (const char* command : commands) link_.send(command);
    }

    /// `range` takes the channel and its volts, which are the full scale over `divisions`.
    void enable_channels(std::string_view enable, std::string_view range, double divisions) {
        for (std::size_t c = 0; c < settings_.channels.size(); ++c) {
            link_.send(fmt::format(fmt::runtime(enable), settings_.channels[c]));
            link_.send(fmt::format(fmt::runtime(range), settings_.channels[c], settings_.range_v[c] / divisions));
        }
    }

    [[nodiscard]] double duration_s() const {
        return static_cast<double>(settings_.samples) / settings_.sample_rate_hz;
    }

    /// Returns the lowest and the highest code.
    template <class Code>
    std::pair<Code, Code> read_codes(std::string_view query, const Scaling& scaling, std::span<float> volts) {
        const char* const bytes = link_.query_block(query, volts.size() * sizeof(Code)).data();
        const auto gain = static_cast<float>(scaling.gain);
        const auto zero = static_cast<float>(-scaling.shift / scaling.gain);
        float* const out = volts.data();
        Code low = little_endian<Code>(bytes);
        Code high = low;
#pragma omp simd reduction(min : low) reduction(max : high)
        for (std::size_t i = 0; i < volts.size(); ++i) {
            const Code code = little_endian<Code>(bytes + i * sizeof(Code));
            low = code < low ? code : low;
            high = code > high ? code : high;
            out[i] = gain * (static_cast<float>(code) - zero);
        }
        return {low, high};
    }

    /// A preamble of screen points would pass as a short record at a low rate.
    static void require_whole_record(double samples, double depth) {
        if (samples != depth)
            throw DeviceError(fmt::format(
                "the oscilloscope offers {:g} points of a record of {:g}, as it does when only the screen is read",
                samples, depth));
    }

    Link& link_;
    ScopeSettings settings_;
};

class Keysight final : public ScpiOscilloscope {
public:
    Keysight(Link& link, ScopeSettings settings, bool infiniium)
        : ScpiOscilloscope(link, std::move(settings)), infiniium_(infiniium) {
        if (infiniium) send(":SYST:HEAD OFF");
        enable_channels(":CHAN{}:DISP ON", ":CHAN{}:RANG {:.6g}", 1);
        send(":TIM:RANG {:.6g}", duration_s());
        send_all({":WAV:FORM WORD", ":WAV:BYT LSBF"});
        if (infiniium) {
            send_all({":TRIG:SWE TRIG", ":WAV:STR OFF"});
        } else {
            send_all({":TRIG:SWE NORM", ":WAV:UNS 1", ":WAV:POIN:MODE RAW"});
            send(":WAV:POIN {}", settings_.samples);
        }
        if (settings_.segments > 1) {
            send(":ACQ:MODE SEGM");
            send(":ACQ:SEGM:COUN {}", settings_.segments);
        }
        link.check_errors();
    }

private:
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
    }

    void select_segment(std::size_t index) override { send(":ACQ:SEGM:IND {}", index + 1); }

    Scaling read_scaling(int channel) override {
        send(":WAV:SOUR CHAN{}", channel);
        const std::vector<double> p = link_.query_numbers(":WAV:PRE?", 10);
        if (p[0] != (infiniium_ ? 2 : 1)) throw DeviceError("the oscilloscope is not sending 16-bit words");
        // The record may be rounded to a size that the model has, or be cut to its memory, but not thinned.
        if (infiniium_) require_whole_record(p[2], link_.query_number(":ACQ:POIN?"));
        if (!infiniium_ && p[2] < 0.5 * static_cast<double>(settings_.samples))
            require_whole_record(p[2], static_cast<double>(settings_.samples));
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
};

class Tektronix final : public ScpiOscilloscope {
public:
    Tektronix(Link& link, ScopeSettings settings) : ScpiOscilloscope(link, std::move(settings)) {
        send("HEAD OFF");
        enable_channels("DIS:GLO:CH{}:STATE ON", "CH{}:SCA {:.6g}", 10);
        send_all({"TRIG:A:MOD NORM", "ACQ:MOD SAM", "HOR:MODE MAN"});
        send("HOR:MODE:SAMPLER {:.9g}", settings_.sample_rate_hz);
        send("HOR:RECO {}", settings_.samples);
        depth_ = link.query_number("HOR:RECO?");
        send_all({"DAT:ENC SRI", "DAT:WID 2", "DAT:STAR 1"});
        send("DAT:STOP {:.0f}", depth_);
        send("HOR:FAST:STATE {}", settings_.segments > 1 ? "ON" : "OFF");
        if (settings_.segments > 1) {
            send("HOR:FAST:SUMF:STATE OFF");
            if (link.query_number("HOR:FAST:MAXFR?") < static_cast<double>(settings_.segments))
                throw DeviceError("the oscilloscope's memory holds fewer segments than were asked for");
            send("HOR:FAST:COUN {}", settings_.segments);
        }
        Tektronix::check_errors();
    }

private:
    void check_errors() override {
        // The query, device, execution and command error bits.
        if ((static_cast<unsigned>(link_.query_number("*ESR?")) & 0x3CU) != 0)
            throw DeviceError("the instrument reports " + cleaned(link_.query("ALLEV?")));
    }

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

class RohdeSchwarz final : public ScpiOscilloscope {
public:
    RohdeSchwarz(Link& link, ScopeSettings settings, bool rtb)
        : ScpiOscilloscope(link, std::move(settings)), rtb_(rtb) {
        // How an RTO selects a segment is unconfirmed, so it takes single shots.
        if (!rtb) settings_.segments = 1;
        enable_channels("CHAN{}:STAT ON", "CHAN{}:RANG {:.6g}", 1);
        send_all({"FORM REAL,32", "FORM:BORD LSBF"});
        send("TIM:{} {:.6g}", rtb ? "ACQT" : "RANG", duration_s());
        send("ACQ:POIN {}", settings_.samples);
        if (rtb) {
            send("TRIG:A:MODE NORM");
            send("ACQ:SEGM:STAT {}", settings_.segments > 1 ? "ON" : "OFF");
            send("ACQ:NSIN:COUN {}", settings_.segments);
        } else {
            send_all({"TRIG1:MODE NORM", "EXP:WAV:INCX OFF", "EXP:WAV:MULT OFF", "ACQ:COUN 1"});
        }
        depth_ = link.query_number("ACQ:POIN?");
        link.check_errors();
    }

private:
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
        return {head[2], (head[1] - head[0]) / head[2]};
    }

    bool read_samples(int channel, const Scaling& scaling, std::span<float> volts) override {
        const auto [low, high] = read_codes<float>(fmt::format("CHAN{}:DATA?", channel), scaling, volts);
        if (!std::ranges::all_of(volts, [](float v) { return std::abs(v) < 9e37F; }))
            throw DeviceError("the record holds invalid samples");
        return std::max(-low, high) >=
               0.499 * settings_.range_v[std::ranges::find(settings_.channels, channel) - settings_.channels.begin()];
    }

    bool rtb_;
    double depth_ = 0;
};

class Rigol final : public ScpiOscilloscope {
public:
    Rigol(Link& link, ScopeSettings settings, bool words) : ScpiOscilloscope(link, std::move(settings)), words_(words) {
        // Recorded frames are reported to come back stale, so it takes single shots.
        settings_.segments = 1;
        enable_channels(":CHAN{}:DISP ON", ":CHAN{}:SCAL {:.6g}", 8);
        send(":TIM:SCAL {:.6g}", duration_s() / 10);
        send(":ACQ:MDEP {}", settings_.samples);
        depth_ = link.query_number(":ACQ:MDEP?");
        link.check_errors();
    }

private:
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

std::unique_ptr<Oscilloscope> make_oscilloscope(Link& link, Family family, ScopeSettings settings) {
    switch (family) {
        case Family::infiniivision:
        case Family::infiniium:
            return std::make_unique<Keysight>(link, std::move(settings), family == Family::infiniium);
        case Family::tektronix: return std::make_unique<Tektronix>(link, std::move(settings));
        case Family::rto:
        case Family::rtb: return std::make_unique<RohdeSchwarz>(link, std::move(settings), family == Family::rtb);
        case Family::rigol:
        case Family::rigol_dho: return std::make_unique<Rigol>(link, std::move(settings), family == Family::rigol_dho);
        default: throw std::logic_error("this family is no oscilloscope");
    }
}

}  // namespace emilens::hw
