#include "host/cli/image_results.hpp"

namespace emilens::cli {
namespace {

const char* kind_name(const Leak& leak) { return leak.kind == LeakKind::slot ? "slot" : "point"; }

double strongest_frequency(const Leak& leak, const Image& image) {
    return image.frequencies[std::ranges::max_element(leak.spectrum_db) - leak.spectrum_db.begin()].frequency_hz;
}

void record_image(const leaks::Survey& survey, const ImageExtras& extras, Json& json) {
    const Image& image = survey.image;
    json.update({{"method", image.method},
                 {"algorithm", image.algorithm},
                 {"distance_m", image.distance_m},
                 {"tilt_x_deg", image.tilt_x_deg},
                 {"tilt_y_deg", image.tilt_y_deg},
                 {"resolution_m", image.resolution_m},
                 {"sampling", describe(survey.sampling)},
                 {"scan", scan_json(survey.sampling)},
                 {"level_unit", survey.level_unit},
                 {"power_unit", survey.power_unit},
                 {"level_offset_db", survey.level_offset_db},
                 {"fitted", survey.fitted},
                 {"leak_reference_db", survey.list.reference_db},
                 {"leaks", Json::array()}});
    if (survey.fitted) json["unexplained_fraction"] = survey.list.total_unexplained;
    for (const Leak& leak : image.leaks) {
        Json entry{{"kind", kind_name(leak)}, {"x_m", leak.x_m}, {"y_m", leak.y_m}, {"level_db", leak.level_db}};
        if (survey.fitted) entry.update({{"sigma_x_m", leak.sigma_x_m}, {"sigma_y_m", leak.sigma_y_m}});
        if (leak.kind == LeakKind::slot) entry.update({{"length_m", leak.length_m}, {"angle_deg", leak.angle_deg}});
        if (leak.width_m > 0) entry["width_m"] = leak.width_m;
        entry["spectrum_db"] = leak.spectrum_db;
        json["leaks"].push_back(entry);
    }
    for (std::size_t f = 0; f < image.frequencies.size(); ++f) {
        const FrequencyLevels& levels = image.frequencies[f];
        Json entry{{"frequency_hz", levels.frequency_hz},
                   {"peak_db", levels.peak_db},
                   {"radiated_power_db", levels.radiated_power_db}};
        if (levels.unexplained_db) entry["unexplained_db"] = *levels.unexplained_db;
        if (!extras.over_background_db.empty()) entry["over_background_db"] = extras.over_background_db[f];
        json["frequencies"].push_back(entry);
    }
}

void summarise_image(const leaks::Survey& survey, const ImageExtras& extras, Results& results) {
    const Image& image = survey.image;
    const auto [lowest, highest] = std::ranges::minmax(image.frequencies, {}, &FrequencyLevels::frequency_hz);
    const auto peak = std::ranges::max_element(image.frequencies, {}, &FrequencyLevels::peak_db);
    const bool mapped = image.method == "map";
    if (survey.fitted) {
        results.say("{}, leaving {:.2g}% of the scan's power unexplained", counted(std::ssize(image.leaks), "leak"),
                    std::min(99.0, 100 * survey.list.total_unexplained));
    } else {
        results.say("{} of the map, with no sources fitted", counted(std::ssize(image.leaks), "peak"));
    }
    results.say("Scan: {} points ({}){}; {}", survey.positions.size(), describe(survey.sampling),
                mapped ? "" : " at " + show_length(image.distance_m),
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
    results.say("Peak: {} {} at {}{}", decibels(peak->peak_db), survey.level_unit, show_frequency(peak->frequency_hz),
                extras.over_background_db.empty()
                    ? ""
                    : fmt::format(", {} dB over the background",
                                  decibels(extras.over_background_db[peak - image.frequencies.begin()])));
}

void tabulate_image(const leaks::Survey& survey, Results& results) {
    const Image& image = survey.image;
    report::Table shown{"Leaks in detail", {"#", "Kind", "x (mm)", "y (mm)", "± (mm)", "Level (dB)", "Strongest at"}};
    report::Table csv{"",
                      {"rank", "kind", "x_m", "y_m", "sigma_x_m", "sigma_y_m", "level_db", "peak_frequency_hz",
                       "length_m", "angle_deg", "width_m"}};
    for (const Leak& leak : image.leaks) {
        const std::string rank = std::to_string(csv.rows.size() + 1);
        const bool slot = leak.kind == LeakKind::slot;
        shown.rows.push_back({rank, report::describe_kind(leak), millimetres(leak.x_m), millimetres(leak.y_m),
                              survey.fitted ? millimetres(std::hypot(leak.sigma_x_m, leak.sigma_y_m), 2) : "",
                              decibels(leak.level_db), show_frequency(strongest_frequency(leak, image))});
        csv.rows.push_back({rank, kind_name(leak), exact(leak.x_m), exact(leak.y_m),
                            survey.fitted ? exact(leak.sigma_x_m) : "", survey.fitted ? exact(leak.sigma_y_m) : "",
                            exact(leak.level_db), exact(strongest_frequency(leak, image)),
                            slot ? exact(leak.length_m) : "", slot ? exact(leak.angle_deg) : "",
                            leak.width_m > 0 ? exact(leak.width_m) : ""});
    }
    results.show(shown);
    results.write_csv("leaks.csv", csv);
    report::Table levels{
        "Levels at each frequency",
        {"Frequency", "Peak, " + survey.level_unit, "Radiated power, " + survey.power_unit, "Unexplained (dB)"}};
    for (const FrequencyLevels& at : image.frequencies) {
        levels.rows.push_back({show_frequency(at.frequency_hz), decibels(at.peak_db), decibels(at.radiated_power_db),
                               at.unexplained_db ? decibels(*at.unexplained_db) : ""});
    }
    results.page.appendix.push_back(levels);
}

}  // namespace

std::vector<report::Marker> leak_markers(const std::vector<Leak>& leaks) {
    std::vector<report::Marker> markers;
    for (const Leak& leak : leaks) {
        const cdouble half = std::polar(500 * leak.length_m, leak.angle_deg * degree);
        markers.push_back(
            {1e3 * leak.x_m, 1e3 * leak.y_m, std::to_string(markers.size() + 1), half.real(), half.imag()});
    }
    return markers;
}

void present_image(const leaks::Survey& survey, const ImageExtras& extras, Results& results) {
    record_image(survey, extras, results.json);
    summarise_image(survey, extras, results);
    tabulate_image(survey, results);

    const Raster& max_hold = survey.sweep.max_hold;
    const imaging::Previews& previews = survey.sweep.previews;
    report::Viewer viewer{&survey.image,
                          &max_hold,
                          previews.x,
                          previews.y,
                          previews.codes,
                          [&](std::uint16_t code) { return previews.power(code); },
                          survey.level_offset_db,
                          survey.level_unit,
                          extras.photo};
    if (viewer.photo && length(viewer.photo->corners[0] - viewer.photo->corners[2]) == 0) {
        viewer.photo->corners = corners_of({max_hold.x.first, max_hold.x.last(), max_hold.y.first, max_hold.y.last()});
    }
    auto viewer_done = std::async(std::launch::async, [&] {
        report::Page part;
        report::add_viewer(viewer, part);
        return part;
    });
    report::Plot map =
        report::level_map("Max-hold over the sweep", max_hold, survey.level_offset_db, survey.level_unit);
    map.markers = leak_markers(survey.image.leaks);
    results.draw("max_hold.png", "", {map});
    report::Plot raw = report::level_map(
        "The raw scan, max-hold", raster_of_samples(survey.positions, survey.sampling, survey.sweep.scan_max_hold),
        survey.level_offset_db, survey.level_unit);
    if (raw.heatmap) raw.heatmap->smooth = false;
    results.draw("", "What the probe measured, before any focusing.", {raw});
    report::Page part = viewer_done.get();
    results.page.viewer_json = std::move(part.viewer_json);
    results.page.viewer_frames = std::move(part.viewer_frames);
}

}  // namespace emilens::cli
