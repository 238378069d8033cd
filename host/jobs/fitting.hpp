#pragma once

#include "host/leaks/leak_list.hpp"

namespace emilens::jobs {

/// What the options tell a fit, with the probe's pattern and the CAD model read from their files.
leaks::FitOptions fit_options(const ImageOptions& options, const Scan& placed);
/// Empty for "auto".
std::optional<physics::Probe> probe_named(const std::string& name, std::string_view place);

}  // namespace emilens::jobs
