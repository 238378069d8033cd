#include "host/present/leaks.hpp"

#include "host/scan/scans.hpp"

namespace emilens::present {
namespace {

constexpr int clock_digits = 5;

const char* kind_name(const Leak& leak) { return leak.kind == LeakKind::slot ? "slot" : "point"; }

/// An angle about z says nothing of a slot in a side face.
bool faces_up(const Leak& leak) { return !leak.normal || std::abs(leak.normal->z) > 0.5; }

std::string describe_shape(const Leak& leak, bool fitted) {
    if (!fitted) return leak.shape == LeakShape::spot ? "spot" : "peak";
    if (leak.shape == LeakShape::slot && faces_up(leak))
        return fmt::format("slot, {:.0f} mm at {}°", 1e3 * leak.length_m, std::lround(leak.angle_deg));
    if (leak.shape == LeakShape::hole) return shape_name(leak);
    return fmt::format("{}, {:.0f} mm", shape_name(leak), 1e3 * std::max(leak.length_m, leak.width_m));
}

/// A place is given to the digit that its uncertainty reaches.
std::vector<std::string> place_cells(const Leak& leak, bool fitted) {
    const double sigma = std::hypot(leak.sigma_x_m, leak.sigma_y_m);
    const int decimals = sigma >= 3e-3 ? 0 : 1;
    return {millimetres(leak.x_m, decimals), millimetres(leak.y_m, decimals),
            millimetres(leak.z_m, leak.sigma_z_m >= 1e-3 ? 0 : 1),
            fitted ? millimetres(std::max(sigma, finest_place_m), decimals) : ""};
}

}  // namespace

Json leaks_json(const std::vector<Leak>& leaks, bool fitted) {
    Json list = Json::array();
    for (const Leak& leak : leaks) {
        Json entry{{"kind", kind_name(leak)}, {"x_m", leak.x_m}, {"y_m", leak.y_m}, {"level_db", leak.level_db}};
        if (fitted) entry.update({{"sigma_x_m", leak.sigma_x_m}, {"sigma_y_m", leak.sigma_y_m}});
        if (leak.kind == LeakKind::slot) entry.update({{"length_m", leak.length_m}, {"angle_deg", leak.angle_deg}});
        if (leak.width_m > 0) entry["width_m"] = leak.width_m;
        entry.update({{"shape", shape_name(leak)}, {"z_m", leak.z_m}});
        if (fitted) entry.update({{"sigma_z_m", leak.sigma_z_m}, {"sure", leak.sure}});
        for (const Point& p : leak.path_m) entry["path_m"].push_back(point_json(p));
        if (!leak.path_m.empty()) entry["path_level_db"] = leak.path_level_db;
        if (leak.file_position_m) entry["file_position_m"] = point_json(*leak.file_position_m);
        if (!leak.side.empty()) entry["side"] = leak.side;
        if (leak.normal) entry["normal"] = point_json(*leak.normal);
        if (!leak.current_a.empty()) entry["current_a"] = leak.current_a;
        if (leak.cut > 0) entry["cut"] = leak.cut;
        put_optional(entry, "clock_hz", leak.clock_hz);
        entry["spectrum_db"] = leak.spectrum_db;
        if (!leak.spectrum_dbuv_m.empty()) entry["spectrum_dbuv_m"] = leak.spectrum_dbuv_m;
        list.push_back(entry);
    }
    return list;
}

report::Table tabulate_leaks(const std::vector<Leak>& leaks, std::span<const double> frequency_hz, bool fitted,
                             Results& results) {
    report::Table shown{"Leaks", {"#", "Kind", "x (mm)", "y (mm)", "z (mm)", "± (mm)", "Level (dB)", "Strongest at"}};
    report::Table csv{"",
                      {"rank", "kind", "x_m", "y_m", "sigma_x_m", "sigma_y_m", "level_db", "peak_frequency_hz",
                       "length_m", "angle_deg", "width_m", "shape", "z_m", "sigma_z_m", "sure", "clock_hz"}};
    const bool has_clocks = std::ranges::any_of(leaks, [](const Leak& leak) { return leak.clock_hz.has_value(); });
    if (has_clocks) shown.headings.emplace_back("Clock");
    for (const Leak& leak : leaks) {
        const std::string rank = std::to_string(csv.rows.size() + 1);
        const double strongest_hz = frequency_hz[std::ranges::max_element(leak.spectrum_db) - leak.spectrum_db.begin()];
        const bool slot = leak.kind == LeakKind::slot;
        std::vector<std::string> cells = place_cells(leak, fitted);
        cells.insert(cells.begin(), describe_shape(leak, fitted) +
                                        (leak.cut > 0 ? fmt::format(" in cut {}", leak.cut) : "") +
                                        (fitted && !leak.sure ? ", not sure" : ""));
        cells.insert(cells.end(), {decibels(leak.level_db), show_frequency(strongest_hz)});
        cells.insert(cells.begin(), rank);
        if (has_clocks) cells.push_back(leak.clock_hz ? show_roughly(*leak.clock_hz, clock_digits) : "not known");
        shown.rows.push_back(cells);
        csv.rows.push_back({rank, kind_name(leak), exact(leak.x_m), exact(leak.y_m),
                            fitted ? exact(leak.sigma_x_m) : "", fitted ? exact(leak.sigma_y_m) : "",
                            exact(leak.level_db), exact(strongest_hz), slot ? exact(leak.length_m) : "",
                            slot ? exact(leak.angle_deg) : "", leak.width_m > 0 ? exact(leak.width_m) : "",
                            shape_name(leak), exact(leak.z_m), fitted ? exact(leak.sigma_z_m) : "",
                            leak.sure ? "true" : "false", leak.clock_hz ? exact(*leak.clock_hz) : ""});
    }
    results.write_csv("leaks.csv", csv);
    return shown;
}

std::vector<report::Marker> leak_markers(const std::vector<Leak>& leaks) {
    std::vector<report::Marker> markers;
    for (const Leak& leak : leaks) {
        report::Marker& marker =
            markers.emplace_back(report::Marker{1e3 * leak.x_m, 1e3 * leak.y_m, std::to_string(markers.size() + 1)});
        for (const Point& p : path_of(leak)) marker.path.push_back(1e3 * p);
    }
    return markers;
}

}  // namespace emilens::present
