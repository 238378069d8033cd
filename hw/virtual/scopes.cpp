// Virtual oscilloscopes. Each starts as the real one does: on its screen's points, with one channel on.
#include "hw/virtual/scpi_device.hpp"

namespace emilens::hw::virtual_bench {
namespace {

constexpr std::size_t screen_points = 1000;
/// Every channel sits a little off centre, so that a driver which ignores offsets reads wrong volts.
constexpr double offset_share = 0.02;

class VirtualScope : public ScpiDevice {
public:
    using ScpiDevice::ScpiDevice;

protected:
    void trigger(double rate_hz, double samples, double count) {
        begin_measurement();
        rate_hz_ = rate_hz;
        samples_ = static_cast<std::size_t>(samples);
        segments_.resize(static_cast<std::size_t>(count));
        for (std::vector<float>& segment : segments_) {
            segment = world_.record(carriage_.position(), rate_hz, samples_);
            if (strikes(FaultKind::separate_triggers))
                std::copy_n(world_.record(carriage_.position(), rate_hz, samples_).begin(), samples_, segment.begin());
        }
    }

    /// How many points a transfer has, which is all of them only in the raw mode.
    [[nodiscard]] std::size_t points(bool raw) const {
        return raw && !strikes(FaultKind::screen_points) ? samples_ : std::min(samples_ / 4, screen_points);
    }
    [[nodiscard]] double interval_s(bool raw) const {
        return static_cast<double>(samples_) / rate_hz_ / static_cast<double>(std::max<std::size_t>(1, points(raw)));
    }

    /// Empty, with an error queued, where there is no such waveform.
    std::span<const float> waveform(int channel, double segment, bool enabled, bool raw) {
        if (!enabled || segment < 0 || segment >= static_cast<double>(segments_.size())) {
            fail("-230,\"Data corrupt or stale\"");
            return {};
        }
        std::vector<float>& volts = segments_[static_cast<std::size_t>(segment)];
        volts.resize(std::max(volts.size(), channel * samples_));
        return std::span(volts).subspan((channel - 1) * samples_, points(raw));
    }

    /// code = volts/gain + zero, within the converter's range
    template <class Code>
    void send_codes(std::span<const float> volts, double gain, double zero, float low, float high, bool little) {
        codes_.resize(volts.size() * sizeof(Code));
        const auto per_volt = static_cast<float>(1 / gain);
        const auto above_low = static_cast<float>(zero) - low + 0.5F;
        auto* const out = reinterpret_cast<Code*>(codes_.data());
        const float* const in = volts.data();
#pragma omp simd
        for (std::size_t i = 0; i < volts.size(); ++i) {
            const int steps = static_cast<int>(in[i] * per_volt + above_low);
            const int top = static_cast<int>(high - low);
            const int capped = steps > top ? top : steps;
            out[i] = static_cast<Code>((capped < 0 ? 0 : capped) + static_cast<int>(low));
        }
        for (std::size_t i = 0; i + 1 < codes_.size() && !little && sizeof(Code) == 2; i += 2)
            std::swap(codes_[i], codes_[i + 1]);
        send_block(codes_);
    }

    static int channel_of(const std::string& source) { return source.back() - '0'; }

