#include <malloc.h>

#include <CLI/CLI.hpp>
#include <csignal>

#include "host/cli/command.hpp"
#include "host/cli/signals.hpp"
#include "host/io/yaml.hpp"

namespace emilens::cli {
namespace {

using options::Flag;

Flags all_flags(const Command& command) {
    const bool reports = !command.output_help.empty() && command.name != "simulate" && command.name != "convert" &&
                         command.name != "export";
    return joined({command.flags,
                   reports ? flags_of<ReportHeading>() : Flags(),
                   flags_of<Runtime>(),
                   flags_of<ReadOptions>({"length-unit"}),
                   {{"FILE.yaml", "Reads these options from YAML keys of the same names; flags win", "config"},
                    {"", "Prints only warnings and errors", "quiet"}}});
}

void add_command(CLI::App& app, const Command& command) {
    CLI::App& sub = *app.add_subcommand(command.name, command.summary);
    sub.footer("Example:\n  " + command.example);
    if (command.most_inputs > 0)
        sub.add_option(command.input_name)
            ->expected(command.least_inputs, command.most_inputs)
            ->required()
            ->allow_extra_args(command.most_inputs > 2);
    if (!command.output_help.empty())
        sub.add_option("-o,--output")->description(command.output_help)->type_name("PATH");
    for (const Flag& option : all_flags(command)) {
        CLI::Option* const added = option.example.empty()
                                       ? sub.add_flag("--" + option.name)
                                       : sub.add_option("--" + option.name)->type_name(option.example);
        added->description(option.help);
        if (option.repeats) added->take_all();
    }
}

/// Keys may be written with dashes or underscores. Paths in the file count from its folder.
Config settings_from_file(const io::Path& path, const Command& command) {
    const Config file = io::read_yaml(path);
    const Flags flags = all_flags(command);
    Config settings(Config::Shape::map, "");
    std::vector<std::string_view> names{"output"};
    for (const Flag& option : flags) names.emplace_back(option.name);
    for (const std::string& key : file.keys()) {
        std::string name = key;
        std::ranges::replace(name, '_', '-');
        if (name.ends_with("-script")) file[key].fail("a script is a program, so it is named only on the command line");
        const auto option = std::ranges::find(flags, name, &Flag::name);
        const bool is_path =
            option != flags.end() && (option->example.starts_with("FILE") ||
                                      (option->may_be_file && std::filesystem::exists(io::beside(path, file[key]))));
        const auto placed = [&](const Config& item) {
            return Config(Config::Shape::scalar, item.place(), io::beside(path, item));
        };
        if (is_path && option->repeats && file[key].shape() == Config::Shape::list) {
            Config paths(Config::Shape::list, file[key].place());
            for (const Config& item : file[key].each()) paths.append(placed(item));
            settings.set(name, paths);
        } else {
            settings.set(name, is_path ? placed(file[key]) : file[key]);
        }
    }
    std::erase(names, "config");
    settings.allow(names);
    return settings;
}

Invocation collect(const CLI::App& sub, const Command& command) {
    Invocation invocation{command.name, {}, Config(Config::Shape::map, "")};
    if (sub.count("--config") > 0)
        invocation.settings = settings_from_file(sub.get_option("--config")->results()[0], command);
    Flags flags = all_flags(command);
    if (!command.output_help.empty()) flags.push_back({"PATH", "", "output"});
    for (const Flag& option : flags) {
        const auto& results = sub.get_option("--" + option.name)->results();
        if (results.empty()) continue;
        Config all(Config::Shape::list, "--" + option.name);
        for (const std::string& text : results) all.append({Config::Shape::scalar, all.place(), text});
        invocation.settings.set(option.name, option.repeats && results.size() > 1 ? all : all.items().back());
    }
    if (command.most_inputs > 0) {
        for (const std::string& input : sub.get_option(command.input_name)->results())
            invocation.inputs.emplace_back(input);
    }
    for (const Flag& option : flags) {
        if (!option.example.starts_with("FILE") || option.name == "truth") continue;
        for (const Config& name : invocation[option.name].each()) invocation.named_files.emplace_back(name.text());
    }
    if (!command.output_help.empty() && command.output_required) static_cast<void>(invocation.output());
    return invocation;
}

int run(int count, char** arguments, Team* team) {
    const std::vector<Command> commands{
        image_command(),     compare_command(),   simulate_command(),  plan_command(),
        tolerance_command(), acquire_command(),   correlate_command(), dipoles_command(),
        predict_command(),   shielding_command(), export_command(),    aperture_command(),
        place_command(),     convert_command(),   info_command(),      doctor_command()};
    CLI::App app("emilens finds electromagnetic leaks from probe scans.", "emilens");
    app.set_version_flag("--version", "emilens " EMILENS_VERSION);
    app.require_subcommand(0, 1);
    app.get_formatter()->column_width(34);
    for (const Command& command : commands) add_command(app, command);
    app.footer(fmt::format(
        "A first result, from a scan of an enclosure with twelve holes:\n  emilens image {0}/holes.h5 -o out\n"
        "Then open out/report.html. More examples are in {0}, and each command has its own --help.",
        io::shown(examples_folder())));
    try {
        app.parse(count, arguments);
    } catch (const CLI::ParseError& error) {
        if (error.get_exit_code() == 0) return app.exit(error);
        const auto chosen = app.get_subcommands();
        refuse("{}. See `emilens {}--help`.", printable(error.what()),
               chosen.empty() ? "" : chosen[0]->get_name() + " ");
    }
    for (const Command& command : commands) {
        if (!app.got_subcommand(command.name)) continue;
        Invocation invocation = collect(*app.get_subcommand(command.name), command);
        // Only imaging is shared out. The other commands run once, on the first rank.
        if (command.name == "image") invocation.team = team;
        if (team == nullptr || team->rank() == 0 || invocation.team != nullptr) command.run(invocation);
        return 0;
    }
    fmt::print(stderr, "{}", app.help());
    return 2;
}

}  // namespace
}  // namespace emilens::cli

int main(int count, char** arguments) {
    // A closed link or a full quota is an error to report, not a reason to die.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);
#ifdef __GLIBC__
    // A fit frees and takes arrays of megabytes all the time, and the system would clear their pages each time.
    constexpr int reused_bytes = 32 << 20;
    mallopt(M_MMAP_THRESHOLD, reused_bytes);
    mallopt(M_TRIM_THRESHOLD, 2 * reused_bytes);
#endif
    emilens::cli::clean_up_on_interrupt();
    std::unique_ptr<emilens::Team> team;
    const auto fail = [&](const char* message, int exit_code) {
        emilens::cli::await_clean_up();
        std::fprintf(stderr, "emilens: %s\n", emilens::cli::spell_as_flags(message).c_str());
        if (team) team->abort(exit_code);
        return exit_code;
    };
    try {
        team = emilens::join_team();
        return emilens::cli::run(count, arguments, team && team->size() > 1 ? team.get() : nullptr);
    } catch (const emilens::InputError& error) {
        return fail(error.what(), 2);
    } catch (const std::bad_alloc&) {
        return fail("the job is too large for the memory at hand. Lower --memory, or choose a smaller problem.", 2);
    } catch (const std::exception& error) {
        return fail(error.what(), 1);
    }
}
