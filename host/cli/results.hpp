#pragma once

#include <nlohmann/json.hpp>

#include "host/cli/command.hpp"
#include "host/io/output.hpp"
#include "host/report/page.hpp"
#include "host/report/plot.hpp"

namespace emilens::cli {

using Json = nlohmann::ordered_json;

/// A command's result folder: its files, result.json, report.html, and the summary on the terminal.
class Results {
public:
    using Checksum = std::function<std::string()>;

    /// `from_readers` holds, input by input, the checksums that their readers take. `main_files` are claimed before
    /// any work is spent.
    Results(const Invocation& invocation, Context& context, std::string title, const io::Path& folder,
            const std::vector<Checksum>& from_readers = {}, const std::vector<std::string>& main_files = {});
    Results(const Invocation& invocation, Context& context, std::string title)
        : Results(invocation, context, std::move(title), invocation.output()) {}

    Json json;
    report::Page page;

    /// Refuses unless this run may write that file.
    void claim(const std::string& name) const { earlier_.claim(name, invocation_.author); }
    io::Path file(const std::string& name) {
        claim(name);
        return folder_.file(name);
    }
    /// Its checksum is taken while the command works.
    void add_input(const io::Path& path);

    template <class... Arguments>
    void say(fmt::format_string<Arguments...> line, Arguments&&... arguments) {
        page.summary.push_back(fmt::format(line, std::forward<Arguments>(arguments)...));
    }
    /// On the terminal and, unless the page shows it otherwise, in the report.
    void show(const report::Table& table, bool in_report = true);
    /// A cell that is no number is written as text, which no spreadsheet runs.
    void write_csv(const std::string& name, const report::Table& table);
    /// An empty caption keeps the picture out of the report.
    void draw(const std::string& name, const std::string& caption, const std::vector<report::Plot>& panels);

    /// Writes the rest, moves all into place, and prints the summary.
    void finish();

private:
    const Invocation& invocation_;
    Context& context_;
    io::ResultFolder folder_;
    present::EarlierResult earlier_;
    std::vector<std::pair<io::Path, std::future<std::string>>> inputs_;
    std::string tables_;
    Stopwatch watch_;
};

/// The result.json of an earlier run of one of `commands`.
Json read_result(const io::Path& folder, const std::vector<std::string>& commands);

/// Where the scan was, so that `predict` can use the same grid.
inline Json scan_json(const Sampling& sampling) {
    const Region& box = sampling.extent;
    const bool gridded = sampling.grid && sampling.fills_grid();
    return {{"region_m", {box.x_min, box.x_max, box.y_min, box.y_max}},
            {"pitch_m",
             {gridded && box.x_max > box.x_min ? sampling.grid->x.step : sampling.pitch,
              gridded && box.y_max > box.y_min ? sampling.grid->y.step : sampling.pitch}}};
}

inline Json complex_json(cdouble value) { return {value.real(), value.imag()}; }
inline Json point_json(Point p) { return {p.x, p.y, p.z}; }
inline std::string millimetres(double metres, int decimals = 1) {
    return fmt::format("{:.{}f}", 1e3 * metres, decimals);
}
inline std::string decibels(double db) { return db <= silence_db ? "none" : fmt::format("{:.1f}", db); }
inline std::string exact(double value) { return fmt::format("{:.9g}", value); }

}  // namespace emilens::cli
