#pragma once

#include "nlohmann/json.hpp"

#include "emilens/save.hpp"
#include "host/base/units.hpp"
#include "host/io/output.hpp"
#include "host/present/ownership.hpp"
#include "host/present/report/page.hpp"
#include "host/present/report/plot.hpp"
#include "host/runtime/context.hpp"

namespace emilens::present {

/// In the order of `PhaseSource`.
constexpr std::array<std::string_view, 4> phase_names{"measured", "reference", "retrieved", "none"};

/// A frequency that was measured, to so many digits.
inline std::string show_roughly(double hertz, int digits = 3) {
    const double step = hertz > 0 ? std::pow(10.0, std::floor(std::log10(hertz)) + 1 - digits) : 1;
    return show_frequency(step * std::round(hertz / step));
}

using Json = nlohmann::ordered_json;

/// What a `Folder` gathers: its files, result.json, report.html, and the summary for a terminal.
class Results {
public:
    Results(io::Path folder, std::string command);

    Json json;
    report::Page page;
    Author author;
    ReportHeading heading;
    bool simulated = false;  ///< Otherwise the inputs say whether they are.
    bool claimed_scan_file = false;
    std::vector<std::pair<io::Path, std::future<std::string>>> inputs;
    Json settings = Json::object();
    std::function<std::string(const std::string&)> spell = [](const std::string& text) { return text; };

    /// Refuses unless this run may write that file.
    void claim(const std::string& name);
    io::Path file(const std::string& name);
    /// The same, for a table that the caller writes under these headings.
    io::Path table_file(const std::string& name, const std::string& headings);

    template <class... Arguments>
    void say(fmt::format_string<Arguments...> line, Arguments&&... arguments) {
        page.summary.push_back(fmt::format(line, std::forward<Arguments>(arguments)...));
    }
    /// One thing that a verdict holds for. An empty text is left out.
    void condition(std::string name, const std::string& text);
    /// Records the trust, and says it.
    void assess(const Assessment& assessment);
    /// On the terminal and, unless the page shows it otherwise, in the report.
    void show(const report::Table& table, bool in_report = true);
    /// On the terminal as sentences, and in the report before its map.
    void show_first(const report::Table& table);
    /// A cell that is no number is written as text, which no spreadsheet runs.
    void write_csv(const std::string& name, const report::Table& table);
    /// An empty caption keeps the picture out of the report.
    void draw(const std::string& name, const std::string& caption, const std::vector<report::Plot>& panels);
    /// The same, straight after the report's summary.
    void draw_first(const std::string& name, const std::string& caption, const std::vector<report::Plot>& panels);

    /// For work that a result leaves until it is saved.
    void time(const std::string& stage, const std::function<void()>& work);
    void count_from(std::chrono::steady_clock::time_point start) { start_ = start; }
    void begin_saving() { saving_ = Stopwatch(); }

    /// Writes the rest, moves all into place, and returns the summary.
    std::string finish(const RunRecord& record);

private:
    /// One that waits to be drawn, side by side with the others.
    struct Picture {
        io::Path path;
        std::string caption;
        std::vector<report::Plot> panels;
        bool leads = false;
    };

    void render_pictures(Index threads);
    void describe_run();
    void state_times(const RunRecord& record, double report_s);

    io::Path path_;
    std::optional<io::ResultFolder> folder_;
    std::optional<EarlierResult> earlier_;
    std::string tables_;
    std::optional<std::chrono::steady_clock::time_point> start_;
    Stopwatch saving_;
    std::vector<std::pair<std::string, double>> late_stages_;
    std::vector<Picture> pictures_;
};

/// Refuses a result that its job did not make, which lacks the data of its pictures.
Results& results_of(Folder& folder, std::string title, const std::shared_ptr<const void>& drawing);

std::vector<report::Marker> leak_markers(const std::vector<Leak>& leaks);

/// Where the scan was, so that `predict` can use the same grid.
inline Json scan_json(const ScanArea& area) {
    const Region& box = area.region_m;
    return {{"region_m", {box.x_min, box.x_max, box.y_min, box.y_max}}, {"pitch_m", {area.pitch_x_m, area.pitch_y_m}}};
}

/// Adds the key only where there is a value.
inline void put_optional(Json& json, const char* key, const std::optional<double>& value) {
    if (value) json[key] = *value;
}
inline Json complex_json(cdouble value) { return {value.real(), value.imag()}; }
inline Json point_json(Point p) { return {p.x, p.y, p.z}; }
/// No scanner is truer than this, however well the readings fit.
constexpr double finest_place_m = 1e-4;
inline std::string with_decimals(double value, int decimals) {
    // Adding zero turns a rounded −0 into 0.
    const double unit = std::pow(10.0, -decimals);
    return fmt::format("{:.{}f}", std::round(value / unit) * unit + 0.0, decimals);
}
inline std::string millimetres(double metres, int decimals = 1) { return with_decimals(1e3 * metres, decimals); }
inline std::string decibels(double db) {
    return db <= silence_db ? "none" : fmt::format("{:.1f}", std::round(10 * db) / 10 + 0.0);
}
inline std::string exact(double value) { return fmt::format("{:.9g}", value); }
inline std::string decibels_if(const std::optional<double>& db) { return db ? decibels(*db) : ""; }
inline std::string exact_if(const std::optional<double>& value) { return value ? exact(*value) : ""; }

}  // namespace emilens::present