    std::size_t samples_ = 0;
    std::vector<std::vector<float>> segments_;

private:
    double rate_hz_ = 1;
    std::string codes_;
};

class VirtualKeysight final : public VirtualScope {
public:
    VirtualKeysight(bool infiniium, World world, const Carriage& carriage, Fault fault)
        : VirtualScope(infiniium ? "KEYSIGHT TECHNOLOGIES,DSOS254A,VIRTUAL,06.70"
                                 : "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,VIRTUAL,07.50",
                       std::move(world), carriage, fault),
          infiniium_(infiniium) {
        setting("CHAN#:DISP", "OFF|ON");
        setting("CHAN#:RANG", "1e-6..100", "8");
        setting("TIM:RANG", "1e-10..100", "1e-6");
        setting("TRIG:SWE", infiniium ? "AUTO|TRIG" : "AUTO|NORM");
        setting("WAV:FORM", "BYTE|WORD");
        setting("WAV:BYT", "MSBF|LSBF");
        setting("WAV:SOUR", "CHAN1|CHAN2|CHAN3|CHAN4");
        setting("ACQ:MODE", "RTIM|SEGM");
        setting("ACQ:SEGM:COUN", "2..1000", "2");
        setting("ACQ:SEGM:IND", "1..1000", "1");
        if (infiniium) {
            setting("SYST:HEAD", "ON|OFF");
            setting("WAV:STR", "ON|OFF");
            query("ACQ:POIN?", [this](const Call&) { return std::to_string(samples_); });
            query("ADER?", [this](const Call&) { return finish_acquisition() ? "+0" : std::exchange(done_, "+0"); });
        } else {
            setting("WAV:UNS", "1");
            setting("WAV:POIN:MODE", "NORM|RAW");
            setting("WAV:POIN", "100..8e6", "1000");
            query("OPER:COND?", [this](const Call&) { return finish_acquisition() ? "+4136" : "+4128"; });
        }
        action("STOP", [this](const Call&) { running_ = false; });
        action("SING", [this](const Call&) { running_ = true; });
        query("WAV:SEGM:COUN?", [this](const Call&) { return std::to_string(segments_.size()); });
        query("WAV:PRE?", [this](const Call&) {
            return fmt::format("+{},+0,+{},+1,{:+.9E},-1.0E-06,+0,{:+.9E},{:+.9E},+{}",
                               static_cast<int>(word("WAV:FORM") == "WORD") + static_cast<int>(infiniium_),
                               points(raw()), interval_s(raw()), gain(), offset_share * range(),
                               infiniium_ ? 0 : 32768);
        });
        action("WAV:DATA?", [this](const Call&) {
            const int channel = channel_of(word("WAV:SOUR"));
            const auto volts = waveform(channel, word("ACQ:MODE") == "SEGM" ? value("ACQ:SEGM:IND") - 1 : 0,
                                        word("CHAN#:DISP", channel) == "ON", raw());
            const double zero = -offset_share * range() / gain();
            const bool little = word("WAV:BYT") == "LSBF";
            infiniium_ ? send_codes<std::int16_t>(volts, gain(), zero, -32736, 30720, little)
                       : send_codes<std::uint16_t>(volts, gain(), zero + 32768, 256, 0xFF00, little);
        });
    }

private:
    /// The first question after arming finds it still running. An Infiniium picks its own depth, at 5 GS/s.
    bool finish_acquisition() {
        if (!std::exchange(running_, false)) return false;
        const double samples = infiniium_ ? std::round(5e9 * value("TIM:RANG")) : value("WAV:POIN");
        trigger(infiniium_ ? 5e9 : samples / value("TIM:RANG"), samples,
                word("ACQ:MODE") == "SEGM" ? value("ACQ:SEGM:COUN") : 1);
        done_ = "+1";
        return true;
    }

    [[nodiscard]] bool raw() const { return infiniium_ || word("WAV:POIN:MODE") == "RAW"; }
    [[nodiscard]] double range() const { return value("CHAN#:RANG", channel_of(word("WAV:SOUR"))); }
    [[nodiscard]] double gain() const { return range() / 61440; }

