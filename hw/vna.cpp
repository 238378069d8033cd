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

}  // namespace

Vna::Vna(Link& link, Family family, const VnaSettings& settings)
    : link_(link), family_(family), sweep_s_(3 * static_cast<double>(settings.points) / settings.bandwidth_hz) {
    for (const char* command : dialect_of(family).set_up) {
        link.send(command);
        // After a reconnection the trace exists already, which a PNA counts as an error.
        if (std::string_view(command).starts_with("CALC1:PAR:EXT")) link.send("*CLS");
    }
    link.send(fmt::format("SENS1:FREQ:STAR {:.12g}", settings.start_hz));
    link.send(fmt::format("SENS1:FREQ:STOP {:.12g}", settings.stop_hz));
    link.send(fmt::format("SENS1:SWE:POIN {}", settings.points));
    link.send(fmt::format("SENS1:BWID {:.6g}", settings.bandwidth_hz));
    link.check_errors();
    if (link.query_number("SENS1:SWE:POIN?") != static_cast<double>(settings.points))
        throw DeviceError(fmt::format("the analyser does not sweep {} points", settings.points));

    const auto plausible = [&] {
        frequency_hz_ = read_values(dialect_of(family).frequencies, settings.points);
        return std::abs(frequency_hz_.front() / settings.start_hz - 1) < 1e-6 &&
               std::abs(frequency_hz_.back() / settings.stop_hz - 1) < 1e-6;
    };
    if (plausible()) return;
    // The vendors' own papers disagree on which word means little-endian, so the frequencies decide.
    const double first = frequency_hz_.front();
    if (family != Family::copper_mountain) link.send("FORM:BORD NORM");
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
    link_.send(dialect.sweep);
    if (family_ == Family::pna) {
        link_.wait_for(
            "SENS1:SWE:MODE?", [](const std::string& mode) { return mode == "HOLD"; }, sweep_s_);
    } else {
        link_.wait_until_complete(sweep_s_);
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
