#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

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
    options.probe = run["probe"].text(options.probe);
    options.surface = run["surface"].text(options.surface);
    options.surface_unit = run["surface-unit"].text(options.surface_unit);
    const std::string floor = run["floor"].text("auto");
    options.find_floor = floor == "auto";
    if (floor != "auto" && floor != "none") options.floor_m = run["floor"].quantity(Dimension::length);
    options.corrections = run["corrections"].choice({"auto", "none"}) == 0;
    return options;
}

std::optional<Photo> photo_option(const Invocation& run) {
    const Config corners = run["photo-corners"];
    if (!run["photo"] && corners) corners.fail("this needs --photo");
    if (!run["photo"]) return std::nullopt;
    Photo photo{run["photo"].text()};
    if (corners.items().size() == 2) {
        const Region box = corners.region();
        photo.corners_m = {
            {box.x_min, box.y_max, 0}, {box.x_max, box.y_max, 0}, {box.x_max, box.y_min, 0}, {box.x_min, box.y_min, 0}};
    } else if (corners) {
        const auto parts = corners.items(8);
        for (std::size_t i = 0; i < 8; i += 2)
            photo.corners_m.push_back(
                {parts[i].quantity(Dimension::length), parts[i + 1].quantity(Dimension::length), 0});
    }
    photo.check();
    return photo;
}

void run_image(const Invocation& run) {
    ImageOptions options = image_options(run);
    const std::optional<Photo> photo = photo_option(run);
    Folder folder(run.output(), run.command);
    options.image_file = [&] { return folder.file("image.h5"); };
    const bool leads = run.team == nullptr || run.team->rank() == 0;
    if (leads) run.describe_to(folder, {"calibration", "background", "photo"});
    const Image found = image_of_files(run.scan_files(), options, run.runtime());
    if (leads) run.report(found.record, save(found, folder, photo));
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
             {"source-height", "0mm", "The z of the plane that is imaged; 0 by default"},
             {"probe", "auto|ideal|WR90|aperture:BROAD,NARROW[,SLANT]|loop:DIAMETER|PATTERN.csv",
              "The probe. auto estimates a smooth pattern from the scan"},
             {"surface", "auto|flat|MODEL.stl",
              "Where leaks lie: each at its own height, in one plane, or on an STL, OBJ or PLY model. With a model, "
              "the scans may face several of its sides"},
             {"surface-unit", "mm", "The unit of the model; mm by default"},
             {"floor", "auto|none|-260mm", "The y of a metal floor. auto looks for one"},
             {"corrections", "auto|none", "auto finds the flaws of the bench, and allows for them"},
             {"no-cube", "", "Leave the image of each frequency out of image.h5"},
             {"no-fit", "", "List the image's peaks instead of fitting sources"},
             {"tolerance", "1e-3",
              "The rms error that a fast algorithm may add, 1e-3 by default; 0 takes the direct sum"},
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
