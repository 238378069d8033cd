#pragma once

#include "emilens/image.hpp"
#include "emilens/simulate.hpp"
#include "host/jobs/job.hpp"
#include "host/simulate/scene.hpp"

namespace emilens::jobs {

struct PreparedScan {
    Scan scan;
    std::vector<double> over_background_db;  ///< For each frequency, where there is a background.
};

/// `dipoles` takes static fields, and points that surround the sources. With its size, a `unit` needs no height.
enum class Use { imaging, conversion, dipoles, unit };

/// Reads, places, joins and corrects. What the readers have to say becomes warnings.
PreparedScan prepare_scan(const ScanFiles& files, const ImageOptions& geometry, Use use, Context& context);

/// `file` is the scene's YAML. A table of positions that it names is added to `files_read`.
simulation::Scene read_scene(const SceneFile& scene, Config file, const Context& context,
                             std::vector<std::filesystem::path>& files_read);

}  // namespace emilens::jobs
