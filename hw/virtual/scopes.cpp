// Virtual oscilloscopes. Each starts as the real one does: on its screen's points, with one channel on.
#include "hw/virtual/scpi_device.hpp"

namespace emilens::hw::virtual_bench {
namespace {

constexpr std::size_t screen_points = 1000;
/// Every channel sits a little off centre, so that a driver which ignores offsets reads wrong volts.
constexpr double offset_share = 0.02;
/// What left-over settings do: 64 averages of a signal that the trigger is not locked to, a 20 MHz bandwidth limit on
/// a signal far above it, and a 50 Ω source into 1 MΩ.
constexpr float averaged_gain = 0.125F, limited_gain = 0.1F, open_gain = 2;

class VirtualScope : public ScpiDevice {
public:
    using ScpiDevice::ScpiDevice;

protected:
    /// A setting that multiplies the volts by `gain` while it is at `left`.
    void distortion(const std::string& header, const std::string& allowed, const std::string& left, float gain,
                    const std::string& initial = {}) {
        left_over(header, allowed, left, initial);
        distortions_.push_back({header, left, gain});
    }

    /// The settings that every family has, each under its own header.
    void channel_habits(const std::string& prefix, const std::string& probe, const std::string& range,
                        double divisions) {
        distortion(probe, "1e-3..1e3", "10", 10, "1");
        left_over(offset_ = prefix + ":OFFS", "-100..100", "0.045", "0");
        half_range_v_ = [=, this](int channel) { return value(range, channel) * divisions / 2; };
    }

    void segment_option(const std::string& header, const std::string& without, const std::string& with) {
        setting(header, habits_.has_segments ? without + "|" + with : without);
    }

    /// What the front end makes of one channel.
    void distort(int channel, std::span<float> volts) const {
        float gain = 1;
        for (const Distortion& setting : distortions_) {
            const bool shared = setting.header.find('#') == std::string::npos;
            gain *= word(setting.header, shared ? 1 : channel) == setting.left ? setting.gain : 1;
        }
        const auto offset = static_cast<float>(value(offset_, channel));
        if (gain == 1 && offset == 0) return;
        const auto half = offset == 0 ? INFINITY : static_cast<float>(half_range_v_(channel));
        for (float& sample : volts) sample = std::clamp(gain * sample, offset - half, offset + half);
    }

