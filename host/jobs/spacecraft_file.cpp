#include "host/jobs/spacecraft_file.hpp"

#include "host/cleanliness/spacecraft.hpp"
#include "host/io/yaml.hpp"

namespace emilens::jobs {
namespace {

Config with_included(const Config& unit, const io::Path& path, std::vector<io::Path>& files_read) {
    const bool is_name = unit.shape() == Config::Shape::scalar;
    const Config name = is_name ? unit : unit["include"];
    if (!name) return unit;
    io::Path file = io::beside(path, name);
    std::error_code error;
    if (std::filesystem::is_directory(file, error)) file /= "unit.yaml";
    if (!std::filesystem::exists(file, error))
        name.fail(
            fmt::format("there is no file {}. Its path counts from the spacecraft file's folder", io::shown(file)));
    const Config included = io::read_yaml(file);
    if (included["include"]) included["include"].fail("an included file cannot include another");
    if (std::ranges::count(files_read, file) == 0) files_read.push_back(file);
    Config merged(Config::Shape::map, unit.place());
    for (const std::string& key : included.keys()) merged.set(key, included[key]);
    if (is_name) return merged;
    if (unit["size"] && included["caveats"]) {
        Config caveats(Config::Shape::list, included["caveats"].place());
        for (const Config& caveat : included["caveats"].items()) {
            if (caveat.text() != "size") caveats.append(caveat);
        }
        merged.set("caveats", caveats);
    }
    for (const std::string& key : unit.keys()) {
        if (key != "include") merged.set(key, unit[key]);
    }
    return merged;
}

}  // namespace

Config read_spacecraft(const io::Path& path, std::vector<io::Path>& files_read) {
    Config file = io::read_yaml(path);
    if (file["units"].shape() != Config::Shape::list || std::ssize(file["units"].items()) > cleanliness::most_units)
        return file;
    Config units(Config::Shape::list, file["units"].place());
    for (const Config& unit : file["units"].items()) units.append(with_included(unit, path, files_read));
    file.set("units", units);
    return file;
}

}  // namespace emilens::jobs
