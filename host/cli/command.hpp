#pragma once

#include "host/core/config.hpp"
#include "host/core/context.hpp"
#include "host/io/formats.hpp"
#include "host/present/ownership.hpp"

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
    mutable present::Author author;

    Config operator[](std::string_view key) const { return settings[key]; }
    [[nodiscard]] io::Path output() const;
    /// Applies --device, --threads, --memory, --seed and --quiet.
    [[nodiscard]] Context context() const;
    /// --seed, or else the file's own.
    [[nodiscard]] std::uint64_t seed(const Config& file = {}) const;
    [[nodiscard]] ReadOptions read_options() const;
    /// To standard output, unless --quiet.
    void print(std::string_view text) const;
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
/// Reads a scan, and keeps what the reader has to say as warnings.
Scan load_scan(const io::Path& path, const ReadOptions& options, Context& context);
void print_warnings(const Context& context);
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
