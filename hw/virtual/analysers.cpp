// Virtual network and spectrum analysers. As real ones do, they start in text mode and big-endian.
#include <numbers>

#include "hw/virtual/scpi_device.hpp"

namespace emilens::hw::virtual_bench {
namespace {

const char* vna_identity(Family family) {
    if (family == Family::pna) return "Keysight Technologies,N5222B,VIRTUAL,A.13";
    if (family == Family::ena) return "Agilent Technologies,E5071C,VIRTUAL,B.12";
    return family == Family::znb ? "Rohde-Schwarz,ZNB20-2Port,VIRTUAL,3.12" : "CMT, M5180, VIRTUAL, 19.1";
}

class VirtualVna final : public ScpiDevice {
public:
    VirtualVna(Family family, World world, const Carriage& carriage, Fault fault, const Habits& habits)
        : ScpiDevice(vna_identity(family), std::move(world), carriage, fault, habits) {
        setting("SENS#:FREQ:STAR", "1e5..5e10", "1e9");
        setting("SENS#:FREQ:STOP", "1e5..5e10", "2e9");
        setting("SENS#:SWE:POIN", "1..100001", "201");
        setting("SENS#:BWID", "1..1e6", "1e4");
        setting("FORM:BORD", "NORM|SWAP");
        left_over("SENS#:AVER", "OFF|ON", "ON");
        setting("SENS#:AVER:COUN", "1..65536", "16");
        left_over("CALC#:SMO", "OFF|ON", "ON");
        left_over("SOUR#:POW", "-60..15", "7", "-10");
        setting("OUTP", "ON|OFF");
        setting("SENS#:SWE:TYPE", "LIN|LOG");
        setting(family == Family::pna ? "SENS#:CORR" : "SENS#:CORR:STAT", "OFF|ON");
        family == Family::znb ? setting("SENS#:SWE:COUN", "1..1000", "1") : setting("SENS#:CORR:EXT", "OFF|ON");
        action("SENS#:AVER:CLE", [this](const Call&) { averaged_ = 0; });
        query("SENS#:SWE:TIME?", [this](const Call&) { return fmt::format("{:E}", habits_.sweep_s); });
        const auto data = [this](const Call&) { send_data(encoded(trace_)); };
        const auto frequencies = [this](const Call&) { return encoded(axis(), false); };
        const auto sweep = [this](const Call&) { measure(); };
        if (family == Family::ena || family == Family::copper_mountain) {
            setting(format_ = "FORM:DATA", family == Family::ena ? "ASC|REAL" : "ASC");
            setting("TRIG:SOUR", "INT|BUS");
            setting("INIT#:CONT", "OFF|ON");
            action("CALC#:PAR#:DEF", [this](const Call& call) { defined_ = call.argument == "S21"; });
            action("CALC#:PAR#:SEL", [this](const Call&) { selected_ = defined_; });
            action("TRIG:SING", [this](const Call&) {
                word("TRIG:SOUR") == "BUS" && word("INIT#:CONT") == "ON" ? measure() : fail("-211,\"Trigger ignored\"");
            });
            action("CALC#:DATA:SDAT?", data);
            query("SENS#:FREQ:DATA?", frequencies);
            return;
        }
        setting(format_ = "FORM", "ASC|REAL,64");
        action(family == Family::pna ? "CALC#:PAR:EXT" : "CALC#:PAR:SDEF",
               [this](const Call& call) { defined_ = call.argument.find("S21") != std::string::npos; });
        action("CALC#:PAR:SEL", [this](const Call&) { selected_ = defined_; });
        action("CALC#:DATA?", data);
        query(family == Family::pna ? "SENS#:X?" : "CALC#:DATA:STIM?", frequencies);
        if (family == Family::znb) {
            setting("INIT#:CONT", "ON|OFF");
            action("INIT#:IMM", sweep);
            return;
        }
        setting("TRIG:SOUR", "IMM|MAN");
        action("SENS#:SWE:MODE", [this](const Call& call) { sweeping_ = call.argument == "SING"; });
        // The sweep is still running at the first question.
        query("SENS#:SWE:MODE?", [this](const Call&) {
            if (!std::exchange(sweeping_, false)) return busy_.left() > 0 ? "SING" : "HOLD";
            measure();
            return "SING";
        });
    }

private:
    [[nodiscard]] std::vector<double> axis() const {
        std::vector<double> hertz(static_cast<std::size_t>(value("SENS#:SWE:POIN")));
        for (std::size_t i = 0; i < hertz.size(); ++i)
            hertz[i] = std::lerp(value("SENS#:FREQ:STAR"), value("SENS#:FREQ:STOP"),
                                 static_cast<double>(i) / std::max(1.0, static_cast<double>(hertz.size()) - 1));
        return hertz;
    }

