#include <algorithm>
#include <cmath>

#include "hw/instruments.hpp"

namespace emilens::hw {
namespace {

struct VnaDialect {
    std::vector<const char*> set_up;
    const char* sweep;
    const char* data;
    const char* frequencies;
};

const VnaDialect& dialect_of(Family family) {
    static const VnaDialect pna{{"CALC1:PAR:EXT 'emilens',S21", "CALC1:PAR:SEL 'emilens'", "TRIG:SOUR IMM",
                                 "SENS1:SWE:MODE HOLD", "FORM REAL,64", "FORM:BORD SWAP"},
                                "SENS1:SWE:MODE SING",
                                "CALC1:DATA? SDATA",
                                "SENS1:X?"};
    static const VnaDialect ena{
        {"CALC1:PAR1:DEF S21", "CALC1:PAR1:SEL", "TRIG:SOUR BUS", "INIT1:CONT ON", "FORM:DATA REAL", "FORM:BORD SWAP"},
        "TRIG:SING",
        "CALC1:DATA:SDAT?",
        "SENS1:FREQ:DATA?"};
    // Copper Mountain sends binary only over HiSLIP.
    static const VnaDialect copper_mountain{
        {"CALC1:PAR1:DEF S21", "CALC1:PAR1:SEL", "TRIG:SOUR BUS", "INIT1:CONT ON", "FORM:DATA ASC"},
        ena.sweep,
        ena.data,
        ena.frequencies};
    static const VnaDialect znb{{"CALC1:PAR:SDEF 'emilens','S21'", "CALC1:PAR:SEL 'emilens'", "INIT1:CONT OFF",
                                 "FORM REAL,64", "FORM:BORD SWAP"},
                                "INIT1:IMM",
                                "CALC1:DATA? SDAT",
                                "CALC1:DATA:STIM?"};
    if (family == Family::pna || family == Family::znb) return family == Family::pna ? pna : znb;
    return family == Family::ena ? ena : copper_mountain;
}

/// Switches off what the last user may have left on, and notes what is the user's to choose.
void settle_vna(Panel& panel, Family family) {
    panel.reset("averaging", "SENS1:AVER", "OFF");
    panel.reset("smoothing", "CALC1:SMO", "OFF");
    panel.reset("sweep type", "SENS1:SWE:TYPE", "LIN");
    if (family == Family::znb) panel.reset("sweeps for each trigger", "SENS1:SWE:COUN", "1");
    panel.watch("error correction", family == Family::pna ? "SENS1:CORR" : "SENS1:CORR:STAT");
    if (family != Family::znb) panel.watch("port extension", "SENS1:CORR:EXT");
}

/// The source drives the device under test, so it is switched on only at a power that the user has stated.
void set_source(Panel& panel, std::optional<double> power_dbm) {
    if (power_dbm) {
        panel.require("source power (dBm)", "SOUR1:POW", fmt::format("{:.6g}", *power_dbm));
        return panel.require("source output", "OUTP", "ON");
    }
    panel.watch("source power (dBm)", "SOUR1:POW");
    if (panel.watch("source output", "OUTP") == "0") {
        panel.notices.push_back(
            {"source_off", "The analyser's source is off, so its readings are noise. Set 'power' to switch it on."});
    }
}

}  // namespace

Vna::Vna(Panel& panel, Family family, const VnaSettings& settings)
    : link_(panel.link), family_(family), sweep_s_(3 * static_cast<double>(settings.points) / settings.bandwidth_hz) {
    const auto choose_trace = [&] {
        for (const char* command : dialect_of(family).set_up) {
            link_.send(command);
            // After a reconnection the trace exists already, which a PNA counts as an error.
            if (std::string_view(command).starts_with("CALC1:PAR:EXT")) link_.send("*CLS");
        }
        link_.check_errors();
    };
    // Smoothing belongs to a trace, so the trace comes first. The user's lines may recall a state without it.
    choose_trace();
    settle_vna(panel, family);
    if (panel.send_user_lines()) choose_trace();
    set_source(panel, settings.power_dbm);
    link_.send(fmt::format("SENS1:FREQ:STAR {:.12g}", settings.start_hz));
    link_.send(fmt::format("SENS1:FREQ:STOP {:.12g}", settings.stop_hz));
    link_.send(fmt::format("SENS1:SWE:POIN {}", settings.points));
    link_.send(fmt::format("SENS1:BWID {:.6g}", settings.bandwidth_hz));
    link_.check_errors();
    if (link_.query_number("SENS1:SWE:POIN?") != static_cast<double>(settings.points))
        throw DeviceError(fmt::format("the analyser does not sweep {} points", settings.points));
    panel.watch("IF bandwidth (Hz)", "SENS1:BWID");
    if (panel.watch("averaging", "SENS1:AVER") == "1") {
        const double count = leading_number(panel.watch("averages", "SENS1:AVER:COUN"));
        if (!(count >= 1 && count <= 65536)) throw DeviceError("the analyser averages, and does not say how often");
        averages_ = static_cast<int>(count);
    }
    if (const double stated = leading_number(panel.ask("SENS1:SWE:TIME?").value_or("")); stated < 1e5)
        sweep_s_ = std::max(sweep_s_, 2 * stated);
    read_frequencies(settings);
}

void Vna::read_frequencies(const VnaSettings& settings) {
    const auto plausible = [&] {
        frequency_hz_ = read_values(dialect_of(family_).frequencies, settings.points);
        return std::abs(frequency_hz_.front() / settings.start_hz - 1) < 1e-6 &&
               std::abs(frequency_hz_.back() / settings.stop_hz - 1) < 1e-6;
    };
    if (plausible()) return;
    // The vendors' own papers disagree on which word means little-endian, so the frequencies decide.
    const double first = frequency_hz_.front();
    if (family_ != Family::copper_mountain) link_.send("FORM:BORD NORM");
    if (!plausible())
        throw DeviceError(fmt::format("the analyser sweeps from {:g} Hz, not from {:g} Hz to {:g} Hz. Check its range",
                                      first, settings.start_hz, settings.stop_hz));
}

std::vector<double> Vna::read_values(std::string_view query, std::size_t count) {
    if (family_ == Family::copper_mountain) {
        std::vector<double> values = link_.query_numbers(query, count);
        if (values.size() != count)
            throw LinkError(fmt::format("{} gave {} values where {} were due", query, values.size(), count));
        return values;
    }
    const std::string_view bytes = link_.query_block(query, count * sizeof(double));
    std::vector<double> values;
    for (std::size_t i = 0; i < count; ++i) values.push_back(little_endian<double>(&bytes[i * sizeof(double)]));
    return values;
}

std::vector<std::complex<double>> Vna::measure_s21() {
    const VnaDialect& dialect = dialect_of(family_);
    // A trigger adds one sweep to the running average, which would carry the last point into this one.
    if (averages_ > 1) link_.send("SENS1:AVER:CLE");
    for (int sweep = 0; sweep < averages_; ++sweep) {
        link_.send(dialect.sweep);
        if (family_ == Family::pna) {
            link_.wait_for(
                "SENS1:SWE:MODE?", [](const std::string& mode) { return mode == "HOLD"; }, sweep_s_);
        } else {
            link_.wait_until_complete(sweep_s_);
        }
    }
    const std::vector<double> values = read_values(dialect.data, 2 * frequency_hz_.size());
    link_.check_errors();
    if (!std::ranges::all_of(values, [](double value) { return std::abs(value) < 9e37; }))
        throw DeviceError("the sweep holds invalid values");
    std::vector<std::complex<double>> s21;
    for (std::size_t i = 0; i < values.size(); i += 2) s21.emplace_back(values[i], values[i + 1]);
    return s21;
}

}  // namespace emilens::hw
