#pragma once

#include "host/base/config.hpp"
#include "host/io/text.hpp"

namespace emilens::io {

/// Reads a YAML map, and checks and removes its `format_version`.
Config read_yaml(const Path& path);
Config parse_yaml(const std::string& text, const std::string& name);

/// A path that a YAML file names, which counts from that file's folder.
inline Path beside(const Path& yaml, const Config& name) { return yaml.parent_path() / name.text(); }

/// Refuses what a later release wrote.
void require_known_version(double version, std::string_view name, double newest = format_version);

}  // namespace emilens::io
