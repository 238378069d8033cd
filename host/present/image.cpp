#include "host/io/results_hdf5.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/present/folder.hpp"
#include "host/present/report/viewer.hpp"
#include "host/present/sources.hpp"

namespace emilens {
namespace {

using namespace present;

const char* kind_name(const Leak& leak) { return leak.kind == LeakKind::slot ? "slot" : "point"; }

const char* shape_name(const Leak& leak) {
    return std::array{"hole", "slot", "seam", "area"}[static_cast<std::size_t>(leak.shape)];
}

double strongest_frequency(const Leak& leak, const Image& image) {
    return image.frequencies[std::ranges::max_element(leak.spectrum_db) - leak.spectrum_db.begin()].frequency_hz;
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
                 {"leaks", Json::array()}});
    if (image.fitted) json["unexplained_fraction"] = image.unexplained_fraction;
    put_optional(json, "detection_limit_db", image.detection_limit_db);
    json["bench"] = Json::array();
    for (const BenchFlaw& flaw : image.bench)
        json["bench"].push_back(
            {{"flaw", flaw.flaw}, {"size", flaw.size}, {"unit", flaw.unit}, {"advice", flaw.advice}});
    for (const Leak& leak : image.leaks) {
        Json entry{{"kind", kind_name(leak)}, {"x_m", leak.x_m}, {"y_m", leak.y_m}, {"level_db", leak.level_db}};
        if (image.fitted) entry.update({{"sigma_x_m", leak.sigma_x_m}, {"sigma_y_m", leak.sigma_y_m}});
        if (leak.kind == LeakKind::slot) entry.update({{"length_m", leak.length_m}, {"angle_deg", leak.angle_deg}});
        if (leak.width_m > 0) entry["width_m"] = leak.width_m;
        entry.update({{"shape", shape_name(leak)}, {"z_m", leak.z_m}});
        if (image.fitted) entry["sigma_z_m"] = leak.sigma_z_m;
        for (const Point& p : leak.path_m) entry["path_m"].push_back(point_json(p));
        if (!leak.path_m.empty()) entry["path_level_db"] = leak.path_level_db;
        entry["spectrum_db"] = leak.spectrum_db;
        json["leaks"].push_back(entry);
    }
    for (const FrequencyLevels& levels : image.frequencies) {
        Json entry{{"frequency_hz", levels.frequency_hz},
                   {"peak_db", levels.peak_db},
                   {"radiated_power_db", levels.radiated_power_db}};
        if (levels.unexplained_db) entry["unexplained_db"] = *levels.unexplained_db;
        if (levels.over_background_db) entry["over_background_db"] = *levels.over_background_db;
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
        results.say("{} of the map, with no sources fitted", counted(std::ssize(image.leaks), "peak"));
    }
    results.say("Scan: {} points ({}){}; {}", image.drawing->points, image.sampling,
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
    results.say("Peak: {} {} at {}{}", decibels(peak->peak_db), image.level_unit, show_frequency(peak->frequency_hz),
                !peak->over_background_db
                    ? ""
                    : fmt::format(", {} dB over the background", decibels(*peak->over_background_db)));
}

void tabulate_image(const Image& image, Results& results) {
    report::Table shown{"Leaks in detail", {"#", "Kind", "x (mm)", "y (mm)", "± (mm)", "Level (dB)", "Strongest at"}};
    report::Table csv{"",
                      {"rank", "kind", "x_m", "y_m", "sigma_x_m", "sigma_y_m", "level_db", "peak_frequency_hz",
                       "length_m", "angle_deg", "width_m"}};
    for (const Leak& leak : image.leaks) {
        const std::string rank = std::to_string(csv.rows.size() + 1);
        const bool slot = leak.kind == LeakKind::slot;
        shown.rows.push_back({rank, report::describe_kind(leak), millimetres(leak.x_m), millimetres(leak.y_m),
                              image.fitted ? millimetres(std::hypot(leak.sigma_x_m, leak.sigma_y_m), 2) : "",
                              decibels(leak.level_db), show_frequency(strongest_frequency(leak, image))});
        csv.rows.push_back({rank, kind_name(leak), exact(leak.x_m), exact(leak.y_m),
                            image.fitted ? exact(leak.sigma_x_m) : "", image.fitted ? exact(leak.sigma_y_m) : "",
                            exact(leak.level_db), exact(strongest_frequency(leak, image)),
                            slot ? exact(leak.length_m) : "", slot ? exact(leak.angle_deg) : "",
                            leak.width_m > 0 ? exact(leak.width_m) : ""});
    }
    results.show(shown);
    results.write_csv("leaks.csv", csv);
    report::Table levels{
        "Levels at each frequency",
        {"Frequency", "Peak, " + image.level_unit, "Radiated power, " + image.power_unit, "Unexplained (dB)"}};
    for (const FrequencyLevels& at : image.frequencies) {
        levels.rows.push_back({show_frequency(at.frequency_hz), decibels(at.peak_db), decibels(at.radiated_power_db),
                               at.unexplained_db ? decibels(*at.unexplained_db) : ""});
    }
    results.page.appendix.push_back(levels);
}

void present_image(const Image& image, const std::optional<report::Photo>& photo, Results& results) {
    record_image(image, results.json);
    results.assess(image.assessment);
    summarise_image(image, results);
    tabulate_image(image, results);

    const Raster& max_hold = image.drawing->max_hold;
    const imaging::Previews& previews = image.drawing->previews;
    report::Viewer viewer{&image,
                          &max_hold,
                          previews.x,
                          previews.y,
                          previews.codes,
                          [&](std::uint16_t code) { return previews.power(code); },
                          image.level_offset_db,
                          image.level_unit,
                          photo};
    auto viewer_done = std::async(std::launch::async, [&] {
        report::Page part;
        report::add_viewer(viewer, part);
        return part;
    });
    report::Plot map = report::level_map("Max-hold over the sweep", max_hold, image.level_offset_db, image.level_unit);
    map.markers = leak_markers(image.leaks);
    results.draw("max_hold.png", "", {map});
    report::Plot raw =
        report::level_map("The raw scan, max-hold", image.drawing->raw_scan, image.level_offset_db, image.level_unit);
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
    std::vector<double> frequency_hz;
    for (const FrequencyLevels& levels : image.frequencies) frequency_hz.push_back(levels.frequency_hz);
    io::ImageFile file(path, image.drawing->x, image.drawing->y, frequency_hz, image.component);
    if (!image.field.empty() || !image.power.empty()) file.add_cube(image.field.empty());
    if (!image.field.empty()) file.write_field(0, 0, image.drawing->y.count, image.field);
    if (!image.power.empty()) file.write_power(0, 0, image.drawing->y.count, image.power);
    file.write_max_hold(0, image.max_hold);
    file.add_fitted_maps(image.corrected, image.clean);
    file.finish();
}

}  // namespace

std::vector<report::Marker> present::leak_markers(const std::vector<Leak>& leaks) {
    std::vector<report::Marker> markers;
    for (const Leak& leak : leaks) {
        const cdouble half = std::polar(500 * leak.length_m, leak.angle_deg * degree);
        markers.push_back(
            {1e3 * leak.x_m, 1e3 * leak.y_m, std::to_string(markers.size() + 1), half.real(), half.imag()});
    }
    return markers;
}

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
