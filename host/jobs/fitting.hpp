#pragma once

#include "host/findings/leak_list.hpp"

namespace emilens::jobs {

/// What the options tell a fit, with the probe's pattern and the CAD model read from their files. The model is
/// turned with the `plane` that was picked from the scan's file.
findings::FitOptions fit_options(const ImageOptions& options, const Scan& placed, std::string_view plane = {});
inline bool names_a_model(const ImageOptions& options) {
    return options.surface != "auto" && options.surface != "flat";
}
/// In metres.
std::vector<Triangle> read_model(const ImageOptions& options);
/// The same, with the openings that are cut in it closed.
std::vector<Triangle> read_closed_model(const ImageOptions& options);
/// As a placed scan sees it. It refuses a model that is in another unit or frame.
geometry::Surface read_surface(const ImageOptions& options, const Scan& scan, std::string_view plane);
/// Empty for "auto".
std::optional<model::Probe> probe_named(const std::string& name, std::string_view place);

}  // namespace emilens::jobs
