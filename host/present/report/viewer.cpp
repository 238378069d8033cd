#include "host/present/report/viewer.hpp"

#include <nlohmann/json.hpp>

#include "host/base/units.hpp"
#include "host/present/report/plot.hpp"
#include "host/scan/scans.hpp"

namespace emilens::report {
namespace {

constexpr double step_db = 0.25;
constexpr Index largest_side = 1024;
constexpr Index most_faces = 20'000;
constexpr std::size_t spectrum_values = 150'000;

char code_under_peak(double drop_db) {
    return static_cast<char>(static_cast<int>(std::clamp(drop_db / step_db + 0.5, 0.0, 255.0)));
}
double hundredths(double value) { return std::round(100 * value) / 100; }

nlohmann::json axis_json(const PixelAxis& axis) {
    return {{"first", 1e3 * axis.first}, {"step", 1e3 * axis.step}, {"count", axis.count}};
}

nlohmann::json path_json(const Leak& leak) {
    nlohmann::json path = nlohmann::json::array();
    for (const Point& p : path_of(leak))
        path.push_back({hundredths(1e3 * p.x), hundredths(1e3 * p.y), hundredths(1e3 * p.z)});
    return path;
}

nlohmann::json max_hold_layer(const Raster& full, double offset_db) {
    const Raster raster = pooled(full, kernels::ceil_div(std::max(full.x.count, full.y.count), largest_side));
    const double peak = amplitude_db(std::ranges::max(raster.values));
    std::string codes;
    for (const float value : raster.values) codes += code_under_peak(peak - amplitude_db(value));
    return {{"x", axis_json(raster.x)},
            {"y", axis_json(raster.y)},
            {"peak_db", peak + offset_db},
            {"codes", base64(codes)}};
}

}  // namespace

std::string_view photo_type(std::string_view bytes) {
    if (bytes.starts_with("\x89PNG")) return "image/png";
    if (bytes.starts_with("\xFF\xD8\xFF")) return "image/jpeg";
    return bytes.starts_with("RIFF") && bytes.size() > 12 && bytes.substr(8).starts_with("WEBP") ? "image/webp" : "";
}

void add_viewer(const Viewer& viewer, Page& page) {
    nlohmann::json data{{"unit", viewer.unit},
                        {"step_db", step_db},
                        {"lines", viewer.lines},
                        {"focused", viewer.image->phase != PhaseSource::none},
                        {"headings", viewer.leaks.headings},
                        {"x", axis_json(viewer.x)},
                        {"y", axis_json(viewer.y)},
                        {"max_hold", max_hold_layer(*viewer.max_hold, viewer.offset_db)},
                        {"leaks", nlohmann::json::array()},
                        {"photo", nullptr}};
    for (const double fraction : evenly_spaced(0, 1, 256)) {
        const Colour colour = sequential_colour(fraction);
        data["colours"].push_back(
            {std::lround(255 * colour.red), std::lround(255 * colour.green), std::lround(255 * colour.blue), 255});
    }
    for (const Leak& leak : viewer.image->leaks) {
        std::vector<double> spectrum;
        const bool brief = viewer.image->leaks.size() * leak.spectrum_db.size() > spectrum_values;
        const bool absolute = !leak.spectrum_dbuv_m.empty();
        for (const double level : absolute ? leak.spectrum_dbuv_m : leak.spectrum_db)
            spectrum.push_back(brief ? std::round(level) : hundredths(level));
        data["leaks"].push_back({{"cells", viewer.leaks.rows[data["leaks"].size()]},
                                 {"x", 1e3 * leak.x_m},
                                 {"y", 1e3 * leak.y_m},
                                 {"z", 1e3 * leak.z_m},
                                 {"path", path_json(leak)},
                                 {"level_db", leak.level_db},
                                 {"unit", absolute ? "dBµV/m at 3 m" : "dB to the strongest leak"},
                                 {"spectrum_db", spectrum}});
    }
    data["model"] = viewer.model.empty() ? nlohmann::json() : nlohmann::json::array();
    for (const Index t : spread_indices(std::ssize(viewer.model), most_faces)) {
        if (!viewer.shades.empty()) data["shades"].push_back(hundredths(viewer.shades[t]));
        for (const Point& corner : viewer.model[t]) {
            for (const double part : {corner.x, corner.y, corner.z}) data["model"].push_back(hundredths(1e3 * part));
        }
    }
    if (viewer.photo) {
        data["photo"]["url"] =
            fmt::format("data:{};base64,{}", photo_type(viewer.photo->bytes), base64(viewer.photo->bytes));
        for (const Point& corner : viewer.photo->corners)
            data["photo"]["corners"].push_back({1e3 * corner.x, 1e3 * corner.y});
    }

    std::vector<float> level_of_code(0x7F80);
    for (std::size_t code = 0; code < level_of_code.size(); ++code)
        level_of_code[code] =
            static_cast<float>(power_db(viewer.power(static_cast<std::uint16_t>(code))) + viewer.offset_db);
    const double shift_db = viewer.offset_db - viewer.image->level_offset_db;
    std::string frame(viewer.x.count * viewer.y.count, '\0');
    const std::uint16_t* code = viewer.frames.data();
    page.viewer_frames.reserve(viewer.frames.size() * 4 / 3 + 4 * viewer.image->frequencies.size());
    for (const FrequencyLevels& levels : viewer.image->frequencies) {
        data["frequencies"].push_back({{"hz", levels.frequency_hz},
                                       {"label", show_frequency(levels.frequency_hz)},
                                       {"peak_db", hundredths(levels.peak_db + shift_db)}});
        for (char& pixel : frame)
            pixel = code_under_peak(levels.peak_db + shift_db -
                                    level_of_code[std::min<std::size_t>(*code++, level_of_code.size() - 1)]);
        page.viewer_frames += base64(frame);
    }
    page.viewer_json = data.dump();
}

}  // namespace emilens::report