    void measure() {
        begin_measurement();
        busy_ = Deadline(habits_.sweep_s);
        std::vector<double> sweep;
        for (const double hertz : axis()) {
            // Until S21 is chosen, the trace shows the port's own reflection.
            const std::complex<double> s = selected_ ? world_.s21(carriage_.position(), hertz) : 0.1;
            sweep.insert(sweep.end(), {s.real(), s.imag()});
        }
        // Smoothing mixes each frequency with its neighbour.
        for (std::size_t i = 2; i < sweep.size() && word("CALC#:SMO") == "ON"; ++i)
            sweep[i] = (sweep[i] + sweep[i - 2]) / 2;
        // A trigger adds one sweep to the old average.
        const bool adds = word("SENS#:AVER") == "ON" && trace_.size() == sweep.size();
        averaged_ = adds ? std::min(averaged_ + 1, value("SENS#:AVER:COUN")) : 1;
        trace_.resize(sweep.size());
        for (std::size_t i = 0; i < sweep.size(); ++i) trace_[i] = std::lerp(trace_[i], sweep[i], 1 / averaged_);
    }

    [[nodiscard]] std::string encoded(const std::vector<double>& numbers, bool ended = true) const {
        std::string bytes;
        for (const double number : numbers) append_bytes(bytes, number, word("FORM:BORD") == "SWAP");
        return (word(format_) == "ASC" ? fmt::format("{:+.12E}", fmt::join(numbers, ","))
                                       : fmt::format("#9{:09}", bytes.size()) + bytes) +
               (ended ? "\n" : "");
    }

