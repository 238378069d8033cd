#include "host/io/results_hdf5.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"
#include "host/present/sources.hpp"
#include "host/present/unit_dipoles.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

using namespace present;
using stochastic::DipoleSet;
using stochastic::kernel_per_current;

std::vector<float> total_amplitudes(std::span<const cfloat> values, std::size_t count, double scale = 1) {
    std::vector<float> result(count);
    for (std::size_t i = 0; i < values.size(); ++i)
        result[i % count] = std::hypot(result[i % count], static_cast<float>(scale) * std::abs(values[i]));
    return result;
}

const char* shape_name(const Dipole& dipole) {
    return std::array{"current", "loop", "via", "trace"}[static_cast<std::size_t>(dipole.shape)];
}

void list_dipoles(const DipoleList& list, Results& results) {
    report::Table table{"Dipoles",
                        {"#", "Kind", "Frequency", "Part", "x (mm)", "y (mm)", "± (mm)", "Angle (°)",
                         !list.unit.empty() ? "I·Δl (A·m)" : "I·Δl (relative)", "Delay (ps)"}};
    report::Table csv{
        "", {"number",     "frequency_hz",   "part",       "x_m",        "y_m",        "sigma_x_m",   "sigma_y_m",
             "angle_deg",  "current_moment", "delay_s",    "shape",      "length_m",   "loop_moment", "z_m",
             "mx_re_a_m2", "mx_im_a_m2",     "my_re_a_m2", "my_im_a_m2", "mz_re_a_m2", "mz_im_a_m2"}};
    Json& frequencies = results.json["frequencies"];
    for (const DipolesAtFrequency& at : list.frequencies) {
        frequencies.push_back({{"frequency_hz", at.frequency_hz},
                               {"lambda", at.lambda},
                               {"l_curve_has_corner", at.l_curve_has_corner},
                               {"pencil_order", at.pencil_order},
                               {"unexplained_fraction", at.unexplained_fraction},
                               {"map_unexplained_fraction", at.map_unexplained_fraction},
                               {"dipoles", Json::array()}});
        for (const Dipole& dipole : at.dipoles) {
            frequencies.back()["dipoles"].push_back(
                {{"number", dipole.number},
                 {"part", dipole.part},
                 {"x_m", dipole.x_m},
                 {"y_m", dipole.y_m},
                 {"sigma_x_m", dipole.sigma_x_m},
                 {"sigma_y_m", dipole.sigma_y_m},
                 {"px", complex_json(dipole.px)},
                 {"py", complex_json(dipole.py)},
                 {"angle_deg", dipole.angle_deg},
                 {"current_moment", dipole.current_moment},
                 {"delay_s", dipole.delay_s},
                 {"shape", shape_name(dipole)},
                 {"length_m", dipole.length_m},
                 {"loop_moment", dipole.loop_moment},
                 {"z_m", dipole.z_m},
                 {"sigma_z_m", dipole.sigma_z_m},
                 {"pz", complex_json(dipole.pz)},
                 {"magnetic_moment_a_m2", vector_json(dipole.magnetic_moment_a_m2)}});
            table.rows.push_back(
                {std::to_string(dipole.number),
                 dipole.shape == DipoleShape::trace ? fmt::format("trace, {} mm", millimetres(dipole.length_m))
                                                    : shape_name(dipole),
                 show_frequency(at.frequency_hz), std::to_string(dipole.part), millimetres(dipole.x_m),
                 millimetres(dipole.y_m),
                 millimetres(std::max(finest_place_m, std::hypot(dipole.sigma_x_m, dipole.sigma_y_m))),
                 std::to_string(std::lround(dipole.angle_deg)), fmt::format("{:.3g}", dipole.current_moment),
                 std::to_string(std::lround(1e12 * dipole.delay_s))});
            if (dipole.shape == DipoleShape::loop) {
                // Its current element is only the fit's noise.
                std::vector<std::string>& row = table.rows.back();
                row[1] += fmt::format(", {:.3g}{}", length(at_peak(dipole.magnetic_moment_a_m2)),
                                      list.unit.empty() ? "" : " A·m²");
                std::fill(row.end() - 3, row.end(), "");
            }
            csv.rows.push_back({std::to_string(dipole.number), exact(at.frequency_hz), std::to_string(dipole.part),
                                exact(dipole.x_m), exact(dipole.y_m), exact(dipole.sigma_x_m), exact(dipole.sigma_y_m),
                                exact(dipole.angle_deg), exact(dipole.current_moment), exact(dipole.delay_s),
                                shape_name(dipole), exact(dipole.length_m), exact(dipole.loop_moment),
                                exact(dipole.z_m)});
            for (const cdouble part : dipole.magnetic_moment_a_m2)
                csv.rows.back().insert(csv.rows.back().end(), {exact(part.real()), exact(part.imag())});
        }
    }
    results.say("{} at {}", counted(std::ssize(table.rows), "dipole"),
                counted(std::ssize(frequencies), "frequency", "frequencies"));
    list_totals(list, results);
    // A board's table has no room for a depth, or for a loop's moment.
    const std::vector<DipoleSet>& sets = list.drawing->sets;
    if (sets.empty() || std::ranges::any_of(sets, &DipoleSet::in_volume)) {
        show_unit_dipoles(list, results);
    } else {
        results.show(table);
    }
    results.write_csv("dipoles.csv", csv);
}

