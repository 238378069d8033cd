#include "host/cli/results.hpp"

#include <omp.h>

#include "host/core/limits.hpp"
#include "host/io/cells.hpp"
#include "host/io/checksum.hpp"
#include "host/io/yaml.hpp"

namespace emilens::cli {

Results::Results(const Invocation& invocation, Context& context, std::string title, const io::Path& folder,
                 const std::vector<Checksum>& from_readers, const std::vector<std::string>& main_files)
    : json{{"format_version", format_version}, {"command", invocation.command}, {"version", EMILENS_VERSION}},
      page{std::move(title)},
      invocation_(invocation),
      context_(context),
      folder_(folder),
      earlier_(folder, invocation.command) {
    for (const std::string& name : main_files) claim(name);
    for (const char* name : {"result.json", "report.html"}) claim(name);
    for (std::size_t i = 0; i < invocation.inputs.size(); ++i) {
        if (i < from_readers.size() && from_readers[i]) {
            inputs_.emplace_back(invocation.inputs[i], std::async(std::launch::deferred, from_readers[i]));
        } else {
            add_input(invocation.inputs[i]);
        }
    }
}

void Results::add_input(const io::Path& path) {
    inputs_.emplace_back(path, std::async(std::launch::async,
                                          [path] { return std::filesystem::is_fifo(path) ? "" : io::checksum(path); }));
}

void Results::show(const report::Table& table, bool in_report) {
    if (table.rows.empty()) return;
    tables_ += "\n" + report::render_text(table, 60);
    if (in_report) page.tables.push_back(table);
}

void Results::write_csv(const std::string& name, const report::Table& table) {
    io::TextOutput out(file(name));
    earlier_.claim_table(name, join(table.headings, ","));
    const auto write_row = [&](std::vector<std::string> cells) {
        for (std::string& cell : cells) cell = parse_number(cell) ? cell : io::csv_text(cell);
        out.write(join(cells, ",") + "\n");
    };
    write_row(table.headings);
    std::ranges::for_each(table.rows, write_row);
    out.commit();
}

void Results::draw(const std::string& name, const std::string& caption, const std::vector<report::Plot>& panels) {
    const Stage stage(context_, "pictures");
    std::string png = report::render_png(panels);
    if (!name.empty()) io::write_text(file(name), png);
    if (!caption.empty()) page.figures.push_back({caption, std::move(png)});
}

void Results::finish() {
    report::Table inputs{"Inputs", {"File", "Checksum"}};
    report::Table settings{"Settings", {"Setting", "Value"}};
    std::vector<std::string> names;
    json["inputs"] = Json::array();
    for (auto& [path, checksum] : inputs_) {
        inputs.rows.push_back({io::shown(path), checksum.get()});
        json["inputs"].push_back({{"path", inputs.rows.back()[0]}, {"checksum", inputs.rows.back()[1]}});
        names.push_back(io::shown(path.has_filename() ? path.filename() : path.parent_path().filename()));
    }
    Json used;
    for (const std::string& key : invocation_.settings.keys()) used[key] = invocation_[key].summary();
    used["seed"] = context_.seed;
    used["threads"] = omp_get_max_threads();
    json["settings"] = used;
    json["backend"] = context_.backend->name();
    for (const auto& [key, value] : used.items())
        settings.rows.push_back({key, value.is_string() ? value.get<std::string>() : value.dump()});
    settings.rows.push_back({"back end", context_.backend->name()});
    page.subtitle = fmt::format("{}{}emilens {} {}", join(names, ", "), names.empty() ? "" : " · ", EMILENS_VERSION,
                                invocation_.command);
    page.warnings = context_.warnings;
    if (!inputs.rows.empty()) page.appendix.push_back(inputs);
    page.appendix.push_back(settings);
    {
        const Stage stage(context_, "report");
        io::write_text(file("report.html"), report::render_html(page));
    }
    for (const auto& [stage, seconds] : context_.stage_seconds) json["stage_seconds"][stage] = seconds;
    json["stage_seconds"]["total"] = watch_.seconds();
    json["warnings"] = context_.warnings;
    json["warning_codes"] = context_.warning_codes;
    const io::Path record = file("result.json");
    json["files"] = folder_.names();
    io::write_text(record, json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n");
    folder_.commit([&] {
        if (invocation_.command == "image" || invocation_.command == "dipoles")
            present::EarlierResult(folder_.folder() / "prediction", "predict").remove_stale({}, invocation_.author);
        earlier_.remove_stale({folder_.names().begin(), folder_.names().end()}, invocation_.author);
    });

    print_warnings(context_);
    std::string summary;
    for (const std::string& line : page.summary) summary += printable(line) + "\n";
    invocation_.print(fmt::format("{}{}\nOpen {}\n", summary, tables_, io::shown(folder_.folder() / "report.html")));
}

Json read_result(const io::Path& folder, const std::vector<std::string>& commands) {
    const io::Path path = folder / "result.json";
    const auto shallow = [&](int depth, Json::parse_event_t, const Json&) {
        if (depth > limits::nesting)
            refuse("{}: the nesting is deeper than the limit of {}.", io::shown(path), limits::nesting);
        return true;
    };
    Json result = Json::parse(io::read_text(path, limits::whole_file_bytes), shallow, false);
    if (!result.is_object())
        refuse("{}: this is not valid JSON, so it is cut or damaged. Run the command that made it again.",
               io::shown(path));
    if (result["format_version"].is_number()) io::require_known_version(result["format_version"], io::shown(path));
    if (std::ranges::none_of(commands, [&](const std::string& command) { return result["command"] == command; })) {
        refuse("{}: this is not a result of `emilens {}`.", io::shown(path), join(commands, "` or `emilens "));
    }
    return result;
}

}  // namespace emilens::cli
