#include "host/present/unit_dipoles.hpp"

namespace emilens::present {
namespace {

constexpr double nanotesla = 1e-9;

struct Scale {
    std::string name;
    double size = 1;
};

/// Of these, rising, the largest that is no larger than the value.
Scale scale_for(double value, const std::vector<Scale>& scales, bool calibrated) {
    Scale chosen = scales[0];
    for (const Scale& scale : scales) chosen = scale.size <= value ? scale : chosen;
    if (!calibrated) chosen.name += "*";
    return chosen;
}

Scale moment_scale(double value, bool magnetic, bool calibrated) {
    return magnetic ? scale_for(value, {{"nA·m²", 1e-9}, {"µA·m²", 1e-6}, {"mA·m²", 1e-3}, {"A·m²", 1}}, calibrated)
                    : scale_for(value, {{"fC·m", 1e-15}, {"pC·m", 1e-12}, {"nC·m", 1e-9}}, calibrated);
}

Scale field_scale(double value, bool magnetic, bool calibrated) {
    return magnetic ? scale_for(value, {{"fT", 1e-15}, {"pT", 1e-12}, {"nT", 1e-9}, {"µT", 1e-6}}, calibrated)
                    : scale_for(value, {{"nV/m", 1e-9}, {"µV/m", 1e-6}, {"mV/m", 1e-3}, {"V/m", 1}}, calibrated);
}

/// To the digits that the deviation leaves meaning to.
std::string with_deviation(double value, double sigma) {
    const int decimals = sigma > 0 ? std::clamp(1 - static_cast<int>(std::floor(std::log10(sigma))), 0, 6) : 3;
    return fmt::format("{} ± {:.{}f}", with_decimals(value, decimals), sigma, decimals);
}

std::string frequency_and_part(const DipoleList& list, double frequency_hz, Index part) {
    const bool several = std::ranges::any_of(list.totals, [](const UnitTotals& totals) { return totals.part > 1; });
    return show_frequency(frequency_hz) + (several ? fmt::format(", part {}", part) : "");
}

std::vector<cdouble> values_of(const volume::UnitFit& fit, const std::vector<cdouble>& values, Index sensor,
                               Index channel) {
    std::vector<cdouble> own;
    const Index channels = std::ssize(fit.readings.channels);
    for (Index n = 0; n < std::ssize(fit.readings.stations); ++n) {
        if (fit.readings.stations[n].sensor == sensor) own.push_back(values[n * channels + channel]);
    }
    return own;
}

/// Dots for the readings, and a line for the fit. Further turns follow the first along the axis.
report::Plot turn_plot(const volume::UnitFit& fit, Index sensor) {
    const std::string& name = fit.readings.sensors[sensor];
    report::Plot plot{"Sensor " + (name.empty() ? std::to_string(sensor + 1) : printable(name)), "Angle turned (°)",
                      "Field (nT)"};
    std::vector<double> angles;
    double last = NAN;
    for (const volume::Station& station : fit.readings.stations) {
        if (station.sensor != sensor) continue;
        const double step =
            std::abs(std::remainder(station.table_angle - std::exchange(last, station.table_angle), two_pi));
        angles.push_back(angles.empty() ? station.table_angle / degree : angles.back() + step / degree);
    }
    for (int axis = 0; axis < 3; ++axis) {
        for (const auto* values : {&fit.predicted, &fit.cleaned}) {
            const bool read = values == &fit.cleaned;
            report::Series series{angles,
                                  {},
                                  read ? "" : fmt::format("B{}", "xyz"[axis]),
                                  read ? report::Series::Style::dots : report::Series::Style::line,
                                  axis};
            for (const cdouble value : values_of(fit, *values, sensor, axis))
                series.y.push_back(value.real() * volume::permeability / nanotesla);
            plot.series.push_back(std::move(series));
        }
    }
    return plot;
}

/// Each reading against its fitted value, so that a perfect fit lies on the diagonal.
report::Plot agreement_plot(const volume::UnitFit& fit, bool magnetic, std::string title, bool calibrated) {
    const std::string unit = !calibrated ? "relative" : magnetic ? "A/m" : "V/m";
    report::Plot plot{std::move(title), fmt::format("Fitted ({})", unit), fmt::format("Read ({})", unit)};
    const double factor = magnetic ? 1 : free_space_impedance;
    const std::vector<model::Channel>& channels = fit.readings.channels;
    double reach = 0;
    for (std::size_t c = 0; c < channels.size(); ++c) {
        if (channels[c].magnetic != magnetic) continue;
        report::Series& series = plot.series.emplace_back(report::Series{
            {}, {}, fmt::format("{}{}", magnetic ? 'H' : 'E', "xyz"[channels[c].axis]), report::Series::Style::dots});
        for (std::size_t i = c; i < fit.cleaned.size(); i += channels.size()) {
            for (Index part = 0; part < fit.readings.parts(); ++part) {
                series.x.push_back(factor * (part == 0 ? fit.predicted[i].real() : fit.predicted[i].imag()));
                series.y.push_back(factor * (part == 0 ? fit.cleaned[i].real() : fit.cleaned[i].imag()));
                reach = std::max(reach, std::abs(series.y.back()));
            }
        }
    }
    plot.series.push_back({{-reach, reach}, {-reach, reach}, "", report::Series::Style::dashed, 7});
    return plot;
}

Json estimate_json(const VectorEstimate& estimate) {
    return {{"value", vector_json(estimate.value)}, {"sigma", point_json(estimate.sigma)}};
}

}  // namespace

cdouble peak_phase(std::span<const ComplexVector> vectors) {
    cdouble squares = 0;
    for (const ComplexVector& v : vectors) squares += v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
    return std::polar(1.0, std::arg(squares) / 2);
}

Point at_peak(const ComplexVector& vector) { return real_part(vector, peak_phase({&vector, 1})); }

void show_unit_dipoles(const DipoleList& list, Results& results) {
    report::Table table{
        "Dipoles", {"#", "Kind", "Frequency", "x (mm)", "y (mm)", "z (mm)", "± (mm)", "Moment x", "y", "z", "Unit"}};
    for (const DipolesAtFrequency& at : list.frequencies) {
        for (const Dipole& dipole : at.dipoles) {
            const bool magnetic = dipole.shape == DipoleShape::loop;
            const Point moment =
                at_peak(magnetic ? dipole.magnetic_moment_a_m2 : ComplexVector{dipole.px, dipole.py, dipole.pz});
            const Scale scale = moment_scale(length(moment), magnetic, !list.unit.empty());
            const auto shown = [&](double value) { return with_decimals(value / scale.size, 2); };
            table.rows.push_back(
                {std::to_string(dipole.number), magnetic ? "magnetic" : "electric",
                 frequency_and_part(list, at.frequency_hz, dipole.part), millimetres(dipole.x_m),
                 millimetres(dipole.y_m), millimetres(dipole.z_m),
                 millimetres(std::max(finest_place_m, length({dipole.sigma_x_m, dipole.sigma_y_m, dipole.sigma_z_m}))),
                 shown(moment.x), shown(moment.y), shown(moment.z), scale.name});
        }
    }
    if (!table.rows.empty()) results.show(table);
}

void list_totals(const DipoleList& list, Results& results) {
    report::Table table{"The unit as a whole", {"What", "Frequency", "x", "y", "z", "Size", "Unit"}};
    Json& all = results.json["totals"] = Json::array();
    for (const UnitTotals& totals : list.totals) {
        Json entry{{"frequency_hz", totals.frequency_hz}, {"part", totals.part}};
        const auto add = [&](Json& to, const char* key, std::string what, const std::optional<VectorEstimate>& estimate,
                             bool magnetic, const auto& scale_of) {
            if (!estimate) return;
            to[key] = estimate_json(*estimate);
            const Scale scale = scale_of(std::max(length(at_peak(estimate->value)), length(estimate->sigma)), magnetic,
                                         !list.unit.empty());
            const Point value = (1 / scale.size) * at_peak(estimate->value);
            const Point sigma = (1 / scale.size) * estimate->sigma;
            table.rows.push_back({std::move(what), frequency_and_part(list, totals.frequency_hz, totals.part),
                                  with_deviation(value.x, sigma.x), with_deviation(value.y, sigma.y),
                                  with_deviation(value.z, sigma.z), with_deviation(length(value), length(sigma)),
                                  scale.name});
        };
        add(entry, "magnetic_moment_a_m2", "Magnetic moment", totals.magnetic_moment_a_m2, true, moment_scale);
        add(entry, "electric_moment_c_m", "Electric moment", totals.electric_moment_c_m, false, moment_scale);
        entry["fields"] = Json::array();
        for (const auto& [p, b_t, e_v_m] : totals.fields) {
            Json field{{"position_m", point_json(p)}};
            const std::string where = fmt::format("at ({:g}, {:g}, {:g}) m", p.x, p.y, p.z);
            add(field, "b_t", "B " + where, b_t, true, field_scale);
            add(field, "e_v_m", "E " + where, e_v_m, false, field_scale);
            entry["fields"].push_back(field);
        }
        all.push_back(entry);
    }
    if (table.rows.empty()) return;
    results.say("Each ± is one standard deviation. The totals are surer than the single dipoles");
    if (list.drawing->units[0].fit.places_are_exact)
        results.say("It takes the sensors' stated distance to be exact. Say how well it is known, as in {}",
                    results.spell("‹place_error_m› 1mm"));
    if (list.unit.empty())
        results.say(
            "* The scan states no unit, so its values are taken as A/m and V/m. A table can be given one, as in {}",
            results.spell("‹level_unit› A/m"));
    results.show(table);
}

void describe_fits(const DipoleList& list, Results& results) {
    const std::vector<detail::UnitPart>& units = list.drawing->units;
    const volume::UnitFit& fit =
        std::ranges::max_element(units, {}, [](const auto& u) { return u.fit.unexplained; })->fit;
    const auto in_nt = [](double field) { return field * volume::permeability / nanotesla; };
    if (!fit.dipoles.empty())
        results.say("At {}, the dipoles leave {:.2g}% of the readings' power unexplained",
                    show_frequency(fit.readings.frequency_hz), 100 * fit.unexplained);
    if (!fit.readings.is_log()) return;
    const volume::Removed& removed = fit.removed;
    std::vector<std::string> names;
    if (fit.readings.background_removed) names.emplace_back("the background");
    for (const auto& [key, name, size] : {std::tuple{"earth_t", "a uniform field", removed.earth},
                                          {"offsets_t", "offsets", removed.offsets},
                                          {"drift_t", "drift", removed.drift},
                                          {"ambient_t", "a wandering ambient field", removed.ambient}}) {
        results.json["removed"][key] = size * volume::permeability;
        if (size > fit.noise / 2)
            names.push_back(fmt::format("{} of {:.{}f} nT", name, in_nt(size), in_nt(size) < 10 ? 2 : 0));
    }
    results.json["removed"]["sensor_errors_fraction"] = removed.sensor_errors;
    results.json["noise_t"] = fit.noise * volume::permeability;
    if (removed.sensor_errors > 0)
        names.push_back(
            fmt::format("errors of {:.2g}% in the sensors' gains, axes and places", 100 * removed.sensor_errors));
    results.say("{}The noise is {:.2g} nT", names.empty() ? "" : "Removed " + join(names, "; ") + ". ",
                in_nt(fit.noise));
}

void draw_fits(const DipoleList& list, Results& results) {
    constexpr std::size_t most_panels = 12;
    std::vector<report::Plot> panels;
    bool on_table = false;
    for (const auto& [part, fit] : list.drawing->units) {
        on_table = fit.readings.turns();
        for (Index sensor = 0; sensor < std::ssize(fit.readings.sensors) && on_table; ++sensor)
            panels.push_back(turn_plot(fit, sensor));
        for (const bool magnetic : {true, false}) {
            if (!on_table && fit.readings.measures(magnetic) && panels.size() < most_panels)
                panels.push_back(agreement_plot(
                    fit, magnetic, frequency_and_part(list, fit.readings.frequency_hz, part), !list.unit.empty()));
        }
    }
    panels.resize(std::min(panels.size(), most_panels));
    results.draw("fit.png",
                 on_table ? "The readings as dots, less all that was removed, and the dipoles' field as lines."
                          : "Each reading against the dipoles' field there. A perfect fit lies on the dashed line.",
                 panels);
}

}  // namespace emilens::present
