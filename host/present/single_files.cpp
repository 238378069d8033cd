#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"

namespace emilens {
namespace {

using namespace present;

void write_measurements(const std::optional<Scan>& scan, const detail::Measurements* others, const io::Path& file,
                        const std::string& author) {
    if (scan) {
        io::write_scan_file(*scan, file, author);
    } else if (others == nullptr) {
        refuse("There is nothing to save.");
    } else if (others->records) {
        if (file.extension() != ".h5" && file.extension() != ".hdf5")
            refuse(
                "{}: time records are written only as HDF5. End the name in .h5, or make a scan with `emilens "
                "correlate`.",
                io::shown(file));
        io::write_records_hdf5(*others->records, file, author);
    } else {
        io::write_couplings(others->couplings, file);
    }
    sign_file(file, author);
}

void write_truth(const std::vector<TrueSource>& sources, const io::Path& path) {
    Json truth{{"format_version", format_version}, {"sources", Json::array()}};
    for (const TrueSource& source : sources) {
        truth["sources"].push_back({{"kind", source.kind},
                                    {"x_m", source.position_m.x},
                                    {"y_m", source.position_m.y},
                                    {"level_db", source.level_db},
                                    {"angle_deg", source.angle_deg},
                                    {"length_m", source.length_m},
                                    {"z_m", source.position_m.z}});
    }
    io::write_text(path, truth.dump(1) + "\n");
}

}  // namespace

std::string save(const Simulation& simulation, const io::Path& file, const io::Path& truth) {
    const Author author{"simulate", simulation.files_read};
    claim_file(file, author);
    if (!truth.empty()) claim_file(truth, author);
    write_measurements(simulation.scan, simulation.measurements.get(), file, author.command);
    // A scene of couplings lists no sources.
    if (!truth.empty() && (simulation.scan || simulation.measurements->records)) write_truth(simulation.sources, truth);
    return fmt::format("Wrote {} to {}\n", simulation.description, io::shown(file));
}

std::string save(const Conversion& conversion, const io::Path& file) {
    // A file that is converted in place stays what it was, which may be a measurement.
    const bool in_place = !conversion.files_read.empty() && same_file(conversion.files_read[0], file);
    if (!in_place) claim_file(file, {"convert", conversion.files_read});
    const std::string author = in_place ? author_of(file) : "convert";
    write_measurements(conversion.scan, conversion.measurements.get(), file,
                       author.empty() ? "convert, in place" : author);
    return fmt::format("Wrote {} to {}\n", conversion.description, io::shown(file));
}

}  // namespace emilens
