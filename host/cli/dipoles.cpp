#include "host/stochastic/dipoles.hpp"

#include "host/cli/results.hpp"
#include "host/core/scans.hpp"
#include "host/io/results_hdf5.hpp"
#include "host/leaks/correction.hpp"
#include "host/leaks/survey.hpp"

namespace emilens::cli {
namespace {

using stochastic::DipoleSet;
using stochastic::kernel_per_current;

std::vector<float> total_amplitudes(std::span<const cfloat> values, std::size_t count, double scale = 1) {
    std::vector<float> result(count);
    for (std::size_t i = 0; i < values.size(); ++i)
        result[i % count] = std::hypot(result[i % count], static_cast<float>(scale) * std::abs(values[i]));
    return result;
}

/// The current elements Jx and Jy of each frequency and part, in the layout of image.h5.
void write_map(const std::vector<DipoleSet>& sets, const Sources& map, const io::Path& path) {
    std::vector<std::string> names;
    for (const std::string& component : map.component)
        names.push_back((component.starts_with("Hx") ? "Jx" : "Jy") + component.substr(2));
    const auto& [x, y] = std::tie(sets[0].map.x, sets[0].map.y);
    const Index pixels = x.count * y.count;
    std::vector<cfloat> currents(map.moment.size());
    std::vector<float> max_hold(pixels);
    for (Index first = 0; first < std::ssize(currents); first += 2 * pixels) {
        for (Index i = 0; i < pixels; ++i) {
            currents[first + i] = -map.moment[first + pixels + i] / static_cast<float>(kernel_per_current);
            currents[first + pixels + i] = map.moment[first + i] / static_cast<float>(kernel_per_current);
            max_hold[i] = std::max(max_hold[i],
                                   std::hypot(std::abs(currents[first + i]), std::abs(currents[first + pixels + i])));
        }
    }
    io::ImageFile file(path, x, y, map.frequency_hz, names);
    file.add_cube(false);
    file.write_field(0, 0, y.count, currents);
    file.write_max_hold(0, max_hold);
    file.finish();
}

void list_dipoles(const std::vector<DipoleSet>& sets, bool calibrated, Results& results) {
    report::Table table{"Dipoles",
                        {"#", "Frequency", "Part", "x (mm)", "y (mm)", "± (mm)", "Angle (°)",
                         calibrated ? "I·Δl (A·m)" : "I·Δl (relative)", "Delay (ps)"}};
    report::Table csv{"",
                      {"number", "frequency_hz", "part", "x_m", "y_m", "sigma_x_m", "sigma_y_m", "angle_deg",
                       "current_moment", "delay_s"}};
    Json& frequencies = results.json["frequencies"];
    for (const DipoleSet& set : sets) {
        if (set.part == sets[0].part) {
            frequencies.push_back({{"frequency_hz", set.frequency_hz},
                                   {"lambda", kernel_per_current * set.map.lambda},
                                   {"l_curve_has_corner", set.map.curve.has_corner},
                                   {"pencil_order", set.pencil.positions.size()},
                                   {"unexplained_fraction", set.unexplained},
                                   {"map_unexplained_fraction", set.map_unexplained},
                                   {"dipoles", Json::array()}});
        }
        const cdouble j_omega(0, two_pi * set.frequency_hz);
        for (const stochastic::Dipole& dipole : set.dipoles) {
            const std::size_t number = table.rows.size() + 1;
            const double delay = dipole.delay_s(set.frequency_hz);
            frequencies.back()["dipoles"].push_back({{"number", number},
                                                     {"part", set.part},
                                                     {"x_m", dipole.position.x},
                                                     {"y_m", dipole.position.y},
                                                     {"sigma_x_m", dipole.sigma_x_m},
                                                     {"sigma_y_m", dipole.sigma_y_m},
                                                     {"px", complex_json(dipole.current_x / j_omega)},
                                                     {"py", complex_json(dipole.current_y / j_omega)},
                                                     {"angle_deg", dipole.angle() / degree},
                                                     {"current_moment", dipole.moment()},
                                                     {"delay_s", delay}});
            table.rows.push_back({std::to_string(number), show_frequency(set.frequency_hz), std::to_string(set.part),
                                  millimetres(dipole.position.x, 2), millimetres(dipole.position.y, 2),
                                  millimetres(std::hypot(dipole.sigma_x_m, dipole.sigma_y_m), 3),
                                  std::to_string(std::lround(dipole.angle() / degree)),
                                  fmt::format("{:.3g}", dipole.moment()), std::to_string(std::lround(1e12 * delay))});
            csv.rows.push_back({std::to_string(number), exact(set.frequency_hz), std::to_string(set.part),
                                exact(dipole.position.x), exact(dipole.position.y), exact(dipole.sigma_x_m),
                                exact(dipole.sigma_y_m), exact(dipole.angle() / degree), exact(dipole.moment()),
                                exact(delay)});
        }
    }
    results.say("{} at {}", counted(std::ssize(table.rows), "dipole"),
                counted(std::ssize(frequencies), "frequency", "frequencies"));
    results.show(table);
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
    results.draw("field.png", "The tangential magnetic field at the probe.", fields);
    results.say("At {}, the dipoles leave {:.2g}% of the scan's power unexplained, and the map {:.2g}%",
                show_frequency(set.frequency_hz), 100 * set.unexplained, 100 * set.map_unexplained);
}

void run_dipoles(const Invocation& run) {
    Context context = run.context();
    ImageOptions placing;
    if (run["distance"]) placing.distance_m = run["distance"].positive(Dimension::length);
    placing.source_height_m = run["source-height"].quantity(Dimension::length, 0);
    stochastic::DipoleOptions options;
    if (run["lambda"]) options.lambda = run["lambda"].number();
    if (options.lambda && *options.lambda <= 0) run["lambda"].fail("λ must be greater than zero");
    Results results(run, context, "Equivalent dipoles");
    Scan scan = load_scan(run.inputs[0], run.read_options(), context);
    if (run["calibration"]) leaks::calibrate(scan, io::read_calibration(run["calibration"].text()));
    leaks::place_scan(scan, placing);
    const std::vector<DipoleSet> sets = stochastic::find_dipoles(scan, options, context);
    const Sampling sampling = describe_sampling(scan.position);

    results.json.update({{"distance_m", sampling.distance + placing.source_height_m},
                         {"source_height_m", placing.source_height_m},
                         {"unit", scan.unit.empty() ? "relative" : scan.unit},
                         {"sparse", std::ranges::all_of(sets, &DipoleSet::sparse)},
                         {"scan", scan_json(sampling)}});
    list_dipoles(sets, !scan.unit.empty(), results);
    for (const bool from_map : {false, true}) {
        Sources sources = stochastic::as_sources(sets, scan, from_map);
        for (Point& p : sources.position) p.z += placing.source_height_m;
        io::write_sources(sources, results.file(from_map ? "map_sources.h5" : "sources.h5"));
        if (from_map) write_map(sets, sources, results.file("image.h5"));
    }
    draw_dipoles(sets, scan, sampling, results);
    results.finish();
}

}  // namespace

Command dipoles_command() {
    return {"dipoles",
            "Reduce a close scan of Hx and Hy to a map and a few dipoles",
            "emilens dipoles scan.h5 -o dipoles --source-height 1mm",
            "SCAN",
            1,
            1,
            "The result folder",
            with_reading_options({{"source-height", "0mm", "The plane in which the dipoles lie"},
                                  {"distance", "2mm", "The scan plane's height, over the file's own"},
                                  {"lambda", "NUMBER", "The map's regularisation, in place of the L-curve's"},
                                  {"calibration", "FILE.csv",
                                   "Probe factor, cable loss and gain against frequency, for absolute moments"}}),
            run_dipoles};
}

}  // namespace emilens::cli
