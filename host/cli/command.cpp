#include "host/cli/command.hpp"

#include <omp.h>
#include <unistd.h>

#include "host/core/devices.hpp"
#include "host/core/limits.hpp"
#include "host/io/columns.hpp"

namespace emilens::cli {
namespace {

/// Shows only once the work has taken a while, and clears itself at the end.
class ProgressBar {
public:
    void operator()(std::string_view task, double fraction) {
        constexpr std::size_t width = 30;
        if (fraction >= 1) {
            if (std::exchange(visible_, false)) fmt::print(stderr, "\r\033[K");
        } else if (watch_.seconds() > next_) {
            next_ = watch_.seconds() + 0.1;
            visible_ = true;
            const auto done = static_cast<std::size_t>(std::max(0.0, fraction) * width);
            fmt::print(stderr, "\r\033[K{} [{}{}] {:3.0f}%", task, std::string(done, '#'),
                       std::string(width - done, '.'), 100 * fraction);
        }
    }

private:
    Stopwatch watch_;
    double next_ = 0.5;
    bool visible_ = false;
};

std::string checked_unit(const Config& setting, Dimension dimension) {
    if (setting) parse_quantity("1 " + setting.text(), dimension, setting.place());
    return setting.text("");
}

}  // namespace

io::Path Invocation::output() const {
    if (settings["output"].text("").empty()) refuse("emilens {}: say where the result goes, with -o.", command);
    return settings["output"].text();
}

std::uint64_t Invocation::seed(const Config& file) const {
    constexpr Index largest = Index{1} << 53;
    return settings["seed"].integer(0, largest, file["seed"].integer(0, largest, 1));
}

Context Invocation::context() const {
    const int sharing = team != nullptr ? team->local_size() : 1;
    // Ranks that a launcher has not pinned to their own cores share the machine's.
    const bool unpinned =
        omp_get_num_procs() == sysconf(_SC_NPROCESSORS_ONLN) && std::getenv("OMP_NUM_THREADS") == nullptr;
    omp_set_num_threads(static_cast<int>(
        settings["threads"].integer(1, 1024, std::max(1, omp_get_max_threads() / (unpinned ? sharing : 1)))));
    const auto device = static_cast<Device>(settings["device"].choice({"auto", "cpu", "cuda"}));
    Context context = make_context(device, [&] { return open_gpu(team != nullptr ? team->local_rank() : 0); });
    context.memory_bytes =
        std::min(settings["memory"].positive(Dimension::bytes, 2e9), limits::machine_bytes() / 2 / sharing);
    context.seed = seed();
    context.team = team;
    if (isatty(STDERR_FILENO) != 0 && !settings["quiet"].flag() && (team == nullptr || team->rank() == 0))
        context.progress = ProgressBar();
    return context;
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
    return options;
}

void Invocation::print(std::string_view text) const {
    if (!settings["quiet"].flag()) fmt::print("{}", text);
}

std::vector<Option> with_reading_options(std::vector<Option> more) {
    more.insert(more.end(),
                {{"frequency", "8GHz,10GHz",
                  "The frequencies to keep, or those of a file that states none. 8GHz:12GHz:41 is a sweep"},
                 {"component", "Ex,Ey", "The components to keep, or the name of a single unnamed one"},
                 {"columns", "x,y,z,re,im",
                  "Names the columns in order; - skips one. Value columns at the end repeat for each frequency"},
                 {"header-lines", "34", "How many lines come before the first row"},
                 {"frequency-unit", "Hz", "For frequencies that state no unit"},
                 {"phase-unit", "deg", "For angles that state no unit"},
                 {"level-unit", "dBuV", "For magnitudes that state no unit, or only dB"},
                 {"parameter", "S21", "The Touchstone parameter to take"},
                 {"conjugate", "", "The input follows e^(-iwt) and not e^(+jwt)"},
                 {"average-repeats", "", "Average values that are given twice, instead of refusing them"}});
    return more;
}

Scan load_scan(const io::Path& path, const ReadOptions& options, Context& context) {
    const Stage stage(context, "read");
    io::ScanFile file = io::read_scan_file(path, options);
    for (const std::string& note : file.notes) context.warn("reader_note", "{}", note);
    return std::move(file.scan);
}

void print_warnings(const Context& context) {
    context.progress("", 1);
    for (const std::string& warning : context.warnings) fmt::print(stderr, "warning: {}\n", warning);
}

io::Path examples_folder() {
    std::error_code error;
    const io::Path folder = std::filesystem::read_symlink("/proc/self/exe", error).parent_path();
    const io::Path installed = (folder / EMILENS_EXAMPLES_FROM_PROGRAM).lexically_normal();
    return std::filesystem::exists(folder / "examples", error) ? folder / "examples" : installed;
}

}  // namespace emilens::cli
