#include "host/cli/command.hpp"
#include "host/core/sampling.hpp"
#include "host/leaks/correction.hpp"
#include "host/leaks/survey.hpp"

namespace emilens::cli {
namespace {

void run_convert(const Invocation& run) {
    Context context = run.context();
    ReadOptions reading = run.read_options();
    reading.keep_on_disk = true;
    const io::Path& input = run.inputs[0];
    // A file that is converted in place stays what it was, which may be a measurement.
    const bool in_place = present::same_file(input, run.output());
    if (!in_place) present::claim_file(run.output(), run.author);
    std::string author = in_place ? present::author_of(input) : run.command;
    if (author.empty()) author = "convert, in place";
    if (io::identify(input, reading) == io::FileKind::records) {
        if (run.output().extension() != ".h5")
            refuse(
                "{}: these are time records, which convert only to records HDF5. End the name in .h5, or make a scan "
                "with `emilens correlate`.",
                io::shown(input));
        io::write_records_hdf5(io::read_records(input, reading), run.output(), author);
        return run.print(fmt::format("Wrote records to {}\n", io::shown(run.output())));
    }
    Scan scan = load_scan(input, reading, context);
    if (run["background"]) leaks::subtract_background(scan, load_scan(run["background"].text(), reading, context));
    if (run["calibration"]) leaks::calibrate(scan, io::read_calibration(run["calibration"].text()));
    ImageOptions placing;
    if (run["distance"]) placing.distance_m = run["distance"].positive(Dimension::length);
    leaks::place_scan(scan, placing);
    io::write_scan_file(scan, run.output(), author);
    present::sign_file(run.output(), author);
    print_warnings(context);
    run.print(fmt::format("Wrote {} ({}) × {} to {}\n", counted(std::ssize(scan.position), "point"),
                          describe(describe_sampling(scan.position)),
                          counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"), io::shown(run.output())));
}

}  // namespace

Command convert_command() {
    return {"convert",
            "Write any scan that emilens reads as a table, HDF5 or near-field XML",
            "emilens convert touchstone-folder --length-unit mm --distance 50mm -o scan.h5",
            "INPUT",
            1,
            1,
            "The file to write: .h5, .csv or .xml",
            with_reading_options(
                {{"distance", "150mm", "The scan plane's height, over the file's own"},
                 {"calibration", "FILE.csv", "Probe factor, cable loss and gain against frequency, to apply"},
                 {"background", "FILE", "A scan with the device off, to subtract"}}),
            run_convert};
}

}  // namespace emilens::cli