    std::string format_;
    bool defined_ = false, selected_ = false, sweeping_ = false;
    std::vector<double> trace_;
    double averaged_ = 0;
};

constexpr double stored_antenna_factor_db = 20;

const char* analyser_identity(bool keysight, bool psa) {
    if (!keysight) return "Rohde&Schwarz,FSV-30,VIRTUAL,3.40";
    return psa ? "Agilent Technologies, E4440A, VIRTUAL, A.11" : "Keysight Technologies,N9030B,VIRTUAL,A.25";
}

class VirtualAnalyser final : public ScpiDevice {
public:
    VirtualAnalyser(bool keysight, World world, const Carriage& carriage, Fault fault, const Habits& habits)
        : ScpiDevice(analyser_identity(keysight, habits.psa), std::move(world), carriage, fault, habits) {
        const bool x_series = keysight && !habits.psa;
        setting("INIT:CONT", "ON|OFF");
        setting("UNIT:POW", "DBM");
        setting("FREQ:CENT", "1e3..5e10", "1e9");
        setting("FREQ:SPAN", "0..5e10", "1e9");
        setting("BAND:RES", "1..1e7", "1e6");
        setting("BAND:VID", "1..5e7", "1e6");
        setting("SWE:TIME", "1e-6..1000", "0.01");
        setting("SWE:POIN", keysight ? "1..100001" : "101..32001", "1001");
        setting("DISP:WIND:TRAC:Y:RLEV", "-170..30", "0");
        setting("FORM", "ASC|REAL,32");
        setting(keysight ? "POW:ATT" : "INP:ATT", "0..70", "10");
        setting(x_series ? "DET:TRAC" : "DET", keysight ? "NORM|AVER" : "APE|RMS");
        const std::string trace_mode = x_series ? "TRAC#:TYPE" : keysight ? "TRAC#:MODE" : "DISP:TRAC#:MODE";
        const std::string corrections = keysight ? "CORR:CSET:ALL" : "CORR:TRAN";
        left_over(corrections, "OFF|ON", "ON");
        if (!keysight)
            query("CORR:TRAN:ACT?", [this](const Call&) { return word("CORR:TRAN") == "ON" ? "'HORN'" : "''"; });
        left_over(trace_mode, "WRIT|MAXH", "MAXH");
        left_over("DISP:WIND:TRAC:Y:RLEV:OFFS", "-200..200", "6", "0");
        setting("AVER", "OFF|ON");
        setting(keysight ? "POW:GAIN" : "INP:GAIN:STAT", "OFF|ON");
        query(keysight ? "STAT:QUES:INT:COND?" : "STAT:QUES:POW:COND?", [this, keysight](const Call&) {
            return std::to_string(static_cast<int>(overloaded_) * (keysight ? 16 : 4));
        });
        if (keysight) {
            if (x_series) setting("TRAC#:UPD", "ON|OFF");
            setting(x_series ? "CORR:SA:GAIN" : "CORR:OFFS", "-120..120", "0");
            setting("AVER:TYPE", "LOG|RMS");
            setting("FORM:BORD", "NORM|SWAP");
            setting("CAL:AUTO", "ON|OFF");
        }
        action("INIT:IMM", [this, trace_mode, corrections](const Call&) {
            begin_measurement();
            const double input =
                value("FREQ:SPAN") == 0 ? world_.watts(carriage_.position(), value("FREQ:CENT")) : 1e-15;
            // The converter saturates 10 dB over the reference level.
            const double most = 1e-3 * std::pow(10.0, 1 + value("DISP:WIND:TRAC:Y:RLEV") / 10);
            overloaded_ = input > most;
            const double added_db =
                value("DISP:WIND:TRAC:Y:RLEV:OFFS") + (word(corrections) == "ON" ? stored_antenna_factor_db : 0);
            const double shown = std::min(input, most) * std::pow(10.0, added_db / 10);
            watts_ = word(trace_mode) == "MAXH" ? std::max(watts_, shown) : shown;
        });
        action("TRAC?", [this, keysight](const Call&) {
            // The trace ripples about its mean power, so that averaging its decibels would read low.
            const auto points = static_cast<int>(value("SWE:POIN"));
            std::vector<float> levels;
            for (int i = 0; i < points; ++i)
                levels.push_back(static_cast<float>(
                    30 +
                    10 * std::log10(1e-30 + watts_ * (points > 1 ? 1 + 0.5 * std::cos(2 * std::numbers::pi * i / points)
                                                                 : 1))));
            std::string bytes;
            for (const float level : levels) append_bytes(bytes, level, !keysight || word("FORM:BORD") == "SWAP");
            word("FORM") == "ASC" ? send_data(fmt::format("{}\n", fmt::join(levels, ","))) : send_block(bytes);
        });
    }

private:
    double watts_ = 0;
    bool overloaded_ = false;
};

}  // namespace

std::unique_ptr<Device> make_instrument(Family family, World world, const Carriage& carriage, Fault fault,
                                        const Habits& habits) {
    const Kind kind = std::ranges::find(families(), family, &FamilyFacts::family)->kind;
    if (kind == Kind::oscilloscope) return make_virtual_oscilloscope(family, std::move(world), carriage, fault, habits);
    if (kind == Kind::vna) return std::make_unique<VirtualVna>(family, std::move(world), carriage, fault, habits);
    return std::make_unique<VirtualAnalyser>(family == Family::x_series, std::move(world), carriage, fault, habits);
}

}  // namespace emilens::hw::virtual_bench
