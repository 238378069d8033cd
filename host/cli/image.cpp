#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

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
    auto options = run.read<ImageOptions>();
    const std::optional<Photo> photo = photo_option(run);
    Folder folder(run.output(), run.command);
    options.image_file = [&] { return folder.file("image.h5"); };
    const bool leads = run.team == nullptr || run.team->rank() == 0;
    if (leads) run.describe_to(folder, {"calibration", "background", "photo", "cable"});
    const Image found = image_of_files(run.scan_files(), options, run.runtime());
    if (leads) run.report(found.record, save(found, folder, photo));
}

}  // namespace

Command image_command() {
    return {"image",
            "Map a surface from a scan, and name each leak",
            "emilens image scan.csv -o out --distance 150mm --pixel 2mm",
            "SCAN",
            1,
            1000,
            "The result folder",
            joined({flags_of<ImageOptions>(),
                    flags_of<ScanFiles>(),
                    {{"FILE.jpg", "A photo of the device, shown under the map in the report", "photo"},
                     {"X0:X1,Y0:Y1", "Where the photo's edges lie; or x,y of four corners, clockwise from its top left",
                      "photo-corners"}},
                    flags_of<ReadOptions>()}),
            run_image};
}

}  // namespace emilens::cli
