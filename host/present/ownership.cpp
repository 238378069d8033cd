#include "host/present/ownership.hpp"

#include <sys/xattr.h>

#include <nlohmann/json.hpp>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/formats.hpp"
#include "host/io/hdf5.hpp"
#include "host/io/journal.hpp"
#include "host/io/solvers/box_files.hpp"
#include "host/io/tables/cells.hpp"

namespace emilens::present {
namespace {

namespace fs = std::filesystem;

constexpr const char* author_attribute = "user.emilens.written_by";
/// Enough of a text file to tell its style.
constexpr Index sample_bytes = 1 << 16;

bool is_present(const io::Path& path) {
    std::error_code error;
    return fs::is_regular_file(path, error);
}

std::string start_of(const io::Path& path) {
    std::string text(sample_bytes, '\0');
    std::ifstream file(path, std::ios::binary);
    text.resize(file.read(text.data(), sample_bytes).gcount());
    return text;
}

nlohmann::json json_in(const io::Path& path) {
    if (!is_present(path)) return {};
    const auto shallow = [](int depth, nlohmann::json::parse_event_t, const nlohmann::json&) {
        return depth <= limits::nesting;
    };
    return nlohmann::json::parse(std::ifstream(path), shallow, false);
}

/// Empty for a file that emilens did not write; an empty name for one of the first release, which named no author.
std::optional<std::string> hdf5_author(const io::Path& path) {
    try {
        if (!io::Hdf5File::matches(path)) return std::nullopt;
        const io::Hdf5File file = io::Hdf5File::open(path);
        const bool is_scan =
            file.has("/position") && (file.has("/field") || file.has("/power") || file.has("/covariance"));
        if (file.number_attribute("format_version").empty() || (is_scan && file.text_attribute("unit").empty()))
            return std::nullopt;
        return file.text_attribute("written_by");
    } catch (const InputError&) {
        return std::nullopt;
    }
}

/// Whether the headings, and each number of the first rows, are spelt just as emilens spells them.
bool is_own_table(const std::string& text) {
    const std::vector<std::string> lines = split(text, '\n');
    const std::vector<std::string> headings = split(lines[0], ',');
    if (lines.size() < 3 || text.find('\r') != std::string::npos ||
        !(lines[0].starts_with("x_m,y_m,z_m,frequency_hz,") ||
          lines[0].starts_with("azimuth_deg,frequency_hz,polarization,")))
        return false;
    return std::all_of(lines.begin() + 1, lines.end() - 1, [&](const std::string& line) {
        std::vector<std::string_view> cells;
        io::split_cells(line, ',', cells);
        for (std::size_t c = 0; c < std::min(cells.size(), headings.size()); ++c) {
            const std::string& heading = headings[c];
            if (heading == "component" || heading == "polarization" || heading == "port") continue;
            const char* spelling = heading.starts_with("re") || heading.starts_with("im") ? "{:.8e}" : "{:.7f}";
            if (heading.ends_with("_m") || heading == "azimuth_deg") spelling = "{:.12g}";
            if (heading == "frequency_hz") spelling = "{}";
            if (heading == "coherence") spelling = "{:.6f}";
            if (heading == "reference_dbm") spelling = "{:.7f}";
            if (cells[c] != fmt::format(fmt::runtime(spelling), parse_number(cells[c]).value_or(NAN))) return false;
        }
        return true;
    });
}

bool is_own_text(const io::Path& path) {
    const std::string text = start_of(path);
    if (text.starts_with("<?xml")) return text.find("<Source>emilens</Source>") != std::string::npos;
    if (!text.starts_with("{")) return is_own_table(text);
    const nlohmann::json truth = json_in(path);
    return truth.is_object() && truth.size() == 2 && truth.contains("format_version") && truth.contains("sources");
}

/// A file of the first release names no author, but what lies beside it may.
std::string author_by_neighbours(const io::Path& path, const std::string& otherwise) {
    std::error_code error;
    const io::Path real = fs::canonical(path, error);
    const io::Path folder = real.parent_path();
    if (fs::is_directory(io::Path(real).replace_extension(".report"), error)) return "correlate";
    if (real.filename() == "scan.h5" && is_present(folder / io::journal_name)) return "acquire";
    if (folder.filename() == "records" && is_present(folder.parent_path() / io::journal_name)) return "acquire";
    const nlohmann::json result = json_in(folder / "result.json");
    const std::set<std::string> result_names{"scan.h5", "image.h5", "sources.h5", "map_sources.h5"};
    if (result.is_object() && result.contains("command") && result["command"].is_string() &&
        result_names.contains(real.filename())) {
        std::string command = result["command"];
        if (real.filename() != "scan.h5" || command == "acquire" || command == "predict") return command;
    }
    return otherwise;
}

void refuse_if_input(const io::Path& target, const Author& author) {
    for (const io::Path& input : author.inputs) {
        if (same_file(input, target))
            refuse("{}: this is an input of this run, and would be overwritten. Choose another place.",
                   io::shown(target));
    }
}

[[noreturn]] void refuse_to_replace(const io::Path& target, const std::string& command, const std::string& found) {
    refuse("{}: this file would be overwritten, and {}. Choose another place, or move the file away.",
           io::shown(target),
           found.empty() || found == command ? fmt::format("it is not as `emilens {}` wrote it", command)
                                             : fmt::format("it comes from `emilens {}`", printable(found)));
}

}  // namespace

bool same_file(const io::Path& a, const io::Path& b) {
    std::error_code error;
    // A path through a folder that does not exist yet names nothing until that folder is made.
    return fs::equivalent(fs::weakly_canonical(a, error), fs::weakly_canonical(b, error), error);
}

std::string author_of(const io::Path& path) {
    if (const auto inside = hdf5_author(path)) return *inside;
    std::string name(64, '\0');
    name.resize(std::max<ssize_t>(0, getxattr(path.c_str(), author_attribute, name.data(), name.size())));
    return name;
}

void sign_file(const io::Path& path, const std::string& command) {
    // Not every file system keeps this. The spelling of the file then has to tell.
    setxattr(path.c_str(), author_attribute, command.data(), command.size(), 0);
}

void claim_file(const io::Path& target, const Author& author) {
    std::error_code error;
    const io::Path path = fs::weakly_canonical(target, error);
    const bool is_xml = lowercase(target.extension().string()) == ".xml";
    if (const io::Path data = io::Path(target).replace_extension(".dat");
        is_xml && is_present(data) && !is_present(path))
        refuse_to_replace(data, author.command, "");
    if (!is_present(path)) return;
    refuse_if_input(target, author);
    std::string found = author_of(path);
    const bool own_style = hdf5_author(path) || is_own_text(path);
    if (found.empty() && own_style) found = author_by_neighbours(path, author.command);
    if (!own_style || found != author.command) refuse_to_replace(target, author.command, found);
}

void claim_exported(const io::Path& folder, std::span<const std::string> names, const Author& author) {
    bool last_was_own = false;
    for (const std::string& name : names) {
        const io::Path path = folder / name;
        // A file that can hold no remark follows the one that describes it.
        const bool described = (path.extension() == ".dat" || path.extension() == ".and") && last_was_own;
        last_was_own = false;
        if (!is_present(path)) continue;
        refuse_if_input(path, author);
        const std::string text = start_of(path);
        const std::string found = author_of(path);
        last_was_own = described || hdf5_author(path) == author.command ||
                       text.find(io::box_signature) != std::string::npos || io::is_own_source_table(text);
        if (!last_was_own) refuse_to_replace(path, author.command, found);
    }
}

EarlierResult::EarlierResult(io::Path folder, std::string command)
    : folder_(std::move(folder)), command_(std::move(command)) {
    const nlohmann::json result = json_in(folder_ / "result.json");
    if (!result.is_object() || !result.contains("format_version") || !result.contains("command") ||
        !result["command"].is_string())
        return;
    found_command_ = result["command"];
    if (!result.contains("files")) return;
    files_.emplace();
    for (const nlohmann::json& name : result["files"]) {
        // A name with a folder in it is none that emilens gives.
        if (name.is_string() && !io::Path(name.get<std::string>()).has_parent_path())
            files_->insert(name.get<std::string>());
    }
}

bool EarlierResult::owns(const std::string& name) const {
    const io::Path path = folder_ / name;
    const bool listed = found_command_ == command_ && (!files_ || files_->contains(name));
    if (name == "scan.h5") {
        const auto author = hdf5_author(path);
        return author &&
               (author->empty() ? !files_ && author_by_neighbours(path, "") == command_ : *author == command_);
    }
    if (name.ends_with(".h5")) return listed && hdf5_author(path) == "";
    if (name.ends_with(".html")) return listed && start_of(path).starts_with("<!DOCTYPE html>");
    if (name.ends_with(".png")) return listed && start_of(path).starts_with("\x89PNG");
    return listed;
}

void EarlierResult::claim(const std::string& name, const Author& author) const {
    const io::Path path = folder_ / name;
    if (!is_present(path)) return;
    refuse_if_input(path, author);
    if (!owns(name)) refuse_to_replace(path, command_, name == "result.json" ? found_command_ : author_of(path));
}

void EarlierResult::claim_table(const std::string& name, const std::string& headings) const {
    const io::Path path = folder_ / name;
    if (!is_present(path)) return;
    // A later release may have added columns at the end.
    const std::string found = split(start_of(path), '\n')[0];
    if (found.empty() || !(headings + ",").starts_with(found + ",")) refuse_to_replace(path, command_, "");
}

void EarlierResult::remove_stale(const std::set<std::string>& kept, const Author& author) const {
    if (found_command_ != command_) return;
    const std::set<std::string> first_prediction{"pattern.png", "levels.png",  "plane.png",
                                                 "scan.h5",     "report.html", "result.json"};
    std::vector<io::Path> stale;
    for (const std::string& name :
         files_.value_or(command_ == "predict" ? first_prediction : std::set<std::string>())) {
        const auto is_it = [&](const io::Path& input) { return same_file(input, folder_ / name); };
        const bool measured = command_ == "acquire" && name == "scan.h5";
        if (!kept.contains(name) && !measured && is_present(folder_ / name) && owns(name) &&
            std::ranges::none_of(author.inputs, is_it))
            stale.push_back(folder_ / name);
    }
    std::error_code ignored;
    for (const io::Path& path : stale) fs::remove(path, ignored);
    // It goes only if it is empty.
    fs::remove(folder_, ignored);
}

}  // namespace emilens::present
