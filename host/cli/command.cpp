#include "host/cli/command.hpp"

#include <unistd.h>

#include <map>

#include "host/cli/progress_bar.hpp"
#include "host/io/tables/columns.hpp"
#include "host/runtime/context.hpp"

namespace emilens::cli {
namespace {

std::string checked_unit(const Config& setting, Dimension dimension) {
    if (setting) parse_quantity("1 " + setting.text(), dimension, setting.place());
    return setting.text("");
}

}  // namespace

io::Path Invocation::output() const {
    if (settings["output"].text("").empty()) refuse("emilens {}: say where the result goes, with -o.", command);
    return settings["output"].text();
}

std::optional<double> Invocation::length(std::string_view key) const {
    return settings[key] ? std::optional(settings[key].positive(Dimension::length)) : std::nullopt;
}

Runtime Invocation::runtime() const {
    Runtime runtime{.device = static_cast<Device>(settings["device"].choice({"auto", "cpu", "cuda"})),
                    .threads = static_cast<int>(settings["threads"].integer(1, 1024, 0)),
                    .team = team};
    runtime.memory_bytes = settings["memory"].positive(Dimension::bytes, runtime.memory_bytes);
    if (settings["seed"]) runtime.seed = settings["seed"].integer(0, Index{1} << 53);
    if (isatty(STDERR_FILENO) != 0 && !settings["quiet"].flag() && (team == nullptr || team->rank() == 0))
        runtime.progress = ProgressBar();
    return runtime;
}

ReadOptions Invocation::read_options() const {
    ReadOptions options;
    options.columns = settings["columns"].texts();
    if (settings["header-lines"]) options.header_lines = settings["header-lines"].integer(0, 1'000'000);
    options.length_unit = checked_unit(settings["length-unit"], Dimension::length);
    options.frequency_unit = checked_unit(settings["frequency-unit"], Dimension::frequency);
    options.phase_unit = checked_unit(settings["phase-unit"], Dimension::angle);
    options.level_unit = settings["level-unit"].text("");
    if (settings["level-unit"] && !io::level_unit(options.level_unit))
        settings["level-unit"].fail("use dB, dBm, dBuV, dBuV/m, dBuA/m, V/m, A/m, W or linear");
    options.frequency_hz = settings["frequency"].frequencies();
    options.components = settings["component"].texts();
    options.parameter = settings["parameter"].text("");
    options.conjugate = settings["conjugate"].flag();
    options.average_repeats = settings["average-repeats"].flag();
    options.plane = settings["plane"].text("");
    options.grid = join(settings["grid"].texts(), ",");
    options.axes = settings["axes"].texts();
    options.variables = settings["variables"].texts();
    options.trace = settings["trace"].integer(1, 1000, 0);
    return options;
}

ScanFiles Invocation::scan_files() const {
    ScanFiles files{inputs, read_options(), settings["calibration"].text(""), settings["background"].text(""),
                    static_cast<PatchPhase>(settings["patch-phase"].choice({"auto", "common", "separate"}))};
    if (settings["reference"]) files.reference_dbm = settings["reference"].quantity(Dimension::power_level);
    return files;
}

SceneFile Invocation::scene_file() const {
    return {inputs[0], settings["points"].text(""), settings["component"].texts(), settings["length-unit"].text("")};
}

void Invocation::describe_settings_to(Folder& folder) const {
    folder.spell_with(spell_as_flags);
    folder.head_with({settings["title"].text(""), settings["device-name"].text(""), settings["operator"].text(""),
                      settings["note"].text("")});
    for (const std::string& key : settings.keys()) folder.add_setting(key, settings[key].summary());
    for (const auto* paths : {&inputs, &named_files}) {
        for (const io::Path& path : *paths) folder.protect(path);
    }
}

void Invocation::describe_to(Folder& folder, std::initializer_list<const char*> listed) const {
    describe_settings_to(folder);
    for (const io::Path& path : inputs) folder.add_input(path);
    for (const char* key : listed) {
        if (settings[key]) folder.add_input(settings[key].text());
    }
}

void Invocation::report(const RunRecord& record, std::string_view summary) const {
    // A progress bar may still stand on the line.
    if (isatty(STDERR_FILENO) != 0 && !settings["quiet"].flag()) fmt::print(stderr, "\r\033[K");
    for (const std::string& warning : record.warnings) fmt::print(stderr, "warning: {}\n", spell_as_flags(warning));
    if (!settings["quiet"].flag()) fmt::print("{}", summary);
}

std::vector<Option> with_reading_options(std::vector<Option> more) {
    more.insert(
        more.end(),
        {{"frequency", "8GHz,10GHz",
          "The frequencies to keep, or those of a file that states none. 8GHz:12GHz:41 is a sweep"},
         {"component", "Ex,Ey", "The components to keep, or the name of a single unnamed one"},
         {"columns", "x,y,z,re,im",
          "Names the columns in order; - skips one. Value columns at the end repeat for each frequency"},
         {"header-lines", "34", "How many lines come before the first row"},
         {"frequency-unit", "Hz", "For frequencies that state no unit"},
         {"phase-unit", "deg", "For angles that state no unit"},
         {"level-unit", "dBuV", "For magnitudes that state no unit, or only dB"},
         {"parameter", "S21", "The network parameter to take; S21 by default"},
         {"trace", "N", "The analyser's trace to take; by default the first that is in use"},
         {"plane", "z=60mm", "The plane of a volume, or a side face such as x=60mm, which is turned to face the probe"},
         {"grid", "13x13,12mm",
          "Places values that have no positions: the counts along x and y, one or two pitches, and 'serpentine' where "
          "every other line runs back"},
         {"axes", "frequency,y,x",
          "The axes of an array or a list, slowest first. By default a matrix has a row for each y, and in a list y "
          "runs fastest"},
         {"variables", "x_mm=X,y_mm=Y,Ey=E",
          "Says what the arrays of a MATLAB or NumPy file are, where their names do not"},
         {"conjugate", "", "The input follows e^(-iwt) and not e^(+jwt)"},
         {"average-repeats", "", "Average values that are given twice, instead of refusing them"}});
    return more;
}

std::string spell_as_flags(const std::string& message) {
    static const std::map<std::string, std::string> irregular{{"autofocus", "distance auto"},
                                                              {"keep_cube=false", "no-cube"},
                                                              {"components", "component"},
                                                              {"simulated", "virtual"},
                                                              {"memory_bytes", "memory"}};
    constexpr std::string_view open = "‹";
    constexpr std::string_view close = "›";
    std::string text = message;
    for (std::size_t at = 0; (at = text.find(open, at)) != std::string::npos; ++at) {
        const std::size_t end = text.find_first_not_of("abcdefghijklmnopqrstuvwxyz_=", at + open.size());
        if (end == std::string::npos || text.compare(end, close.size(), close) != 0) continue;
        std::string name = text.substr(at + open.size(), end - at - open.size());
        if (irregular.contains(name)) name = irregular.at(name);
        // A flag takes its unit with its value.
        for (const std::string_view unit : {"_m", "_hz", "_s", "_db", "_dbm"}) {
            if (name.ends_with(unit)) name.resize(name.size() - unit.size());
        }
        std::ranges::replace(name, '_', '-');
        text.replace(at, end + close.size() - at, "--" + name);
    }
    return text;
}

io::Path examples_folder() {
    std::error_code error;
    const io::Path folder = std::filesystem::read_symlink("/proc/self/exe", error).parent_path();
    const io::Path installed = (folder / EMILENS_EXAMPLES_FROM_PROGRAM).lexically_normal();
    return std::filesystem::exists(folder / "examples", error) ? folder / "examples" : installed;
}

}  // namespace emilens::cli
