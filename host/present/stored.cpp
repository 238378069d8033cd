#include "host/base/limits.hpp"
#include "host/geometry/mesh.hpp"
#include "host/io/formats.hpp"
#include "host/io/results_hdf5.hpp"
#include "host/io/yaml.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/leak_levels.hpp"
#include "host/present/folder.hpp"
#include "host/present/sources.hpp"

namespace emilens {
namespace {

using present::Json;

/// The result.json of an earlier run of one of `commands`.
Json read_result(const io::Path& folder, const std::vector<std::string>& commands) {
    const io::Path path = folder / "result.json";
    const auto shallow = [&](int depth, Json::parse_event_t, const Json&) {
        if (depth > limits::nesting)
            refuse("{}: the nesting is deeper than the limit of {}.", io::shown(path), limits::nesting);
        return true;
    };
    Json result = Json::parse(io::read_text(path, limits::whole_file_bytes), shallow, false);
    if (!result.is_object())
        refuse("{}: this is not valid JSON, so it is cut or damaged. Run the command that made it again.",
               io::shown(path));
    if (result["format_version"].is_number()) io::require_known_version(result["format_version"], io::shown(path));
    if (std::ranges::none_of(commands, [&](const std::string& command) { return result["command"] == command; })) {
        refuse("{}: this is not a result of `emilens {}`.", io::shown(path), join(commands, "` or `emilens "));
    }
    return result;
}

[[noreturn]] void refuse_as_damaged(const io::Path& folder, const Json::exception& error) {
    refuse("{}: the result is damaged ({}). Run the command that made it again.", io::shown(folder / "result.json"),
           error.what());
}

Assessment assessment_of(const Json& json) {
    if (!json.contains("trust"))
        return {Trust::doubtful, {"The result does not say how far it can be trusted. Make it again from its scan."}};
    return {json["trust"] == "good"       ? Trust::good
            : json["trust"] == "doubtful" ? Trust::doubtful
                                          : Trust::bad,
            json.value("trust_reasons", std::vector<std::string>())};
}

std::optional<Point> point_in(const Json& json, const char* key) {
    if (!json.contains(key)) return std::nullopt;
    const auto p = json[key].get<std::array<double, 3>>();
    return Point{p[0], p[1], p[2]};
}

std::optional<double> number_in(const Json& json, const char* key) {
    return json.contains(key) ? std::optional(json[key].get<double>()) : std::nullopt;
}

/// Earlier releases did not say, and retrieved none.
PhaseSource phase_of(const Json& json) {
    const std::string method = json.value("method", "");
    const std::string name = json.value("phase", method == "map"        ? "none"
                                                 : method == "hologram" ? "reference"
                                                                        : "measured");
    const auto* const found = std::ranges::find(present::phase_names, name);
    return static_cast<PhaseSource>(found == present::phase_names.end() ? 0 : found - present::phase_names.begin());
}

Leak leak_of(const Json& entry) {
    Leak leak{.kind = entry.at("kind") == "slot" ? LeakKind::slot : LeakKind::point,
              .x_m = entry.at("x_m"),
              .y_m = entry.at("y_m"),
              .sigma_x_m = entry.value("sigma_x_m", 0.0),
              .sigma_y_m = entry.value("sigma_y_m", 0.0),
              .level_db = entry.at("level_db"),
              .spectrum_db = entry.at("spectrum_db"),
              .length_m = entry.value("length_m", 0.0),
              .angle_deg = entry.value("angle_deg", 0.0),
              .width_m = entry.value("width_m", 0.0),
              .z_m = entry.value("z_m", 0.0),
              .sigma_z_m = entry.value("sigma_z_m", 0.0),
              .path_level_db = entry.value("path_level_db", std::vector<double>())};
    for (const auto& p : entry.value("path_m", std::vector<std::array<double, 3>>()))
        leak.path_m.push_back({p[0], p[1], p[2]});
    leak.sure = entry.value("sure", false);
    if (leak.width_m > 0) leak.shape = LeakShape::area;
    if (leak.kind == LeakKind::slot)
        leak.shape = entry.value("shape", "") == "seam" ? LeakShape::seam : LeakShape::slot;
    if (entry.value("shape", "") == "cable") leak.shape = LeakShape::cable;
    if (entry.value("shape", "") == "spot") leak.shape = LeakShape::spot;
    leak.clock_hz = number_in(entry, "clock_hz");
    leak.current_a = entry.value("current_a", std::vector<double>());
    leak.cut = entry.value("cut", Index{0});
    leak.spectrum_dbuv_m = entry.value("spectrum_dbuv_m", std::vector<double>());
    leak.normal = point_in(entry, "normal");
    leak.side = entry.value("side", "");
    leak.file_position_m = point_in(entry, "file_position_m");
    return leak;
}

/// A table has no scan, so a plane is made up for it: wide, and well in front of the sources.
FoundSources sources_of_table(const io::Path& path) {
    if (!io::is_source_table(path))
        refuse("{}: this is neither the folder of a result nor a table of `emilens export`.", io::shown(path));
    const auto sources = std::make_shared<Sources>(io::read_source_table(path));
    const auto [low, high] = geometry::box_round(sources->position);
    const double gap = std::max(length(high - low), wavelength(std::ranges::max(sources->frequency_hz))) / 4;
    const double rim = 4 * (gap + high.z - low.z);
    const double pitch = (length(high - low) + 2 * rim) / 100;
    return {.fitted = sources,
            .scan = {{low.x - rim, high.x + rim, low.y - rim, high.y + rim}, pitch, pitch},
            .distance_m = std::max(0.0, high.z) + gap,
            .assessment = {Trust::doubtful, {"A table of sources does not say how well they fit their scan."}}};
}

}  // namespace

Image read_image(const io::Path& folder) {
    const Json json = read_result(folder, {"image"});
    try {
        Image image;
        image.resolution_m = json.at("resolution_m");
        image.distance_m = json.at("distance_m");
        image.tilt_x_deg = json.value("tilt_x_deg", 0.0);
        image.tilt_y_deg = json.value("tilt_y_deg", 0.0);
        for (const auto& [key, text] : {std::pair{"method", &image.method},
                                        {"algorithm", &image.algorithm},
                                        {"backend", &image.backend},
                                        {"sampling", &image.sampling},
                                        {"power_unit", &image.power_unit}})
            *text = json.value(key, "");
        image.level_unit = json.at("level_unit");
        image.level_offset_db = json.at("level_offset_db");
        image.leak_reference_db = json.at("leak_reference_db");
        image.fitted = json.at("fitted");
        image.unexplained_fraction = json.value("unexplained_fraction", 1.0);
        image.assessment = assessment_of(json);
        image.sides = json.value("sides", std::vector<std::string>());
        const std::string body = json.value("body", "none");
        image.body = body == "moments" ? Body::moments : body == "optics" ? Body::optics : Body::none;
        image.phase = phase_of(json);
        image.model_offset_m = point_in(json, "model_offset_m");
        if (json.contains("detection_limit_db")) image.detection_limit_db = json["detection_limit_db"];
        if (json.contains("broadband_limit_db")) image.broadband_limit_db = json["broadband_limit_db"];
        for (const Json& flaw : json.value("bench", Json::array()))
            image.bench.push_back({flaw.at("flaw"), flaw.at("size"), flaw.at("unit"), flaw.at("advice")});
        image.sources = read_found_sources(folder);
        image.record.warnings = image.warnings = json.value("warnings", std::vector<std::string>());
        image.record.warning_codes = json.value("warning_codes", std::vector<std::string>(image.warnings.size()));
        for (const Json& entry : json.at("frequencies"))
            image.frequencies.push_back({entry.at("frequency_hz"), entry.at("peak_db"), entry.at("radiated_power_db"),
                                         number_in(entry, "unexplained_db"), number_in(entry, "over_background_db"),
                                         number_in(entry, "noise_floor_db"), number_in(entry, "least_spot_db"),
                                         number_in(entry, "phase_agreement"), number_in(entry, "bandwidth_hz")});
        for (const Json& entry : json.at("leaks")) {
            image.leaks.push_back(leak_of(entry));
            if (image.leaks.back().spectrum_db.size() != image.frequencies.size())
                refuse("{}: a leak's spectrum does not match the frequencies.", io::shown(folder / "result.json"));
        }
        const Raster max_hold = io::read_max_hold(folder / "image.h5");
        image.x_m = coordinates(max_hold.x);
        image.y_m = coordinates(max_hold.y);
        image.max_hold = max_hold.values;
        image.drawing = std::make_shared<detail::ImageDrawing>(detail::ImageDrawing{max_hold});
        return image;
    } catch (const Json::exception& error) {
        refuse_as_damaged(folder, error);
    }
}

FoundSources read_found_sources(const io::Path& folder) {
    if (std::filesystem::is_regular_file(folder)) return sources_of_table(folder);
    const Json json = read_result(folder, {"image", "dipoles"});
    try {
        if (!json.value("has_map", true)) return {.assessment = {Trust::bad, {detail::unit_result_advice}}};
        std::vector<Leak> leaks;
        for (const Json& entry : json.value("leaks", Json::array())) leaks.push_back(leak_of(entry));
        const auto box = json.at("scan").at("region_m").get<std::array<double, 4>>();
        const auto pitch = json.at("scan").at("pitch_m").get<std::array<double, 2>>();
        const auto stored = [&](const char* name) {
            return std::make_shared<Sources>(present::load_sources(folder / name));
        };
        return {stored("sources.h5"),        json["command"] == "dipoles" ? stored("map_sources.h5") : nullptr,
                !json.value("sparse", true), {{box[0], box[1], box[2], box[3]}, pitch[0], pitch[1]},
                json.at("distance_m"),       assessment_of(json),
                jobs::outlines_of(leaks)};
    } catch (const Json::exception& error) {
        refuse_as_damaged(folder, error);
    }
}

}  // namespace emilens
