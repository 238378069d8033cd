#include "host/prepare/correction.hpp"

#include "host/base/units.hpp"
#include "host/model/channel.hpp"
#include "host/prepare/ambient.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::prepare {
namespace {

/// Whether the calibrated values are of H. The components' names say so where they can, and else the factor's unit.
bool reads_magnetic_field(const Scan& scan, const Calibration& calibration) {
    std::array<bool, 2> named{};
    for (const model::Channel& channel : model::channels_of(scan.component, "")) {
        if (channel.described || channel.part == "E" || channel.part == "H") named[channel.magnetic ? 1 : 0] = true;
    }
    if (named[0] && named[1])
        refuse("The scan holds both E and H, which no one probe reads. Calibrate each alone, with ‹components›.");
    if (named[0] && calibration.unit == "A/m")
        refuse(
            "The calibration's factor is in dB(S/m), which gives H, and the scan's components are of E. Use the "
            "table of the probe that made the scan.");
    if (calibration.unit.empty() && !calibration.of_own_field && !named[0] && (named[1] || !calibration.of_an_antenna))
        refuse(
            "The calibration's factor is in plain dB, which does not say whether it gives E or H. Head it [dB/m] for "
            "E, or [dB(S/m)] for H.");
    return named[1] || calibration.unit == "A/m";
}

double chain_db(const Calibration& calibration, double frequency_hz) {
    double sum = 0;
    for (const auto& [name, curve] : calibration.links) {
        const auto db = curve.at(frequency_hz);
        if (!db)
            refuse(
                "{}: the calibration covers {} to {}, and the scan has {}. Extend the table, or choose frequencies "
                "with ‹frequency_hz›.",
                name, show_frequency(curve.frequency_hz.front()), show_frequency(curve.frequency_hz.back()),
                show_frequency(frequency_hz));
        sum += *db;
    }
    return sum;
}

}  // namespace

void place_scan(Scan& scan, std::optional<double> distance_m, double source_height_m) {
    if (distance_m && !(*distance_m > source_height_m))
        refuse("The distance must be greater than zero, and above the sources' height.");
    const double mean = centroid(scan.position).z;
    for (Point& p : scan.position) p.z = (distance_m ? p.z - mean + *distance_m : p.z) - source_height_m;
}

void calibrate(Scan& scan, const Calibration& calibration) {
    if (scan.unit == "V/m" || scan.unit == "A/m")
        refuse("The scan is already in {}, so a calibration would count twice. Leave ‹calibration› out.", scan.unit);
    if (scan.kind == ScanKind::power && scan.unit != "W")
        refuse(
            "The scan's levels have no absolute unit, so they cannot be calibrated. Say what they are, as in "
            "‹level_unit› dBuV.");
    const bool magnetic = reads_magnetic_field(scan, calibration);
    // A loop's factor in dB/m gives the E of the plane wave that has the same H.
    const double to_own_field = magnetic && calibration.unit == "V/m" ? 1 / square(free_space_impedance) : 1;
    // A power P into 50 Ω is a peak voltage of √(100·P).
    const double to_squared_volts = scan.unit == "W" ? 100 : 1;
    std::vector<float> factors;
    for (std::size_t f = 0; f < scan.frequency_hz.size(); ++f) {
        const double power =
            to_squared_volts * to_own_field * power_from_db(chain_db(calibration, scan.frequency_hz[f]));
        factors.push_back(static_cast<float>(scan.kind == ScanKind::field ? std::sqrt(power) : power));
        if (!scan.reference_power.empty()) scan.reference_power[f] *= power;
    }
    change_values(scan, [factors](Index f, std::span<cfloat> values) {
        for (cfloat& value : values) value *= factors[f];
    });
    scan.unit = magnetic ? "A/m" : "V/m";
    for (const auto& [code, remark] : calibration.remarks) carry_warning(scan.provenance, code, remark);
    if (calibration.of_own_field && !scan.component[0].starts_with('E')) {
        carry_warning(
            scan.provenance, "factor_unit",
            fmt::format("The probe factor states no unit, and was taken as {}. If the maker states it in {}, "
                        "the levels are 51.5 dB too {}. Put the unit in its heading.",
                        magnetic ? "dB(S/m)" : "dB/m", magnetic ? "dB/m" : "dB(S/m)", magnetic ? "high" : "low"));
    }
}

std::vector<double> subtract_background(Scan& scan, const Scan& background) {
    if (is_referenced(scan) && is_referenced(background))
        return subtract_ambient_run(scan, background, *kernels::make_cpu_backend());
    const std::vector<Index> matches = match_positions(scan, background);
    if (scan.kind == ScanKind::covariance || background.kind != scan.kind || background.component != scan.component ||
        background.unit != scan.unit || matches.empty()) {
        refuse("The background must be the same kind of scan, with the same components, unit and positions.");
    }
    load_values(scan);
    const Index points = std::ssize(matches);
    const Index size = values_per_frequency(scan);
    std::vector<double> margins;
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const auto index = find_frequency(background.frequency_hz, scan.frequency_hz[f]);
        if (!index)
            refuse("The background has no {}. Measure it with the scan's own sweep.",
                   show_frequency(scan.frequency_hz[f]));
        const auto quiet = frequency_block(background, *index, 1, scratch);
        const auto values = std::span(scan.values).subspan(f * size, size);
        const auto under = [&](Index i) { return quiet[i - i % points + matches[i % points]]; };
        const Index peak =
            std::ranges::max_element(values, {}, [](cfloat value) { return std::abs(value); }) - values.begin();
        const auto level = [&](cfloat value) {
            return scan.kind == ScanKind::power ? power_db(value.real()) : amplitude_db(std::abs(value));
        };
        margins.push_back(level(values[peak]) - level(under(peak)));
        for (Index i = 0; i < size; ++i)
            values[i] = scan.kind == ScanKind::power ? std::max(0.0F, values[i].real() - under(i).real())
                                                     : values[i] - under(i);
    }
    return margins;
}

}  // namespace emilens::prepare
