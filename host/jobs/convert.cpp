#include "emilens/convert.hpp"

#include "host/io/formats.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/inputs.hpp"

namespace emilens {

void ConvertOptions::check() const { jobs::require_positive(distance_m, "distance_m"); }

Conversion convert(const ScanFiles& input, const ConvertOptions& options, const Runtime& runtime) {
    options.check();
    jobs::require(input.scans.size() == 1, "scans", "name one file");
    jobs::Job job(runtime);
    Conversion result{.files_read = {input.scans[0], input.calibration, input.background}};
    std::ranges::copy(input.more_calibrations, std::back_inserter(result.files_read));
    const auto sheet = io::sheet_of(input.scans[0], input.reading.sheet);
    if (io::identify(input.scans[0], input.reading) == io::FileKind::records) {
        result.measurements = std::make_shared<detail::Measurements>(
            detail::Measurements{io::read_records(input.scans[0], input.reading)});
        result.description = "records";
    } else {
        const Scan& scan = result.scan.emplace(
            jobs::prepare_scan(input, {.distance_m = options.distance_m}, jobs::Use::conversion, job.context).scan);
        result.description = fmt::format("{} ({}) × {}", counted(std::ssize(scan.position), "point"),
                                         describe(describe_sampling(scan.position)),
                                         counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"));
    }
    result.record = job.record();
    return result;
}

}  // namespace emilens
