#include "host/cli/command.hpp"

#include <unistd.h>

#include <chrono>

#include "host/cli/progress_bar.hpp"
#include "host/runtime/context.hpp"

namespace emilens::cli {

namespace {

const auto command_start = std::chrono::steady_clock::now();

}  // namespace

io::Path Invocation::output() const {
    if (settings["output"].text("").empty()) refuse("emilens {}: say where the result goes, with -o.", command);
    return settings["output"].text();
}

Runtime Invocation::runtime() const {
    auto runtime = read<Runtime>();
    runtime.team = team;
    if (isatty(STDERR_FILENO) != 0 && !settings["quiet"].flag() && (team == nullptr || team->rank() == 0))
        runtime.progress = ProgressBar();
    return runtime;
}

ScanFiles Invocation::scan_files() const {
    auto files = read<ScanFiles>();
    files.scans = inputs;
    files.reading = read<ReadOptions>();
    return files;
}

SceneFile Invocation::scene_file() const {
    auto scene = read<SceneFile>();
    scene.path = inputs[0];
    return scene;
}

void Invocation::describe_settings_to(Folder& folder) const {
    folder.count_time_from(command_start);
    folder.spell_with(spell_as_flags);
    folder.head_with(read<ReportHeading>());
    for (const std::string& key : settings.keys()) folder.add_setting(key, settings[key].summary());
    for (const auto* paths : {&inputs, &named_files}) {
        for (const io::Path& path : *paths) folder.protect(path);
    }
}

void Invocation::describe_to(Folder& folder, std::initializer_list<const char*> listed) const {
    describe_settings_to(folder);
    for (const io::Path& path : inputs) folder.add_input(path);
    for (const char* key : listed) {
        for (const Config& name : settings[key].each()) folder.add_input(name.text());
    }
}

void Invocation::report(const RunRecord& record, std::string_view summary) const {
    // A progress bar may still stand on the line.
    if (isatty(STDERR_FILENO) != 0 && !settings["quiet"].flag()) fmt::print(stderr, "\r\033[K");
    for (const std::string& warning : record.warnings) fmt::print(stderr, "warning: {}\n", spell_as_flags(warning));
    if (!settings["quiet"].flag()) fmt::print("{}", summary);
}

io::Path examples_folder() {
    std::error_code error;
    const io::Path folder = std::filesystem::read_symlink("/proc/self/exe", error).parent_path();
    const io::Path installed = (folder / EMILENS_EXAMPLES_FROM_PROGRAM).lexically_normal();
    return std::filesystem::exists(folder / "examples", error) ? folder / "examples" : installed;
}

}  // namespace emilens::cli
