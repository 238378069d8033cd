#include "host/present/folder.hpp"

#include <fmt/chrono.h>

#include <fstream>

#include "host/io/checksum.hpp"
#include "host/io/tables/cells.hpp"
#include "host/runtime/trust.hpp"

namespace emilens {

namespace present {

Results::Results(io::Path folder, std::string command)
    : json{{"format_version", format_version}, {"command", command}, {"version", EMILENS_VERSION}},
      author{std::move(command)},
      path_(std::move(folder)) {}

void Results::claim(const std::string& name) {
    if (!folder_) {
        folder_.emplace(path_);
        earlier_.emplace(path_, author.command);
    }
    for (const std::string& own : {name, std::string("result.json"), std::string("report.html")})
        earlier_->claim(own, author);
}

io::Path Results::file(const std::string& name) {
    claim(name);
    return folder_->file(name);
}

io::Path Results::table_file(const std::string& name, const std::string& headings) {
    io::Path path = file(name);
    earlier_->claim_table(name, headings);
    return path;
}

void Results::condition(std::string name, const std::string& text) {
    if (!text.empty()) page.conditions.emplace_back(std::move(name), text);
}

void Results::assess(const Assessment& assessment) {
    json["trust"] = name_of(assessment.trust);
    json["trust_reasons"] = Json::array();
    std::vector<std::string> causes;
    for (const std::string& reason : assessment.reasons) {
        json["trust_reasons"].push_back(spell(reason));
        // The warnings below say the rest.
        causes.push_back(
            spell(reason.substr(0, reason.find(". ")) + (reason.find(". ") == std::string::npos ? "" : ".")));
    }
    say("Trust: {}{}{}", name_of(assessment.trust), causes.empty() ? "" : ". ", join(causes, " "));
}

void Results::show(const report::Table& table, bool in_report) {
    if (table.rows.empty()) return;
    tables_ += "\n" + report::render_text(table, 60);
    if (in_report) page.tables.push_back(table);
}

void Results::show_first(const report::Table& table) {
    tables_ += "\n" + table.title + "\n";
    for (const auto& row : table.rows) tables_ += "  " + printable(row.back()) + "\n";
    page.leading_tables.push_back(table);
}

void Results::write_csv(const std::string& name, const report::Table& table) {
    io::TextOutput out(table_file(name, join(table.headings, ",")));
    const auto write_row = [&](std::vector<std::string> cells) {
        for (std::string& cell : cells) cell = parse_number(cell) ? cell : io::csv_text(cell);
        out.write(join(cells, ",") + "\n");
    };
    write_row(table.headings);
    std::ranges::for_each(table.rows, write_row);
    out.commit();
}

void Results::draw(const std::string& name, const std::string& caption, const std::vector<report::Plot>& panels) {
    pictures_.push_back({name.empty() ? io::Path() : file(name), caption, panels});
}

void Results::draw_first(const std::string& name, const std::string& caption, const std::vector<report::Plot>& panels) {
    draw(name, caption, panels);
    pictures_.back().leads = true;
}

void Results::render_pictures(Index threads) {
    const kernels::ThreadLimit limit(std::max<Index>(1, threads));
    std::vector<std::string> pngs(pictures_.size());
    kernels::parallel_for(std::ssize(pngs), [&](Index i, Index) {
        pngs[i] = report::render_png(pictures_[i].panels, !pictures_[i].caption.empty());
    });
    for (std::size_t i = 0; i < pngs.size(); ++i) {
        if (!pictures_[i].path.empty()) io::write_text(pictures_[i].path, pngs[i]);
        if (!pictures_[i].caption.empty())
            page.figures.push_back({pictures_[i].caption, std::move(pngs[i]), pictures_[i].leads});
    }
}

namespace {

/// A scan that `simulate` or `predict` wrote, or a result that says so of itself.
bool is_simulated(const io::Path& input) {
    std::error_code error;
    if (std::filesystem::is_regular_file(input, error)) {
        const std::string author = author_of(input);
        return author == "simulate" || author == "predict";
    }
    std::ifstream file(input / "result.json");
    const Json result = Json::parse(file, nullptr, false);
    return result.is_object() && result.contains("simulated") && result["simulated"] == true;
}

}  // namespace

void Results::describe_run() {
    simulated = simulated || std::ranges::any_of(inputs, [](const auto& input) { return is_simulated(input.first); });
    json["simulated"] = simulated;
    json["date"] = fmt::format("{:%Y-%m-%dT%H:%M:%SZ}", fmt::gmtime(std::time(nullptr)));
    page.facts.emplace_back("Date", fmt::format("{:%Y-%m-%d %H:%M} UTC", fmt::gmtime(std::time(nullptr))));
    if (!heading.title.empty()) json["title"] = page.title = printable(join(words(heading.title), " "));
    for (const auto& [key, name, text] : {std::tuple{"device_name", "Device", heading.device_name},
                                          {"operator", "Operator", heading.operator_name},
                                          {"note", "Note", heading.note}}) {
        if (text.empty()) continue;
        json[key] = text;
        page.facts.emplace_back(name, text);
    }
    if (simulated) page.facts.emplace_back("Data", "Simulated, and not measured");
}

void Results::time(const std::string& stage, const std::function<void()>& work) {
    const Stopwatch watch;
    work();
    late_stages_.emplace_back(stage, watch.seconds());
}

void Results::state_times(const RunRecord& record, double report_s) {
    const auto now = std::chrono::steady_clock::now();
    const std::chrono::duration<double> since_start = now - start_.value_or(now);
    const double total = std::max(total_of(record.stage_seconds) + saving_.seconds(), since_start.count());
    auto stages = record.stage_seconds;
    std::erase_if(stages, [](const auto& stage) { return stage.first == "other"; });
    stages.insert(stages.end(), late_stages_.begin(), late_stages_.end());
    stages.emplace_back("report", report_s);
    for (const auto& [stage, seconds] : stages) json["stage_seconds"][stage] = seconds;
    json["stage_seconds"].update({{"other", std::max(0.0, total - total_of(stages))}, {"total", total}});
}

std::string Results::finish(const RunRecord& record) {
    time("pictures", [&] { render_pictures(record.threads); });
    report::Table input_table{"Inputs", {"File", "Checksum"}};
    report::Table setting_table{"Settings", {"Setting", "Value"}};
    std::vector<std::string> names;
    json["inputs"] = Json::array();
    for (auto& [path, checksum] : inputs) {
        input_table.rows.push_back({io::shown(path), checksum.get()});
        json["inputs"].push_back({{"path", input_table.rows.back()[0]}, {"checksum", input_table.rows.back()[1]}});
        names.push_back(io::shown(path.has_filename() ? path.filename() : path.parent_path().filename()));
    }
    settings["seed"] = record.seed;
    settings["threads"] = record.threads;
    json["settings"] = settings;
    json["backend"] = record.backend;
    for (const auto& [key, value] : settings.items())
        setting_table.rows.push_back({key, value.is_string() ? value.get<std::string>() : value.dump()});
    setting_table.rows.push_back({"back end", record.backend});
    if (!record.device_note.empty()) {
        json["device_note"] = record.device_note;
        page.summary.push_back(record.device_note);
    }
    page.subtitle = fmt::format("{}{}emilens {} {}", join(names, ", "), names.empty() ? "" : " · ", EMILENS_VERSION,
                                author.command);
    describe_run();
    for (const std::string& warning : record.warnings) page.warnings.push_back(spell(warning));
    for (std::string& line : page.summary) line = spell(line);
    if (!input_table.rows.empty()) page.appendix.push_back(input_table);
    page.appendix.push_back(setting_table);
    const Stopwatch writing;
    io::write_text(file("report.html"), report::render_html(page));
    state_times(record, writing.seconds());
    json["warnings"] = page.warnings;
    json["warning_codes"] = record.warning_codes;
    const io::Path json_file = file("result.json");
    json["files"] = folder_->names();
    io::write_text(json_file, json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n");
    folder_->commit([&] {
        if (author.command == "image" || author.command == "dipoles")
            EarlierResult(path_ / "prediction", "predict").remove_stale({}, author);
        earlier_->remove_stale({folder_->names().begin(), folder_->names().end()}, author);
    });
    std::string summary;
    for (const std::string& line : page.summary) summary += printable(line) + "\n";
    for (const auto& [name, text] : page.conditions) summary += fmt::format("  {}: {}\n", name, printable(text));
    return fmt::format("{}{}\nOpen {}\n", summary, tables_, io::shown(path_ / "report.html"));
}

Results& results_of(Folder& folder, std::string title, const std::shared_ptr<const void>& drawing) {
    if (!drawing) refuse("Only a result that its job has returned can be saved.");
    folder.results().begin_saving();
    folder.results().page.title = std::move(title);
    return folder.results();
}

}  // namespace present

Folder::Folder(io::Path path, std::string job)
    : results_(std::make_unique<present::Results>(std::move(path), std::move(job))) {}
Folder::~Folder() = default;

void Folder::head_with(ReportHeading heading) { results_->heading = std::move(heading); }

void Folder::add_input(const io::Path& path, const std::string& checksum) {
    protect(path);
    results_->inputs.emplace_back(path, std::async(std::launch::async, [path, checksum] {
                                      return !checksum.empty() || std::filesystem::is_fifo(path) ? checksum
                                                                                                 : io::checksum(path);
                                  }));
}

void Folder::protect(const io::Path& path) { results_->author.inputs.push_back(path); }
void Folder::add_setting(const std::string& name, const std::string& value) { results_->settings[name] = value; }
void Folder::count_time_from(std::chrono::steady_clock::time_point start) { results_->count_from(start); }

void Folder::spell_with(std::function<std::string(const std::string&)> spell) { results_->spell = std::move(spell); }
io::Path Folder::file(const std::string& name) { return results_->file(name); }

void Folder::claim(const std::vector<std::string>& names) {
    for (const std::string& name : names) results_->claim(name);
    results_->claim("result.json");
}

}  // namespace emilens