    bool infiniium_, running_ = false;
    const char* done_ = "+0";
};

class VirtualTektronix final : public VirtualScope {
public:
    VirtualTektronix(World world, const Carriage& carriage, Fault fault)
        : VirtualScope("TEKTRONIX,MSO56,VIRTUAL,CF:91.1CT FV:2.0", std::move(world), carriage, fault) {
        for (const auto& [header, words] : std::map<std::string, std::string>{{"HEAD", "ON|OFF"},
                                                                              {"DIS:GLO:CH#:STATE", "OFF|ON"},
                                                                              {"TRIG:A:MOD", "AUTO|NORM"},
                                                                              {"ACQ:MOD", "SAM"},
                                                                              {"HOR:MODE", "AUTO|MAN"},
                                                                              {"DAT:ENC", "RIB|SRI"},
                                                                              {"DAT:WID", "1|2"},
                                                                              {"DAT:SOU", "CH1|CH2|CH3|CH4"},
                                                                              {"ACQ:STOPA", "RUNST|SEQ"},
                                                                              {"HOR:FAST:STATE", "OFF|ON"},
                                                                              {"HOR:FAST:SUMF:STATE", "OFF|ON"}}) {
            setting(header, words);
        }
        setting("CH#:SCA", "1e-7..10", "1");
        setting("HOR:MODE:SAMPLER", "1..5e10", "6.25e9");
        setting("HOR:RECO", "100..6.25e7", "1000");
        for (const char* header : {"DAT:STAR", "DAT:FRAMESTAR", "DAT:FRAMESTOP", "HOR:FAST:COUN"})
            setting(header, "1..1e9", "1");
        setting("DAT:STOP", "1..1e9", "50");
        query("HOR:FAST:MAXFR?", [](const Call&) { return "1000"; });
        action("ACQ:STATE", [this](const Call& call) {
            if (call.argument == "ON")
                trigger(value("HOR:MODE:SAMPLER"), value("HOR:RECO"),
                        word("HOR:FAST:STATE") == "ON" ? value("HOR:FAST:COUN") : 1);
        });
        // It has an event queue in place of SYST:ERR?.
        action("SYST:ERR?", [this](const Call&) { fail("113,\"Undefined header\""); });
        query("*ESR?", [this](const Call&) { return errors_.empty() ? "0" : "32"; });
        query("ALLEV?", [this](const Call&) { return fmt::format("{}", fmt::join(std::exchange(errors_, {}), ",")); });
        const auto preamble = [this](const std::string& field, const std::function<double()>& number) {
            query("WFMO:" + field + "?", [=, this](const Call&) {
                return fmt::format("{}{:.9E}", word("HEAD") == "ON" ? ":WFMOUTPRE:" + field + " " : "", number());
            });
        };
        preamble("NR_PT", [this] { return static_cast<double>(count()); });
        preamble("XINCR", [this] { return interval_s(true); });
        preamble("YMULT", [this] { return gain(); });
        preamble("YOFF", [] { return 640; });
        preamble("YZERO", [this] { return offset_share * 64000 * gain(); });
        action("CURV?", [this](const Call&) {
            const auto volts = source();
            send_codes<std::int16_t>(volts.first(std::min(count(), volts.size())), gain(), 640 - offset_share * 64000,
                                     -32767, 32767, word("DAT:ENC") == "SRI");
        });
        query("CH#:CLIP?", [this](const Call&) {
            return std::ranges::any_of(source(), [limit = 32000 * gain()](float v) { return std::abs(v) > limit; })
                       ? "1"
                       : "0";
        });
    }

private:
    std::span<const float> source() {
        const int channel = channel_of(word("DAT:SOU"));
        return waveform(channel, value("DAT:FRAMESTAR") - 1, word("DIS:GLO:CH#:STATE", channel) == "ON", true);
    }
    [[nodiscard]] std::size_t count() const {
        return std::min(points(true), static_cast<std::size_t>(value("DAT:STOP")));
    }
    [[nodiscard]] double gain() const { return value("CH#:SCA", channel_of(word("DAT:SOU"))) / 6400; }
};

class VirtualRohdeSchwarz final : public VirtualScope {
public:
    VirtualRohdeSchwarz(bool rtb, World world, const Carriage& carriage, Fault fault)
        : VirtualScope(rtb ? "Rohde&Schwarz,RTB2004,VIRTUAL,02.300" : "Rohde&Schwarz,RTO,VIRTUAL,3.60.1.0",
                       std::move(world), carriage, fault) {
        const std::string duration = rtb ? "TIM:ACQT" : "TIM:RANG";
        const std::string count = rtb ? "ACQ:NSIN:COUN" : "ACQ:COUN";
        setting("CHAN#:STAT", "OFF|ON");
        setting("CHAN#:RANG", "1e-6..100", "8");
        setting("FORM", "ASC|REAL,32");
        setting("FORM:BORD", "MSBF|LSBF");
        setting(duration, "1e-10..100", "1e-6");
        setting("ACQ:POIN", "100..2e7", "1000");
        setting(count, "1..1000", "1");
        setting(rtb ? "TRIG:A:MODE" : "TRIG#:MODE", "AUTO|NORM");
        if (rtb) {
            setting("ACQ:SEGM:STAT", "OFF|ON");
            setting("CHAN#:HIST:CURR", "-1000..0", "0");
            setting("CHAN#:DATA:POIN", "DEF|MAX");
        } else {
            setting("EXP:WAV:INCX", "OFF|ON");
            setting("EXP:WAV:MULT", "OFF|ON");
        }
        const auto raw = [this, rtb](int channel) { return !rtb || word("CHAN#:DATA:POIN", channel) == "MAX"; };
        action("SING", [=, this](const Call&) {
            trigger(value("ACQ:POIN") / value(duration), value("ACQ:POIN"), value(count));
        });
        query("ACQ:AVA?", [this](const Call&) { return std::to_string(segments_.size()); });
        query("CHAN#:DATA:HEAD?", [=, this](const Call& call) {
            return fmt::format("{:.9E},{:.9E},{},1", -value(duration) / 2, value(duration) / 2,
                               points(raw(call.number)));
        });
        action("CHAN#:DATA?", [=, this](const Call& call) {
            const double segment =
                static_cast<double>(segments_.size()) - 1 + (rtb ? value("CHAN#:HIST:CURR", call.number) : 0);
            const auto half = static_cast<float>(value("CHAN#:RANG", call.number) / 2);
            const bool little = word("FORM:BORD") == "LSBF";
            std::string bytes;
            for (const float volts :
                 waveform(call.number, segment, word("CHAN#:STAT", call.number) == "ON", raw(call.number)))
                append_bytes(bytes, std::clamp(volts, -half, half), little);
            word("FORM") == "ASC" ? send_data("0.0\n") : send_block(bytes);
        });
    }
};

class VirtualRigol final : public VirtualScope {
public:
    VirtualRigol(bool dho, World world, const Carriage& carriage, Fault fault)
        : VirtualScope(
              dho ? "RIGOL TECHNOLOGIES,DHO824,VIRTUAL,00.01.02" : "RIGOL TECHNOLOGIES,MSO5074,VIRTUAL,00.01.03",
              std::move(world), carriage, fault) {
        setting("CHAN#:DISP", "OFF|ON");
        setting("CHAN#:SCAL", "1e-7..10", "1");
        setting("TIM:SCAL", "1e-11..50", "1e-6");
        setting("ACQ:MDEP", "100..2e8", "1000");
        setting("WAV:SOUR", "CHAN1|CHAN2|CHAN3|CHAN4");
        setting("WAV:MODE", "NORM|RAW");
        setting("WAV:FORM", dho ? "BYTE|WORD" : "BYTE");
        setting("WAV:STAR", "1..2e8", "1");
        setting("WAV:STOP", "1..2e8", "1000");
        // Straight after arming it still shows the last shot's STOP.
        action("SING", [this](const Call&) { states_ = {"STOP", "WAIT", "TD"}; });
        query("TRIG:STAT?", [this](const Call&) {
            if (states_.empty()) return std::string("STOP");
            if (states_.size() == 1) trigger(value("ACQ:MDEP") / (10 * value("TIM:SCAL")), value("ACQ:MDEP"), 1);
            std::string state = states_.front();
            states_.pop_front();
            return state;
        });
        query("WAV:PRE?", [this, dho](const Call&) {
            return fmt::format("{},2,{},1,{:.9E},-1.0E-06,0,{:.9E},{},{}", static_cast<int>(words()),
                               dho ? std::min<std::size_t>(points(raw()), 1000) : points(raw()), interval_s(raw()),
                               gain(), origin(), centre());
        });
        action("WAV:DATA?", [this](const Call&) {
            const int channel = channel_of(word("WAV:SOUR"));
            auto volts = waveform(channel, 0, word("CHAN#:DISP", channel) == "ON", raw());
            volts = volts.first(std::min(volts.size(), static_cast<std::size_t>(value("WAV:STOP"))));
            volts = volts.subspan(std::min(volts.size(), static_cast<std::size_t>(value("WAV:STAR")) - 1));
            if (volts.size() > (words() ? 125'000 : 250'000)) volts = {};
            words() ? send_codes<std::uint16_t>(volts, gain(), origin() + centre(), 0, 65535, true)
                    : send_codes<std::uint8_t>(volts, gain(), origin() + centre(), 0, 255, true);
        });
    }

private:
    [[nodiscard]] bool raw() const { return word("WAV:MODE") == "RAW"; }
    [[nodiscard]] bool words() const { return word("WAV:FORM") == "WORD"; }
    [[nodiscard]] double gain() const {
        return value("CHAN#:SCAL", channel_of(word("WAV:SOUR"))) / (words() ? 7500 : 25);
    }
    [[nodiscard]] int origin() const { return words() ? 1200 : 4; }
    [[nodiscard]] int centre() const { return words() ? 32768 : 127; }

    std::deque<std::string> states_;
};

}  // namespace

std::unique_ptr<Device> make_virtual_oscilloscope(Family family, World world, const Carriage& carriage, Fault fault) {
    if (family == Family::tektronix) return std::make_unique<VirtualTektronix>(std::move(world), carriage, fault);
    if (family == Family::rto || family == Family::rtb)
        return std::make_unique<VirtualRohdeSchwarz>(family == Family::rtb, std::move(world), carriage, fault);
    if (family == Family::rigol || family == Family::rigol_dho)
        return std::make_unique<VirtualRigol>(family == Family::rigol_dho, std::move(world), carriage, fault);
    return std::make_unique<VirtualKeysight>(family == Family::infiniium, std::move(world), carriage, fault);
}

}  // namespace emilens::hw::virtual_bench
