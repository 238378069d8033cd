#pragma once

#include "emilens/prepare.hpp"

namespace emilens {

struct ConvertOptions {
    std::optional<double> distance_m;  ///< The scan plane's height, over the file's own.

    void check() const;
};

struct Conversion {
    std::optional<Scan> scan;  ///< Empty for time records. Its values may still be on the disk, behind its `loader`.
    std::string description;
    std::vector<std::filesystem::path> files_read;  ///< The converted one first.
    std::shared_ptr<const detail::Measurements> measurements;
    RunRecord record;
};

/// Reads and corrects a scan, or reads time records, for `save` to write in another format.
Conversion convert(const ScanFiles& input, const ConvertOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
