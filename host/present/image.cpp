#include "host/io/results_hdf5.hpp"
#include "host/jobs/choice.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/leak_levels.hpp"
#include "host/present/body.hpp"
#include "host/present/leaks.hpp"
#include "host/present/report/viewer.hpp"
#include "host/present/sources.hpp"
#include "host/present/spectra.hpp"

namespace emilens {
namespace {

using namespace present;

std::vector<double> frequencies_of(const Image& image) {
    std::vector<double> frequency_hz;
    for (const FrequencyLevels& levels : image.frequencies) frequency_hz.push_back(levels.frequency_hz);
    return frequency_hz;
}

void record_image(const Image& image, Json& json) {
    json.update({{"method", image.method},
                 {"algorithm", image.algorithm},
                 {"distance_m", image.distance_m},
                 {"tilt_x_deg", image.tilt_x_deg},
                 {"tilt_y_deg", image.tilt_y_deg},
                 {"resolution_m", image.resolution_m},
                 {"sampling", image.sampling},
                 {"scan", scan_json(image.sources.scan)},
                 {"level_unit", image.level_unit},
                 {"power_unit", image.power_unit},
                 {"level_offset_db", image.level_offset_db},
                 {"fitted", image.fitted},
                 {"leak_reference_db", image.leak_reference_db},
                 {"leaks", leaks_json(image.leaks, image.fitted)}});
    if (image.fitted) json["unexplained_fraction"] = image.unexplained_fraction;
    if (!image.sides.empty()) json["sides"] = image.sides;
    json["body"] = image.body == Body::moments ? "moments" : image.body == Body::optics ? "optics" : "none";
    json["phase"] = phase_names.at(static_cast<std::size_t>(image.phase));
    if (image.model_offset_m) json["model_offset_m"] = point_json(*image.model_offset_m);
    put_optional(json, "detection_limit_db", image.detection_limit_db);
    put_optional(json, "broadband_limit_db", image.broadband_limit_db);
    json["bench"] = Json::array();
    for (const BenchFlaw& flaw : image.bench)
        json["bench"].push_back(
            {{"flaw", flaw.flaw}, {"size", flaw.size}, {"unit", flaw.unit}, {"advice", flaw.advice}});
    for (const FrequencyLevels& levels : image.frequencies) {
        Json entry{{"frequency_hz", levels.frequency_hz},
                   {"peak_db", levels.peak_db},
                   {"radiated_power_db", levels.radiated_power_db}};
        if (levels.unexplained_db) entry["unexplained_db"] = *levels.unexplained_db;
        if (levels.over_background_db) entry["over_background_db"] = *levels.over_background_db;
        put_optional(entry, "noise_floor_db", levels.noise_floor_db);
        put_optional(entry, "least_spot_db", levels.least_spot_db);
        put_optional(entry, "phase_agreement", levels.phase_agreement);
        put_optional(entry, "bandwidth_hz", levels.bandwidth_hz);
        json["frequencies"].push_back(entry);
    }
}

void summarise_image(const Image& image, Results& results) {
    const auto [lowest, highest] = std::ranges::minmax(image.frequencies, {}, &FrequencyLevels::frequency_hz);
    const auto peak = std::ranges::max_element(image.frequencies, {}, &FrequencyLevels::peak_db);
    const bool mapped = image.method == "map";
    if (image.fitted) {
        results.say("{}, leaving {:.2g}% of the scan's power unexplained", counted(std::ssize(image.leaks), "leak"),
                    std::min(99.0, 100 * image.unexplained_fraction));
    } else {
        results.say("{} of the map, with no sources fitted",
                    counted(std::ssize(image.leaks), mapped ? "spot" : "peak"));
    }
    if (image.phase == PhaseSource::retrieved) {
        const auto agreement = [](const FrequencyLevels& at) { return at.phase_agreement.value_or(1); };
        results.say("Phase: retrieved from the magnitudes. The starts that fit them correlate at {:.3f} or more",
                    agreement(std::ranges::min(image.frequencies, {}, agreement)));
    }
    if (image.detection_limit_db && !image.leaks.empty()) {
        const double broadband_db = image.broadband_limit_db.value_or(*image.detection_limit_db);
        results.say(
            "Detection limit: a leak under {:.0f} dB, against the strongest, could have been missed{}",
            *image.detection_limit_db,
            *image.detection_limit_db - broadband_db < 1
                ? ""
                : fmt::format(" if it radiates at one frequency alone, and one under {:.0f} dB if it is broadband",
                              broadband_db));
    }
    if (!image.sides.empty())
        results.say("Sides: {}. The lines below, and the frame of the leaks, are those of {}", join(image.sides, ", "),
                    image.sides[0]);
    results.say("Scan: {} at {} points ({}){}; {}",
                image.component[0].empty() ? "one component" : join(image.component, ", "), image.drawing->points,
                image.sampling, mapped ? "" : ", from " + show_length(image.distance_m),
                image.frequencies.size() == 1
                    ? show_frequency(lowest.frequency_hz)
                    : fmt::format("{} frequencies, {} to {}", image.frequencies.size(),
                                  show_frequency(lowest.frequency_hz), show_frequency(highest.frequency_hz)));
    if (image.tilt_x_deg != 0 || image.tilt_y_deg != 0)
        results.say("Tilt: the scan plane rises {:.2f}° along x and {:.2f}° along y, which is corrected",
                    image.tilt_x_deg, image.tilt_y_deg);
    results.say("Method: {} ({}), {} × {} pixels", image.method, image.algorithm, image.x_m.size(), image.y_m.size());
    results.say("Resolution: {} mm{}", millimetres(image.resolution_m),
                mapped ? ", the scan's pitch" : " at " + show_frequency(highest.frequency_hz));
    // A scan that is mapped as it is may have no spot, and then nothing else names that place.
    const Raster& map = image.drawing->max_hold;
    const Point top = map.place_of(std::ranges::max_element(map.values) - map.values.begin());
    const std::string place = mapped ? fmt::format(", at ({}, {}) mm", millimetres(top.x), millimetres(top.y)) : "";
    results.say("Brightest point of the {}map: {} {} at {}{}{}", mapped ? "" : "focused ", decibels(peak->peak_db),
                image.level_unit, show_frequency(peak->frequency_hz), place,
                !peak->over_background_db
                    ? ""
                    : fmt::format(", {} dB over the background", decibels(*peak->over_background_db)));
}

void report_bench(const Image& image, Results& results) {
    report::Table table{"Bench", {"Flaw", "What was found and allowed for, and its cure"}};
    for (const BenchFlaw& flaw : image.bench) {
        std::string name = flaw.flaw;
        std::ranges::replace(name, '_', ' ');
        table.rows.push_back({name, flaw.advice});
    }
    if (!table.rows.empty()) results.show_first(table);
}

/// Returns the leaks' table, which the page shows beside its map.
report::Table tabulate_image(const Image& image, Results& results) {
    report::Table shown = tabulate_leaks(image.leaks, frequencies_of(image), image.fitted, results);
    results.show(shown, false);
    report::Table in_file{"Leaks in the file's own frame", {"#", "x (mm)", "y (mm)", "z (mm)"}};
    if (!image.sides.empty())
        in_file = {"Leaks in the model's frame", {"#", "x (mm)", "y (mm)", "z (mm)", "Seen from"}};
    for (const Leak& leak : image.leaks) {
        const auto& p = leak.file_position_m;
        if (!p) continue;
        in_file.rows.push_back(
            {std::to_string(in_file.rows.size() + 1), millimetres(p->x), millimetres(p->y), millimetres(p->z)});
        if (!leak.side.empty()) in_file.rows.back().push_back(leak.side);
    }
    if (!in_file.rows.empty()) results.show(in_file);
    report::Table levels{"Levels at each frequency",
                         {"Frequency", "Brightest point of the map, " + image.level_unit,
                          "Radiated power, " + image.power_unit, "Unexplained (dB)"}};
    for (const FrequencyLevels& at : image.frequencies) {
        levels.rows.push_back({show_frequency(at.frequency_hz), decibels(at.peak_db), decibels(at.radiated_power_db),
                               at.unexplained_db ? decibels(*at.unexplained_db) : ""});
    }
    const auto add_column = [&](std::string heading, std::optional<double> FrequencyLevels::*member,
                                const auto& shown_as) {
        if (std::ranges::none_of(image.frequencies,
                                 [&](const FrequencyLevels& at) { return (at.*member).has_value(); }))
            return;
        levels.headings.push_back(std::move(heading));
        for (std::size_t f = 0; f < levels.rows.size(); ++f) {
            const std::optional<double>& value = image.frequencies[f].*member;
            levels.rows[f].push_back(value ? shown_as(*value) : "");
        }
    };
    add_column("Noise floor, " + image.level_unit, &FrequencyLevels::noise_floor_db,
               [](double db) { return decibels(db); });
    add_column("Agreement of starts", &FrequencyLevels::phase_agreement,
               [](double own) { return fmt::format("{:.3f}", own); });
    add_column("Bandwidth", &FrequencyLevels::bandwidth_hz, [](double hertz) { return show_roughly(hertz); });
    results.page.appendix.push_back(levels);
    return shown;
}

/// The CAD model; or, for leaks at several heights, the datum.
std::vector<Triangle> model_to_turn(const Image& image) {
    std::vector<Triangle> solved;
    for (const findings::LitFace& face : image.drawing->faces) solved.push_back(face.corners);
    if (!solved.empty()) return solved;
    if (!image.drawing->model.empty() || image.leaks.empty()) return image.drawing->model;
    const auto [low, high] = std::ranges::minmax_element(image.leaks, {}, &Leak::z_m);
    if (high->z_m - low->z_m < image.resolution_m / 2) return {};
    const Point first{image.x_m.front(), image.y_m.front(), 0};
    const Point last{image.x_m.back(), image.y_m.back(), 0};
    return {{first, {last.x, first.y, 0}, last}, {first, {first.x, last.y, 0}, last}};
}

void draw_seams(const Image& image, Results& results) {
    constexpr std::size_t most_seams = 6;
    std::vector<report::Plot> plots;
    for (std::size_t i = 0; i < image.leaks.size() && plots.size() < most_seams; ++i) {
        const Leak& leak = image.leaks[i];
        if (leak.shape != LeakShape::seam) continue;
        const Point& worst = leak.path_m[std::ranges::max_element(leak.path_level_db) - leak.path_level_db.begin()];
        plots.push_back(
            {fmt::format("Leak {}: worst at ({}, {}) mm", i + 1, millimetres(worst.x, 0), millimetres(worst.y, 0)),
             fmt::format("Along the seam from ({}, {}), in mm", millimetres(leak.path_m[0].x, 0),
                         millimetres(leak.path_m[0].y, 0)),
             "dB to its highest",
             {{evenly_spaced(0, 1e3 * leak.length_m, std::ssize(leak.path_m)), leak.path_level_db}}});
    }
    if (!plots.empty()) results.draw("seams.png", "The level along each seam shows where to press.", plots);
}

void draw_sides(const Image& image, double offset_db, const std::string& unit, Results& results) {
    std::vector<report::Plot> plots;
    float highest = 0;
    for (const detail::SideDrawing& side : image.drawing->sides)
        highest = std::max(highest, std::ranges::max(side.map.values));
    for (const detail::SideDrawing& side : image.drawing->sides) {
        report::Plot& plot = plots.emplace_back(report::level_map("Seen from " + side.name, side.map, offset_db, unit,
                                                                  30, amplitude_db(highest) + offset_db));
        plot.markers = leak_markers(side.leaks);
        for (std::size_t i = 0; i < side.numbers.size(); ++i) plot.markers[i].label = std::to_string(side.numbers[i]);
    }
    if (plots.empty()) return;
    results.draw("sides.png", "", plots);
    // The page's own map shows the first side.
    if (plots.size() > 1)
        results.draw("", "The other sides as their own scans see them, on one scale.",
                     {plots.begin() + 1, plots.end()});
}

void draw_maps(const Image& image, double offset_db, const std::string& unit, Results& results) {
    const auto map_of = [&](const char* title, const Raster& raster) {
        report::Plot plot = report::level_map(title, raster, offset_db, unit);
        plot.markers = leak_markers(image.leaks);
        return plot;
    };
    if (!image.clean.empty()) {
        // A body's own picture shows its leaks better.
        const bool leads = image.drawing->faces.empty() && !image.leaks.empty();
        results.draw_first("clean.png", leads ? "The listed leaks alone, without the scan's noise and side lobes." : "",
                           {map_of("The listed leaks", {image.drawing->x, image.drawing->y, image.clean})});
    }
    draw_sides(image, offset_db, unit, results);
    draw_seams(image, results);
    results.draw("max_hold.png", "", {map_of("Max-hold over the sweep", image.drawing->max_hold)});
}

void show_leak_spectra(const Image& image, Results& results) {
    LeakSpectra spectra{fmt::format("Each leak in free space, at {}", show_length(jobs::leak_range_m)),
                        "dBµV/m",
                        "leak_levels",
                        "level_dbuv_m",
                        frequencies_of(image),
                        {},
                        image.sources.leaks};
    if (jobs::is_a_ratio(*image.sources.fitted))
        spectra.title += fmt::format(", for {:g} dBm inside", jobs::one_volt_dbm);
    for (const Leak& leak : image.leaks) spectra.level_db.push_back(leak.spectrum_dbuv_m);
    present_leak_spectra(spectra, results);
}

void present_image(const Image& image, const std::optional<report::Photo>& photo, Results& results) {
    record_image(image, results.json);
    results.assess(image.assessment);
    summarise_image(image, results);
    if (const std::string& table = image.sources.fitted->provenance.calibration; !table.empty())
        results.say("Calibration: {}", table);
    report_bench(image, results);
    const report::Table leaks = tabulate_image(image, results);
    present_body(image, results);

    const Raster max_hold = image.drawing->corrected ? Raster{image.drawing->x, image.drawing->y, image.corrected}
                                                     : image.drawing->max_hold;
    // Levels that have no unit are counted from the peak.
    const bool relative = image.level_offset_db == 0 && std::ranges::max(max_hold.values) > 0;
    const double offset_db = relative ? -amplitude_db(std::ranges::max(max_hold.values)) : image.level_offset_db;
    const std::string unit = relative ? "dB to the peak" : image.level_unit;
    const imaging::Previews& previews = image.drawing->previews;
    report::Viewer viewer{&image,
                          &max_hold,
                          previews.x,
                          previews.y,
                          previews.codes,
                          [&](std::uint16_t code) { return previews.power(code); },
                          offset_db,
                          unit,
                          photo,
                          leaks,
                          model_to_turn(image),
                          face_shades(image),
                          are_lines(frequencies_of(image))};
    auto viewer_done = std::async(std::launch::async, [&] {
        report::Page part;
        report::add_viewer(viewer, part);
        return part;
    });
    draw_maps(image, offset_db, unit, results);
    show_leak_spectra(image, results);
    report::Plot raw = report::level_map("The raw scan, max-hold", image.drawing->raw_scan, offset_db, unit);
    if (raw.heatmap) raw.heatmap->smooth = false;
    results.draw("", "What the probe measured, before any focusing.", {raw});
    report::Page part = viewer_done.get();
    results.page.viewer_json = std::move(part.viewer_json);
    results.page.viewer_frames = std::move(part.viewer_frames);
}

report::Photo load_photo(const Photo& photo, const Raster& map) {
    photo.check();
    report::Photo loaded{io::read_bytes(photo.path, 50'000'000),
                         {{{map.x.first, map.y.last(), 0},
                           {map.x.last(), map.y.last(), 0},
                           {map.x.last(), map.y.first, 0},
                           {map.x.first, map.y.first, 0}}}};
    std::ranges::copy(photo.corners_m, loaded.corners.begin());
    return loaded;
}

void write_maps(const Image& image, const io::Path& path) {
    io::ImageFile file(path, image.drawing->x, image.drawing->y, frequencies_of(image), image.component);
    if (!image.field.empty() || !image.power.empty()) file.add_cube(image.field.empty());
    if (!image.field.empty()) file.write_field(0, 0, image.drawing->y.count, image.field);
    if (!image.power.empty()) file.write_power(0, 0, image.drawing->y.count, image.power);
    file.write_max_hold(0, image.max_hold);
    file.add_fitted_maps(image.corrected, image.clean);
    file.finish();
}

}  // namespace

void Photo::check() const {
    jobs::require(!report::photo_type(io::first_bytes(path, 16)).empty(), "photo",
                  "the photo must be a PNG, JPEG or WebP file");
    if (corners_m.empty()) return;
    const auto turn = [&](std::size_t i) {
        const Point a = corners_m[(i + 1) % 4] - corners_m[i];
        const Point b = corners_m[(i + 2) % 4] - corners_m[(i + 1) % 4];
        return a.x * b.y - a.y * b.x;
    };
    jobs::require(corners_m.size() == 4 && turn(0) * turn(1) > 0 && turn(1) * turn(2) > 0 && turn(2) * turn(3) > 0,
                  "photo_corners", "the corners must go round the photo in order, from its top left");
}

std::string save(const Image& image, Folder& folder, const std::optional<Photo>& photo) {
    if (!image.sources.fitted || image.component.empty())
        refuse("An image that was read from a folder lacks its cube and its sources, and cannot be saved.");
    Results& results = results_of(folder, "Leak map", image.drawing);
    if (!image.drawing->in_file) write_maps(image, results.file("image.h5"));
    save_sources(*image.sources.fitted, results.file("sources.h5"));
    present_image(image, photo ? std::optional(load_photo(*photo, image.drawing->max_hold)) : std::nullopt, results);
    return results.finish(image.record);
}

}  // namespace emilens
