#include <algorithm>
#include <cmath>

#include "hw/instruments.hpp"

namespace emilens::hw {

Analyser::Analyser(Link& link, Family family, const AnalyserSettings& settings)
    : link_(link), family_(family), settings_(settings) {
    const bool keysight = family == Family::x_series;
    for (const std::string& command :
         {std::string("INIT:CONT OFF"), std::string("FREQ:SPAN 0"), std::string("UNIT:POW DBM"),
          fmt::format("BAND:RES {:.6g}", settings.bandwidth_hz),
          fmt::format("BAND:VID {:.6g}", 3 * settings.bandwidth_hz), fmt::format("SWE:TIME {:.6g}", settings.sweep_s),
          fmt::format("SWE:POIN {}", settings.points),
          fmt::format("DISP:WIND:TRAC:Y:RLEV {:.6g}", settings.reference_level_dbm),
          fmt::format("{}:ATT {:.6g}", keysight ? "POW" : "INP", settings.attenuation_db), std::string("FORM REAL,32"),
          std::string(keysight ? "DET:TRAC AVER" : "DET RMS")}) {
        link.send(command);
    }
    // An alignment in mid-scan would step the gain.
    for (const char* command : {"AVER:TYPE RMS", "FORM:BORD SWAP", ":CAL:AUTO OFF"}) {
        if (keysight) link.send(command);
    }
    settings_.points = static_cast<std::size_t>(std::clamp(link.query_number("SWE:POIN?"), 1.0, 1e6));
    link.check_errors();
}

Analyser::~Analyser() {
    try {
        if (family_ == Family::x_series) link_.send(":CAL:AUTO ON");
    } catch (const std::exception&) {
        // With the link gone there is nobody to tell.
    }
}

double Analyser::measure_watts(double frequency_hz) {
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
    link_.check_errors();
    return watts;
}

}  // namespace emilens::hw
