#include <algorithm>
#include <cmath>

#include "hw/instruments.hpp"

namespace emilens::hw {

namespace {

/// Mixers compress by 1 dB at a few dBm, whether or not the analyser says so.
constexpr double highest_mixer_level_dbm = 0;

struct OverloadRegister {
    const char* query;
    unsigned bits;
};

/// Keysight's bit is the converter's overrange. Those of Rohde & Schwarz are the mixer's, the IF's and the input's.
OverloadRegister overload_register(Family family) {
    return family == Family::x_series ? OverloadRegister{"STAT:QUES:INT:COND?", 0x10}
                                      : OverloadRegister{"STAT:QUES:POW:COND?", 0x0D};
}

/// The ESA and the PSA have one detector for all traces.
const char* detector_header(const Panel& panel, bool keysight) {
    return keysight && !panel.is_model("E44") ? "DET:TRAC" : "DET";
}

/// An analyser adds its tables of antenna factors and losses to the trace, and a calibration would add them again.
void switch_off_corrections(Panel& panel, bool keysight) {
    panel.reset("amplitude corrections", keysight ? "CORR:CSET:ALL" : "CORR:TRAN", "OFF");
    if (keysight) return;
    // That was only the selected table, and several can be on.
    const std::string others = panel.watch("active transducer", "CORR:TRAN:ACT");
    if (others.find_first_not_of("'\" ") != std::string::npos)
        throw DeviceError(fmt::format(
            "the analyser adds its transducer factor {} to each reading, so a calibration would count twice. Switch it "
            "off on the panel",
            others));
}

/// The user's own lines come later, and the external gain is left as it was.
void note_corrections(Panel& panel, bool keysight) {
    const std::string tables = panel.watch("amplitude corrections", keysight ? "CORR:CSET:ALL" : "CORR:TRAN");
    const std::string gain =
        keysight ? panel.watch("external gain (dB)", panel.is_model("E44") ? "CORR:OFFS" : "CORR:SA:GAIN") : "";
    if (tables == "1" || std::abs(leading_number(gain)) > 0)
        panel.notices.push_back({"corrections_on",
                                 "The analyser adds a correction or an external gain of its own to each reading. Leave "
                                 "that out of the calibration, or it counts twice."});
}

void settle_analyser(Panel& panel, bool keysight) {
    // The older PSA calls the trace's type its mode.
    const char* const trace_type = panel.is_model("E44") ? "TRAC1:MODE" : "TRAC1:TYPE";
    panel.reset("trace mode", keysight ? trace_type : "DISP:TRAC1:MODE", "WRIT");
    if (keysight && !panel.is_model("E44")) panel.reset("trace update", "TRAC1:UPD", "ON");
    panel.reset("averaging", "AVER", "OFF");
    panel.reset("level offset (dB)", "DISP:WIND:TRAC:Y:RLEV:OFFS", "0");
    panel.watch("preamplifier", keysight ? "POW:GAIN" : "INP:GAIN:STAT");
    switch_off_corrections(panel, keysight);
}

}  // namespace

Analyser::Analyser(Panel& panel, Family family, const AnalyserSettings& settings)
    : link_(panel.link), family_(family), settings_(settings) {
    const bool keysight = family == Family::x_series;
    settle_analyser(panel, keysight);
    panel.send_user_lines();
    note_corrections(panel, keysight);
    for (const std::string& command :
         {std::string("INIT:CONT OFF"), std::string("FREQ:SPAN 0"), std::string("UNIT:POW DBM"),
          fmt::format("BAND:RES {:.6g}", settings.bandwidth_hz),
          fmt::format("BAND:VID {:.6g}", 3 * settings.bandwidth_hz), fmt::format("SWE:TIME {:.6g}", settings.sweep_s),
          fmt::format("SWE:POIN {}", settings.points),
          fmt::format("DISP:WIND:TRAC:Y:RLEV {:.6g}", settings.reference_level_dbm),
          fmt::format("{}:ATT {:.6g}", keysight ? "POW" : "INP", settings.attenuation_db), std::string("FORM REAL,32"),
          fmt::format("{} {}", detector_header(panel, keysight), keysight ? "AVER" : "RMS")}) {
        link_.send(command);
    }
    // An alignment in mid-scan would step the gain.
    for (const char* command : {"AVER:TYPE RMS", "FORM:BORD SWAP", ":CAL:AUTO OFF"}) {
        if (keysight) link_.send(command);
    }
    settings_.points = static_cast<std::size_t>(std::clamp(link_.query_number("SWE:POIN?"), 1.0, 1e6));
    link_.check_errors();
    panel.watch("resolution bandwidth (Hz)", "BAND:RES");
    panel.watch("reference level (dBm)", "DISP:WIND:TRAC:Y:RLEV");
    panel.watch("attenuation (dB)", keysight ? "POW:ATT" : "INP:ATT");
    panel.watch("detector", detector_header(panel, keysight));
    reports_overload_ = panel.ask(overload_register(family).query).has_value();
}

Analyser::~Analyser() {
    try {
        if (family_ == Family::x_series) link_.send(":CAL:AUTO ON");
    } catch (const std::exception&) {
        // With the link gone there is nobody to tell.
    }
}

PowerReading Analyser::measure(double frequency_hz) {
    if (frequency_hz != tuned_hz_) {
        link_.send(fmt::format("FREQ:CENT {:.12g}", frequency_hz));
        if (std::abs(link_.query_number("FREQ:CENT?") - frequency_hz) > settings_.bandwidth_hz / 10 + 1)
            throw DeviceError(fmt::format("the analyser does not tune to {:g} Hz", frequency_hz));
        tuned_hz_ = frequency_hz;
    }
    link_.send("INIT:IMM");
    link_.wait_until_complete(settings_.sweep_s);
    const std::string_view trace = link_.query_block("TRAC? TRACE1", settings_.points * sizeof(float));
    double watts = 0;
    for (std::size_t i = 0; i < settings_.points; ++i) {
        const auto dbm = little_endian<float>(&trace[i * sizeof(float)]);
        if (!(std::abs(dbm) < 1000)) throw DeviceError("the trace holds invalid values");
        watts += 1e-3 * std::pow(10.0, dbm / 10.0) / static_cast<double>(settings_.points);
    }
    bool overloaded = 30 + 10 * std::log10(watts) - settings_.attenuation_db > highest_mixer_level_dbm;
    if (const OverloadRegister status = overload_register(family_); reports_overload_)
        overloaded |=
            (static_cast<unsigned>(std::clamp(link_.query_number(status.query), 0.0, 65535.0)) & status.bits) != 0;
    link_.check_errors();
    return {watts, overloaded};
}

}  // namespace emilens::hw
