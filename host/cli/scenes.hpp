#pragma once

#include "host/cli/command.hpp"
#include "host/io/yaml.hpp"
#include "host/simulate/scene.hpp"

namespace emilens::cli {

/// The scene of the command's input file. --points and --component take the place of its own.
inline simulate::Scene read_scene(const Invocation& run, Config file) {
    if (run["points"]) {
        Config probe = file["probe"] ? file["probe"] : Config(Config::Shape::map, file["probe"].place());
        Config kept(Config::Shape::map, probe.place());
        for (const std::string& key : probe.keys()) {
            if (key != "distance" && key != "keep") kept.set(key, probe[key]);
        }
        kept.set("points", {Config::Shape::scalar, "--points", std::filesystem::absolute(run["points"].text())});
        file.set("probe", kept);
    }
    if (run["component"]) file.set("components", run["component"]);
    ReadOptions units;
    units.length_unit = run["length-unit"].text("");
    return simulate::parse_scene(file, run.seed(file), [&](const Config& name) {
        return io::read_points(run.author.inputs.emplace_back(io::beside(run.inputs[0], name)), units);
    });
}

}  // namespace emilens::cli
