#pragma once

#include "emilens/save.hpp"
#include "host/base/config.hpp"
#include "host/io/text.hpp"
#include "host/runtime/team.hpp"

namespace emilens::cli {

struct Option {
    std::string name;
    std::string value;  ///< An example of its value; empty for a switch.
    std::string help;
};

/// One run of one command.
struct Invocation {
    std::string command;
    std::vector<io::Path> inputs;
    Config settings;  ///< The flags, over the keys of --config.
    Team* team = nullptr;
    std::vector<io::Path> named_files;  ///< Those that options name as further inputs.

    Config operator[](std::string_view key) const { return settings[key]; }
    [[nodiscard]] io::Path output() const;
    /// Empty where the option is not given.
    [[nodiscard]] std::optional<double> length(std::string_view key) const;
    /// From --device, --threads, --memory, --seed and --quiet.
    [[nodiscard]] Runtime runtime() const;
    [[nodiscard]] ReadOptions read_options() const;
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
    void work_in(const io::Path& path, const std::vector<std::string>& main_files, const Job& job) const {
        Folder folder(path, command);
        describe_to(folder);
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
    std::vector<Option> options;
    void (*run)(const Invocation&) = nullptr;
    bool output_required = true;
};

/// The options of every command that reads users' tables, followed by `more`.
std::vector<Option> with_reading_options(std::vector<Option> more);
/// Writes each option that a message of the library names as its flag.
std::string spell_as_flags(const std::string& message);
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
Command aperture_command();
Command place_command();
Command convert_command();
Command info_command();
Command doctor_command();

}  // namespace emilens::cli
