#pragma once

#include "host/base/basics.hpp"

namespace emilens::io {

enum class Role {
    other,
    x,
    y,
    z,
    frequency,
    component,
    re,
    im,
    magnitude,
    phase,
    power,
    phasor,  ///< Complex cells.
    coherence,
    reference,
    azimuth,
    theta,
    distance,
    polarization,
    port,
    file,
    probe_factor,
    cable_loss,
    gain,
    limit,
    flux_density  ///< One axis of a magnetometer. Its `component` is x, y or z, and then the sensor's label.
};

inline bool holds_numbers(Role role) {
    constexpr std::array texts{Role::other, Role::component, Role::port, Role::file, Role::polarization, Role::phasor};
    return std::ranges::find(texts, role) == texts.end();
}

/// What a heading such as "Freq (GHz)", "ExRe [V/m]" or "phase_deg 8GHz" says.
struct Column {
    std::string heading;
    Role role = Role::other;
    std::string unit, component;
    double frequency_hz = 0;

    [[nodiscard]] bool holds_value() const { return role >= Role::re && role <= Role::phasor; }
};

Column parse_heading(std::string_view heading);
/// The cell as a unit's name in lower case, or empty where it is none.
std::string parse_unit(std::string_view cell);
/// The last unit in any heading, such as "mhz" in "Start (MHz)", or empty.
std::string unit_in(std::string_view heading);
/// The detector that a heading or a setting names, such as "quasi-peak" for "QP [dBuV/m]". Empty where it names none.
std::string detector_in(std::string_view text);
/// The same for an analyser's setting, whose words may also be SCPI's, or name a detector that no limit uses.
std::string detector_as_set(std::string_view text);
/// Writes "ex" as "Ex"; other names stay as they are.
std::string component_name(std::string_view name);

/// How a level becomes a power, in watts or in the square of a field's unit.
struct LevelUnit {
    bool decibels = false, is_power = false;
    double scale = 1;
    std::string scan_unit;  ///< As `Scan::unit`.

    [[nodiscard]] double power(double value) const {
        if (decibels) return scale * power_from_db(value);
        return scale * (is_power ? value : value * value);
    }
    /// With a phase, a power becomes the peak voltage that carries it across 50 Ω.
    [[nodiscard]] cdouble phasor(double value, double angle) const {
        return std::sqrt((is_power ? 100 : 1) * power(value)) * cdouble(std::cos(angle), std::sin(angle));
    }
};
std::optional<LevelUnit> level_unit(std::string_view unit);

}  // namespace emilens::io
