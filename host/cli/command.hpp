#pragma once

#include "host/cli/flags.hpp"
#include "host/io/text.hpp"
#include "host/runtime/team.hpp"

namespace emilens::cli {

/// One run of one command.
struct Invocation {
    std::string command;
    std::vector<io::Path> inputs;
    Config settings;  ///< The flags, over the keys of --config.
    Team* team = nullptr;
    std::vector<io::Path> named_files;  ///< Those that options name as further inputs.

    Config operator[](std::string_view key) const { return settings[key]; }
    [[nodiscard]] io::Path output() const;
    template <class Options>
    [[nodiscard]] Options read() const {
        return read_flags<Options>(settings);
    }
    /// From --device, --threads, --memory, --seed and --quiet.
    [[nodiscard]] Runtime runtime() const;

    [[nodiscard]] ScanFiles scan_files() const;
    [[nodiscard]] SceneFile scene_file() const;

    /// Tells the folder of the settings, and of the files that it must not overwrite.
    void describe_settings_to(Folder& folder) const;
    /// The same, and lists the inputs with the files of these options.
    void describe_to(Folder& folder, std::initializer_list<const char*> listed = {}) const;
    /// Prints the warnings and, unless --quiet, the summary.
    void report(const RunRecord& record, std::string_view summary) const;

    template <class Result>
    void save_to(const io::Path& path, const Result& result) const {
        Folder folder(path, command);
        describe_to(folder);
        report(result.record, save(result, folder));
    }
    /// Claims the folder before the job starts, so that no long work is lost to a refusal.
    template <class Job>
    void work_in(const io::Path& path, const std::vector<std::string>& main_files, const Job& job,
                 std::initializer_list<const char*> listed = {}) const {
        Folder folder(path, command);
        describe_to(folder, listed);
        folder.claim(main_files);
        const auto result = job();
        report(result.record, save(result, folder));
    }
};

struct Command {
    std::string name, summary, example;
    std::string input_name;
    int least_inputs = 1, most_inputs = 1;
    std::string output_help;  ///< Empty where the command writes nothing.
    Flags flags;
    void (*run)(const Invocation&) = nullptr;
    bool output_required = true;
};

/// Where this installation or build keeps its examples.
io::Path examples_folder();

Command image_command();
Command compare_command();
Command simulate_command();
Command plan_command();
Command tolerance_command();
Command acquire_command();
Command correlate_command();
Command dipoles_command();
Command predict_command();
Command shielding_command();
Command export_command();
Command aperture_command();
Command place_command();
Command convert_command();
Command info_command();
Command doctor_command();

}  // namespace emilens::cli
