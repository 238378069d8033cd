#include "emilens/correlate.hpp"

#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"

namespace emilens {

void CorrelateOptions::check() const {
    jobs::require(!band_hz || frequency_hz.empty(), "band_hz", "give either this or ‹frequency_hz›");
    jobs::require(!band_hz || (band_hz->first >= 0 && band_hz->first <= band_hz->second), "band_hz",
                  "this must run from low to high");
    for (const double hertz : frequency_hz) jobs::require_positive(hertz, "frequency_hz");
    if (segment != 0) jobs::require_count(segment, 8, Index{1} << 28, "segment");
    jobs::require(std::isfinite(skew_s), "skew_s", "this must be finite");
    jobs::require(ambient_reference >= 0, "ambient_reference", "the references count from 1");
    jobs::require_positive(distance_m, "distance_m");
}

Correlation correlate(const std::vector<io::Path>& records, const CorrelateOptions& options, const Runtime& runtime) {
    options.check();
    jobs::require(!records.empty(), "records", "name at least one file");
    jobs::require(options.components.empty() || options.components.size() == records.size(), "components",
                  "name one component for each input");
    jobs::Job job(runtime);
    std::vector<Records> files;
    for (const io::Path& path : records) {
        Records& file = files.emplace_back(io::read_records(path, {.length_unit = options.length_unit,
                                                                   .frequency_hz = options.frequency_hz,
                                                                   .components = options.components}));
        if (!options.components.empty()) file.component = options.components[files.size() - 1];
        for (Point& p : file.position) p.z = options.distance_m.value_or(p.z);
    }
    const auto drawing = std::make_shared<detail::CorrelationDrawing>(
        detail::CorrelationDrawing{stochastic::correlate(files, options, job.context), options.band_hz.has_value()});
    Correlation result{std::move(drawing->spectra.scan),
                       drawing->spectra.averages,
                       drawing->spectra.parts,
                       files[0].channels - 1,
                       {},
                       job.record(),
                       drawing,
                       drawing->spectra.left_out_fraction,
                       drawing->spectra.ambient_hz};
    for (const Records& file : files) result.checksums.push_back(file.checksum ? file.checksum() : "");
    return result;
}

}  // namespace emilens