    void trigger(double rate_hz, double samples, double count) {
        begin_measurement();
        rate_hz_ = rate_hz;
        samples_ = static_cast<std::size_t>(samples);
        segments_.resize(static_cast<std::size_t>(count));
        for (std::vector<float>& segment : segments_) {
            segment = world_.record(carriage_.position(), rate_hz, samples_);
            if (strikes(FaultKind::separate_triggers))
                std::copy_n(world_.record(carriage_.position(), rate_hz, samples_).begin(), samples_, segment.begin());
            for (std::size_t c = 0; c < segment.size() / samples_; ++c)
                distort(static_cast<int>(c + 1), std::span(segment).subspan(c * samples_, samples_));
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
    struct Distortion {
        std::string header, left;
        float gain;
    };

    std::vector<Distortion> distortions_;
    std::string offset_;
    std::function<double(int)> half_range_v_;
    double rate_hz_ = 1;
    std::string codes_;
};

class VirtualKeysight final : public VirtualScope {
public:
    VirtualKeysight(bool infiniium, World world, const Carriage& carriage, Fault fault, const Habits& habits)
        : VirtualScope(infiniium ? "KEYSIGHT TECHNOLOGIES,DSOS254A,VIRTUAL,06.70"
                                 : "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,VIRTUAL,07.50",
                       std::move(world), carriage, fault, habits),
          infiniium_(infiniium) {
        setting("CHAN#:DISP", "OFF|ON");
        setting("CHAN#:RANG", "1e-6..100", "8");
        setting("TIM:RANG", "1e-10..100", "1e-6");
        setting("TRIG:SWE", infiniium ? "AUTO|TRIG" : "AUTO|NORM");
        setting("WAV:FORM", "BYTE|WORD");
        setting("WAV:BYT", "MSBF|LSBF");
        setting("WAV:SOUR", "CHAN1|CHAN2|CHAN3|CHAN4");
        segment_option("ACQ:MODE", "RTIM", "SEGM");
        channel_habits("CHAN#", infiniium ? "CHAN#:PROB:EXT:GAIN" : "CHAN#:PROB", "CHAN#:RANG", 1);
        distortion("CHAN#:BWL", "OFF|ON", "ON", limited_gain);
        distortion("CHAN#:INV", "OFF|ON", "ON", -1);
        setting("ACQ:SEGM:COUN", "2..1000", "2");
        setting("ACQ:SEGM:IND", "1..1000", "1");
        if (infiniium) {
            setting("SYST:HEAD", "ON|OFF");
            setting("WAV:STR", "ON|OFF");
            distortion("CHAN#:INP", "DC50|DC", "DC", open_gain);
            distortion("ACQ:AVER", "OFF|ON", "ON", averaged_gain);
            setting("ACQ:INT", "ON|OFF");
            setting("ACQ:BAND", "2e7..2.5e9", "2.5e9");
            setting("ACQ:SRAT", "1..1e12", "5e9");
            setting("ACQ:POIN", "16..1e9", "5000");
            query("ADER?", [this](const Call&) { return finish_acquisition() ? "+0" : std::exchange(done_, "+0"); });
        } else {
            distortion("CHAN#:IMP", "FIFT|ONEM", "ONEM", open_gain);
            distortion("ACQ:TYPE", "NORM|AVER", "AVER", averaged_gain);
            setting("CHAN#:COUP", "DC|AC");
            query("ACQ:POIN?", [this](const Call&) { return std::to_string(samples_); });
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
                               points(raw()) / stride(), interval_s(raw()) * static_cast<double>(stride()), gain(),
                               offset_share * range(), infiniium_ ? 0 : 32768);
        });
        action("WAV:DATA?", [this](const Call&) {
            const int channel = channel_of(word("WAV:SOUR"));
            auto volts = waveform(channel, word("ACQ:MODE") == "SEGM" ? value("ACQ:SEGM:IND") - 1 : 0,
                                  word("CHAN#:DISP", channel) == "ON", raw());
            std::vector<float> thinned;
            if (const std::size_t step = stride(); step > 1) {
                for (std::size_t i = 0; i < volts.size() / step; ++i) thinned.push_back(volts[i * step]);
                volts = thinned;
            }
            const double zero = -offset_share * range() / gain();
            const bool little = word("WAV:BYT") == "LSBF";
            infiniium_ ? send_codes<std::int16_t>(volts, gain(), zero, -32736, 30720, little)
                       : send_codes<std::uint16_t>(volts, gain(), zero + 32768, 256, 0xFF00, little);
        });
    }

private:
    /// An InfiniiVision drops samples until the record fits the transfer.
    [[nodiscard]] std::size_t stride() const {
        return infiniium_ ? 1 : std::max<std::size_t>(1, points(raw()) / static_cast<std::size_t>(value("WAV:POIN")));
    }