void draw_dipoles(const std::vector<DipoleSet>& sets, const Scan& scan, const Sampling& sampling, Results& results) {
    std::vector<const DipoleSet*> loudest;
    for (const DipoleSet& set : sets) loudest.push_back(&set);
    std::ranges::stable_sort(loudest, std::greater{}, [](const DipoleSet* set) { return energy(set->measured); });
    loudest.resize(std::min<std::size_t>(loudest.size(), 6));
    std::vector<report::Plot> maps;
    for (const DipoleSet* set : loudest) {
        const Raster raster{
            set->map.x, set->map.y,
            total_amplitudes(set->map.moment, set->map.x.count * set->map.y.count, 1 / kernel_per_current)};
        maps.push_back(report::level_map(
            show_frequency(set->frequency_hz) + (sets.back().part > 1 ? fmt::format(", part {}", set->part) : ""),
            raster, 0, scan.unit.empty() ? "dB (relative)" : "dB(A·m)"));
        std::size_t number = 0;
        for (const DipoleSet* earlier = sets.data(); earlier != set; ++earlier) number += earlier->dipoles.size();
        for (const stochastic::Dipole& dipole : set->dipoles) {
            const cdouble stroke = std::polar(60 * std::max(sampling.width(), sampling.height()), dipole.angle());
            if (set->sparse)
                maps.back().markers.push_back({1e3 * dipole.position.x, 1e3 * dipole.position.y,
                                               std::to_string(++number), stroke.real(), stroke.imag()});
        }
    }
    results.draw("map.png", "The regularised map of current elements, with the fitted dipoles and their axes.", maps);

    const DipoleSet& set = *loudest[0];
    const stochastic::LCurve& curve = set.map.curve;
    const auto dots = report::Series::Style::dots;
    report::Plot l_curve{"L-curve at " + show_frequency(set.frequency_hz),
                         "Residual, relative to the scan",
                         "Norm of the map",
                         {{curve.residual, curve.norm}},
                         {},
                         {},
                         true,
                         true};
    if (!curve.lambda.empty())
        l_curve.series.push_back({{curve.residual[curve.chosen]},
                                  {curve.norm[curve.chosen]},
                                  curve.has_corner ? "Corner" : "No corner: cross-validation",
                                  dots});
    results.draw("l_curve.png", "How closely the map fits, against how large it must grow to do so.", {l_curve});
    const auto ranked = [&](const char* title, const std::vector<double>& values) {
        return report::Plot{
            title,
            "Rank",
            "Singular value",
            {{evenly_spaced(1, static_cast<double>(values.size()), std::ssize(values)), values, "", dots}},
            {},
            {},
            false,
            true};
    };
    report::Plot kernel = ranked("The kernel", set.map.singular_values);
    kernel.series.push_back({{1, static_cast<double>(set.map.singular_values.size())},
                             {set.map.lambda, set.map.lambda},
                             "λ",
                             report::Series::Style::dashed});
    results.draw("singular_values.png", "Singular values. Those of the pencil drop after the number of sources.",
                 {kernel, ranked("The matrix pencil", set.pencil.singular_values)});

    std::vector<report::Plot> fields;
    const double top = amplitude_db(std::ranges::max(total_amplitudes(set.measured, scan.position.size())));
    for (const auto* values : {&set.measured, &set.predicted}) {
        fields.push_back(report::level_map(
            values == &set.measured ? "Measured" : "Predicted by the dipoles",
            raster_of_samples(scan.position, sampling, total_amplitudes(*values, scan.position.size())), 0,
            scan.unit.empty() ? "dB (relative)" : "dB(A/m)", 30, top));
    }
    results.draw("field.png", "The magnetic field at the probe.", fields);
    results.say("At {}, the dipoles leave {:.2g}% of the scan's power unexplained, and the map {:.2g}%",
                show_frequency(set.frequency_hz), 100 * set.unexplained, 100 * set.map_unexplained);
}

void save_map(const DipoleList& list, Results& results) {
    const detail::DipoleDrawing& drawing = *list.drawing;
    results.json.update({{"distance_m", list.sources.distance_m},
                         {"source_height_m", list.source_height_m},
                         {"sparse", !list.sources.spread_out},
                         {"scan", scan_json(list.sources.scan)}});
    save_sources(*list.sources.fitted, results.file("sources.h5"));
    save_sources(*list.sources.map, results.file("map_sources.h5"));
    io::ImageFile file(results.file("image.h5"), drawing.max_hold.x, drawing.max_hold.y, drawing.scan.frequency_hz,
                       drawing.current_names);
    file.add_cube(false);
    file.write_field(0, 0, drawing.max_hold.y.count, drawing.currents);
    file.write_max_hold(0, drawing.max_hold.values);
    file.finish();
    draw_dipoles(drawing.sets, drawing.scan, drawing.sampling, results);
}

}  // namespace

std::string save(const DipoleList& list, Folder& folder) {
    Results& results = results_of(folder, "Equivalent dipoles", list.drawing);
    const detail::DipoleDrawing& drawing = *list.drawing;
    results.json["unit"] = list.unit.empty() ? "relative" : list.unit;
    results.json["has_map"] = !drawing.sets.empty();
    results.assess(list.assessment);
    list_dipoles(list, results);
    if (drawing.sets.empty()) {
        describe_fits(list, results);
    } else {
        save_map(list, results);
    }
    if (!drawing.units.empty()) draw_fits(list, results);
    // A unit that lacked some of its frequencies would seem quieter than it is.
    if (drawing.units.size() >= drawing.sets.size()) write_unit_file(list, results);
    return results.finish(list.record);
}

}  // namespace emilens
