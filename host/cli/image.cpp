#include "host/cli/image_results.hpp"
#include "host/core/scans.hpp"
#include "host/io/results_hdf5.hpp"
#include "host/leaks/correction.hpp"
#include "host/leaks/patches.hpp"

namespace emilens::cli {
namespace {

/// Without a path it is a helping rank's, which only says whether the cube is wanted.
class FileSink final : public imaging::ImageSink {
public:
    FileSink(io::Path path, bool keep_cube) : path_(std::move(path)), keep_cube_(keep_cube) {}

    void begin(const Layout& layout) override {
        file_ = std::make_unique<io::ImageFile>(path_, layout.x, layout.y, layout.frequency_hz, layout.component);
        if (keep_cube_) file_->add_cube(layout.power);
    }
    [[nodiscard]] bool wants_cube() const override { return keep_cube_; }
    void put_field(const imaging::Block& block, std::span<const cfloat> field) override {
        file_->write_field(block.first_frequency, block.first_row, block.rows, field);
    }
    void put_power(const imaging::Block& block, std::span<const float> power) override {
        file_->write_power(block.first_frequency, block.first_row, block.rows, power);
    }
    void put_max_hold(const imaging::Block& block, std::span<const float> amplitude) override {
        file_->write_max_hold(block.first_row, amplitude);
    }
    void finish() { file_->finish(); }

private:
    io::Path path_;
    bool keep_cube_;
    std::unique_ptr<io::ImageFile> file_;
};

ImageOptions image_options(const Invocation& run) {
    ImageOptions options;
    options.method = static_cast<Method>(run["method"].choice({"auto", "spectrum", "focus", "visibility", "hologram"}));
    options.visibility_form = static_cast<VisibilityForm>(run["form"].choice({"exact", "one-point", "far-field"}));
    if (run["form"] && options.method == Method::automatic) options.method = Method::visibility;
    if (run["form"] && options.method != Method::visibility)
        run["form"].fail("this goes with --method visibility only");
    options.autofocus = run["distance"].text("") == "auto";
    if (run["distance"] && !options.autofocus) options.distance_m = run["distance"].positive(Dimension::length);
    options.source_height_m = run["source-height"].quantity(Dimension::length, 0);
    if (run["region"]) options.region_m = run["region"].region();
    if (run["pixel"]) options.pixel_m = run["pixel"].positive(Dimension::length);
    options.tolerance = run["tolerance"].number(options.tolerance);
    options.evanescent_gain_db = run["evanescent-gain"].non_negative(Dimension::decibel, 0);
    options.fit_leaks = !run["no-fit"].flag();
    options.keep_cube = !run["no-cube"].flag();
    return options;
}

std::optional<report::Photo> read_photo(const Invocation& run) {
    if (!run["photo"]) {
        if (run["photo-corners"]) run["photo-corners"].fail("this needs --photo");
        return std::nullopt;
    }
    report::Photo photo{io::read_bytes(run["photo"].text(), 50'000'000)};
    if (report::photo_type(photo.bytes).empty()) run["photo"].fail("the photo must be a PNG, JPEG or WebP file");
    const Config corners = run["photo-corners"];
    if (corners && corners.items().size() == 2) photo.corners = corners_of(corners.region());
    if (corners && corners.items().size() != 2) {
        const auto parts = corners.items(8);
        for (std::size_t i = 0; i < 4; ++i)
            photo.corners[i] = {parts[2 * i].quantity(Dimension::length), parts[2 * i + 1].quantity(Dimension::length),
                                0};
    }
    const auto turn = [&](std::size_t i) {
        const Point a = photo.corners[(i + 1) % 4] - photo.corners[i];
        const Point b = photo.corners[(i + 2) % 4] - photo.corners[(i + 1) % 4];
        return a.x * b.y - a.y * b.x;
    };
    if (corners && !(turn(0) * turn(1) > 0 && turn(1) * turn(2) > 0 && turn(2) * turn(3) > 0))
        corners.fail("the corners must go round the photo in order, from its top left");
    return photo;
}

Scan read_scans(const Invocation& run, const ImageOptions& options, ImageExtras& extras, Context& context) {
    ReadOptions reading = run.read_options();
    reading.keep_on_disk = true;
    std::vector<Scan> scans;
    for (const io::Path& path : run.inputs) {
        scans.push_back(load_scan(path, reading, context));
        leaks::place_scan(scans.back(), options);
    }
    const auto phase = static_cast<leaks::PatchPhase>(run["patch-phase"].choice({"auto", "common", "separate"}));
    Scan scan = leaks::merge_scans(std::move(scans), phase, options, context);
    if (run["reference"]) {
        if (scan.kind != ScanKind::power || scan.unit != "W")
            run["reference"].fail("this is for scans of power in dBm or watts");
        scan.reference_power.assign(scan.frequency_hz.size(),
                                    1e-3 * power_from_db(run["reference"].quantity(Dimension::power_level)));
    }
    if (run["background"]) {
        Scan background = load_scan(run["background"].text(), reading, context);
        leaks::place_scan(background, options);
        extras.over_background_db = leaks::subtract_background(scan, background);
    }
    if (run["calibration"]) leaks::calibrate(scan, io::read_calibration(run["calibration"].text()));
    // A scan that fits the budget is read once, and not again for the fit.
    const double bytes =
        sizeof(cfloat) * static_cast<double>(values_per_frequency(scan) * std::ssize(scan.frequency_hz));
    if (bytes < std::min(context.memory_bytes / 8, 64e6)) load_values(scan);
    return scan;
}

void run_image(const Invocation& run) {
    const ImageOptions options = image_options(run);
    Context context = run.context();
    ImageExtras extras{read_photo(run)};
    if (run.team != nullptr && run.team->rank() != 0) {
        FileSink sink({}, options.keep_cube);
        leaks::survey(read_scans(run, options, extras, context), options, sink, context);
        return run.team->wait_for_all();
    }
    Results results(run, context, "Leak map");
    for (const char* key : {"calibration", "background", "photo"}) {
        if (run[key]) results.add_input(run[key].text());
    }
    Scan scan = read_scans(run, options, extras, context);
    FileSink sink(results.file("image.h5"), options.keep_cube);
    const leaks::Survey survey = leaks::survey(std::move(scan), options, sink, context);
    sink.finish();
    io::write_sources(survey.list.sources, results.file("sources.h5"));
    present_image(survey, extras, results);
    if (run.team != nullptr) run.team->wait_for_all();
    results.finish();
}

}  // namespace

Command image_command() {
    return {
        "image",
        "Map a surface from a scan, and name each leak",
        "emilens image scan.csv -o out --distance 150mm --pixel 2mm",
        "SCAN",
        1,
        1000,
        "The result folder",
        with_reading_options(
            {{"method", "auto|spectrum|focus|visibility|hologram", "auto takes the fastest that is valid for the scan"},
             {"distance", "150mm|auto", "The scan plane's height, over the file's own. auto finds it, and the tilt"},
             {"region", "X0:X1,Y0:Y1",
              "What to image, as in --region=-140mm:140mm,-140mm:140mm. The scan's extent by default"},
             {"pixel", "2mm", "The pixel size; about a third of the resolution by default"},
             {"source-height", "0mm", "The plane that is imaged"},
             {"no-cube", "", "Leave the image of each frequency out of image.h5"},
             {"no-fit", "", "List the image's peaks instead of fitting sources"},
             {"tolerance", "1e-3", "The rms error that a fast algorithm may add; 0 takes the direct sum"},
             {"evanescent-gain", "20dB",
              "Lets a close scan show detail under half a wavelength, with this much gain at most"},
             {"form", "exact|one-point|far-field", "The near-field correction of --method visibility"},
             {"reference", "-30dBm", "The measured power of a hologram's reference wave"},
             {"patch-phase", "auto|common|separate", "Whether several scans share a phase reference"},
             {"calibration", "FILE.csv", "Probe factor, cable loss and gain against frequency, for absolute levels"},
             {"background", "FILE", "A scan with the device off, to subtract"},
             {"photo", "FILE.jpg", "A photo of the device, shown under the map in the report"},
             {"photo-corners", "X0:X1,Y0:Y1",
              "Where the photo's edges lie; or x,y of four corners, clockwise from its top left"}}),
        run_image};
}

}  // namespace emilens::cli