    /// The first question after arming finds it still running. An Infiniium interpolates by four unless told not to.
    bool finish_acquisition() {
        if (!std::exchange(running_, false)) return false;
        const double segments = word("ACQ:MODE") == "SEGM" ? value("ACQ:SEGM:COUN") : 1;
        if (infiniium_) {
            const double factor = word("ACQ:INT") == "ON" ? 4 : 1;
            trigger(factor * value("ACQ:SRAT"), factor * value("ACQ:POIN"), segments);
        } else {
            const double rate_hz =
                habits_.fixed_rate_hz > 0 ? habits_.fixed_rate_hz : value("WAV:POIN") / value("TIM:RANG");
            trigger(rate_hz, std::max(4.0, std::round(rate_hz * value("TIM:RANG"))), segments);
        }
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
    VirtualTektronix(World world, const Carriage& carriage, Fault fault, const Habits& habits)
        : VirtualScope("TEKTRONIX,MSO56,VIRTUAL,CF:91.1CT FV:2.0", std::move(world), carriage, fault, habits) {
        for (const auto& [header, words] : std::map<std::string, std::string>{{"HEAD", "ON|OFF"},
                                                                              {"DIS:GLO:CH#:STATE", "OFF|ON"},
                                                                              {"TRIG:A:MOD", "AUTO|NORM"},
                                                                              {"CH#:COUP", "DC|AC"},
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
        channel_habits("CH#", "CH#:PROBEF:EXTA", "CH#:SCA", 10);
        distortion("ACQ:MOD", "SAM|AVE", "AVE", averaged_gain);
        distortion("CH#:TER", "50|1E6", "1E6", open_gain);
        distortion("CH#:BAN", "FUL|20E6", "20E6", limited_gain);
        distortion("CH#:INV", "OFF|ON", "ON", -1);
        setting("CH#:POS", "-5..5", "0");
        setting("CH#:DESK", "-1e-7..1e-7", "0");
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
    VirtualRohdeSchwarz(bool rtb, World world, const Carriage& carriage, Fault fault, const Habits& habits)
        : VirtualScope(rtb ? "Rohde&Schwarz,RTB2004,VIRTUAL,02.300" : "Rohde&Schwarz,RTO,VIRTUAL,3.60.1.0",
                       std::move(world), carriage, fault, habits) {
        const std::string duration = rtb ? "TIM:ACQT" : "TIM:RANG";
        const std::string count = rtb ? "ACQ:NSIN:COUN" : "ACQ:COUN";
        setting("CHAN#:STAT", "OFF|ON");
        setting("CHAN#:RANG", "1e-6..100", "8");
        setting("FORM", "ASC|REAL,32");
        setting("FORM:BORD", "MSBF|LSBF");
        setting(duration, "1e-10..100", "1e-6");
        setting("ACQ:POIN", rtb ? "1e4..2e7" : "100..2e7", "10000");
        channel_habits("CHAN#", rtb ? "PROB#:SET:ATT:MAN" : "CHAN#:EATT", "CHAN#:RANG", 1);
        distortion("CHAN#:BAND", "FULL|B20", "B20", limited_gain);
        setting("CHAN#:POS", "-5..5", "0");
        setting("CHAN#:TYPE", "SAMP|PDET");
        setting(count, "1..1000", "1");
        setting(rtb ? "TRIG:A:MODE" : "TRIG#:MODE", "AUTO|NORM");
        if (rtb) {
            segment_option("ACQ:SEGM:STAT", "OFF", "ON");
            setting("CHAN#:COUP", "DCL|ACL");
            distortion("CHAN#:POL", "NORM|INV", "INV", -1);
            distortion("ACQ:TYPE", "REFR|AVER", "AVER", averaged_gain);
            query("CHAN#:DATA:XINC?", [this](const Call& call) {
                return fmt::format("{:.9E}", interval_s(word("CHAN#:DATA:POIN", call.number) == "MAX"));
            });
            setting("CHAN#:HIST:CURR", "-1000..0", "0");
            setting("CHAN#:DATA:POIN", "DEF|MAX");
        } else {
            distortion("CHAN#:COUP", "DC|DCL", "DCL", open_gain);
            distortion("CHAN#:INV", "OFF|ON", "ON", -1);
            distortion("CHAN#:ARIT", "OFF|AVER", "AVER", averaged_gain);
            // While it holds its resolution, the record's length cannot be set.
            setting("ACQ:POIN:AUTO", "RES|RECL");
            action("ACQ:POIN", [this](const Call& call) {
                word("ACQ:POIN:AUTO") == "RECL" ? store("ACQ:POIN", call.argument) : fail("-221,\"Settings conflict\"");
            });
            setting("EXP:WAV:INCX", "OFF|ON");
            setting("EXP:WAV:MULT", "OFF|ON");
        }
        const auto raw = [this, rtb](int channel) { return !rtb || word("CHAN#:DATA:POIN", channel) == "MAX"; };
        action("SING", [=, this](const Call&) {
            trigger(value("ACQ:POIN") / value(duration), value("ACQ:POIN"), value(count));
        });
        query("ACQ:AVA?", [this](const Call&) { return std::to_string(segments_.size()); });
        query("CHAN#:DATA:HEAD?", [=, this](const Call& call) {
            // An RTB gives the time of its last sample.
            return fmt::format("{:.9E},{:.9E},{},1", -value(duration) / 2,
                               value(duration) / 2 - (rtb ? interval_s(raw(call.number)) : 0),
                               points(raw(call.number)));
        });
        action("CHAN#:DATA?", [=, this](const Call& call) {
            const double segment =
                static_cast<double>(segments_.size()) - 1 + (rtb ? value("CHAN#:HIST:CURR", call.number) : 0);
            const auto half = static_cast<float>(value("CHAN#:RANG", call.number) / 2);
            const auto centre = static_cast<float>(value("CHAN#:OFFS", call.number));
            const bool little = word("FORM:BORD") == "LSBF";
            std::string bytes;
            for (const float volts :
                 waveform(call.number, segment, word("CHAN#:STAT", call.number) == "ON", raw(call.number)))
                append_bytes(bytes, std::clamp(volts, centre - half, centre + half), little);
            word("FORM") == "ASC" ? send_data("0.0\n") : send_block(bytes);
        });
    }
};

class VirtualRigol final : public VirtualScope {
public:
    VirtualRigol(bool dho, World world, const Carriage& carriage, Fault fault, const Habits& habits)
        : VirtualScope(fmt::format("RIGOL TECHNOLOGIES,{},VIRTUAL,00.01.03",
                                   dho ? "DHO824" : (habits.z_series ? "DS1104Z" : "MSO5074")),
                       std::move(world), carriage, fault, habits) {
        setting("CHAN#:DISP", "OFF|ON");
        setting("CHAN#:SCAL", "1e-7..10", "1");
        setting("TIM:SCAL", "1e-11..50", "1e-6");
        channel_habits("CHAN#", "CHAN#:PROB", "CHAN#:SCAL", 8);
        distortion("CHAN#:BWL", "OFF|20M", "20M", limited_gain);
        distortion("CHAN#:INV", "OFF|ON", "ON", -1);
        distortion("ACQ:TYPE", "NORM|AVER", "AVER", averaged_gain);
        setting("CHAN#:COUP", "DC|AC");
        // It takes a depth only while it runs, and only one of its own. It ignores any other in silence.
        setting("ACQ:MDEP", "AUTO");
        action("RUN", [this](const Call&) { running_ = true; });
        action("ACQ:MDEP", [this](const Call& call) {
            const double decades = std::log10(leading_number(call.argument) / (habits_.z_series ? 6000 : 1000));
            if (running_ && decades >= 0 && std::abs(decades - std::round(decades)) < 1e-9)
                store("ACQ:MDEP", call.argument);
        });
        query("ACQ:SRAT?", [this](const Call&) { return fmt::format("{:.6E}", rate_hz()); });
        setting("WAV:SOUR", "CHAN1|CHAN2|CHAN3|CHAN4");
        setting("WAV:MODE", "NORM|RAW");
        setting("WAV:FORM", dho ? "BYTE|WORD" : "BYTE");
        setting("WAV:STAR", "1..2e8", "1");
        setting("WAV:STOP", "1..2e8", "1000");
        // Straight after arming it still shows the last shot's STOP.
        action("SING", [this](const Call&) {
            states_ = {"STOP", "WAIT", "TD"};
            running_ = false;
        });
        query("TRIG:STAT?", [this](const Call&) {
            if (states_.empty()) return std::string("STOP");
            if (states_.size() == 1) trigger(rate_hz(), depth(), 1);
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
    [[nodiscard]] double depth() const { return word("ACQ:MDEP") == "AUTO" ? 12'000 : value("ACQ:MDEP"); }
    [[nodiscard]] double rate_hz() const { return depth() / ((habits_.z_series ? 12 : 10) * value("TIM:SCAL")); }
    [[nodiscard]] bool raw() const { return word("WAV:MODE") == "RAW"; }
    [[nodiscard]] bool words() const { return word("WAV:FORM") == "WORD"; }
    [[nodiscard]] double gain() const {
        return value("CHAN#:SCAL", channel_of(word("WAV:SOUR"))) / (words() ? 7500 : 25);
    }
    [[nodiscard]] int origin() const { return words() ? 1200 : 4; }
    [[nodiscard]] int centre() const { return words() ? 32768 : 127; }

    std::deque<std::string> states_;
    bool running_ = !habits_.left_over;
};

}  // namespace

std::unique_ptr<Device> make_virtual_oscilloscope(Family family, World world, const Carriage& carriage, Fault fault,
                                                  const Habits& habits) {
    if (family == Family::tektronix)
        return std::make_unique<VirtualTektronix>(std::move(world), carriage, fault, habits);
    if (family == Family::rto || family == Family::rtb)
        return std::make_unique<VirtualRohdeSchwarz>(family == Family::rtb, std::move(world), carriage, fault, habits);
    if (family == Family::rigol || family == Family::rigol_dho)
        return std::make_unique<VirtualRigol>(family == Family::rigol_dho, std::move(world), carriage, fault, habits);
    return std::make_unique<VirtualKeysight>(family == Family::infiniium, std::move(world), carriage, fault, habits);
}

}  // namespace emilens::hw::virtual_bench
