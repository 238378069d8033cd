#include "host/jobs/inputs.hpp"

#include "host/io/formats.hpp"
#include "host/io/yaml.hpp"
#include "host/jobs/choice.hpp"
#include "host/jobs/fitting.hpp"
#include "host/prepare/correction.hpp"
#include "host/prepare/patches.hpp"
#include "host/records/live.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

io::ScanOfJournal with_all_references(Context& context) {
    return [&context](const Journal& journal) { return stochastic::separated_scan(journal, context); };
}

}  // namespace

Scan read_scan(const io::Path& path, const ReadOptions& options) {
    Context context(kernels::make_cpu_backend());
    return io::read_scan_file(path, options, io::Height::unneeded, with_all_references(context)).scan;
}

jobs::PreparedScan jobs::prepare_scan(const ScanFiles& files, const ImageOptions& geometry, Use use, Context& context) {
    require(!files.scans.empty(), "scans", "name at least one file");
    std::vector<io::Path> chain = files.more_calibrations;
    if (!files.calibration.empty()) chain.insert(chain.begin(), files.calibration);
    const auto load = [&](const io::Path& path) {
        const Stage stage(context, "read");
        ReadOptions reading = files.reading;
        reading.keep_on_disk = true;
        reading.own_probe_factor = reading.own_probe_factor && chain.empty();
        const io::Height height = geometry.distance_m || geometry.autofocus || geometry.source_height_m < 0
                                      ? io::Height::given
                                  : use == Use::dipoles ? io::Height::from_file_or_round
                                                        : io::Height::from_file;
        const bool needs_height = use == Use::imaging || use == Use::dipoles;
        io::ScanFile file = io::read_scan_file(path, reading, needs_height ? height : io::Height::unneeded,
                                               with_all_references(context));
        if (use == Use::imaging || files.scans.size() > 1) require_waves(file.scan, io::shown(path));
        for (const std::string& note : file.notes) context.warn("reader_note", "{}", note);
        prepare::place_scan(file.scan, geometry.distance_m, geometry.source_height_m);
        return keep_band(std::move(file.scan), geometry.band_hz);
    };
    std::vector<Scan> scans;
    for (const io::Path& path : files.scans) scans.push_back(load(path));
    PreparedScan prepared{prepare::merge_scans(std::move(scans), files.patch_phase, geometry, context)};
    Scan& scan = prepared.scan;
    if (files.reference_dbm) {
        require(scan.kind == ScanKind::power && scan.unit == "W", "reference_dbm",
                "this is for scans of power in dBm or watts");
        scan.reference_power.assign(scan.frequency_hz.size(), 1e-3 * power_from_db(*files.reference_dbm));
    }
    if (!files.background.empty())
        prepared.over_background_db = prepare::subtract_background(scan, load(files.background));
    if (!chain.empty()) calibrate_chain(scan, chain, files.reading.frequency_unit);
    repeat_warnings(scan.provenance, context);
    return prepared;
}

simulation::Scene jobs::read_scene(const SceneFile& scene, Config file, const Context& context,
                                   std::vector<io::Path>& files_read) {
    if (!scene.points.empty()) {
        Config probe = file["probe"] ? file["probe"] : Config(Config::Shape::map, file["probe"].place());
        Config kept(Config::Shape::map, probe.place());
        for (const std::string& key : probe.keys()) {
            if (key != "distance" && key != "keep") kept.set(key, probe[key]);
        }
        kept.set("points", {Config::Shape::scalar, "‹points›", std::filesystem::absolute(scene.points)});
        file.set("probe", kept);
    }
    if (!scene.components.empty())
        file.set("components", {Config::Shape::scalar, "‹components›", join(scene.components, ",")});
    std::vector<Triangle> model;
    if (const Config name = file["surface"]) {
        const std::vector<std::string> units{"mm", "cm", "m", "in"};
        model = read_closed_model({.surface = files_read.emplace_back(io::beside(scene.path, name)),
                                   .surface_unit = units[file["surface_unit"].choice(units)]});
    }
    const auto read_points = [&](const Config& name) {
        return io::read_points(files_read.emplace_back(io::beside(scene.path, name)),
                               {.length_unit = scene.length_unit});
    };
    if (!simulation::has_body(file))
        return simulation::parse_scene(file, context.seed, read_points,
                                       model.empty() ? geometry::Surface() : geometry::Surface(std::move(model)));
    simulation::Scene parsed = simulation::parse_scene(file, context.seed, read_points);
    const auto [lowest, highest] = std::ranges::minmax(parsed.frequency_hz);
    parsed.metal = simulation::solve_metal(
        file, {std::move(model), {}, simulation::recorded_positions(parsed, context.seed), lowest, highest},
        parsed.emitters, context);
    return parsed;
}

Scan join_scans(std::vector<Scan> scans, PatchPhase phase, const Runtime& runtime, RunRecord* record) {
    jobs::require(!scans.empty(), "scans", "give at least one");
    for (const Scan& scan : scans) {
        validate(scan, "A scan");
        require_waves(scan, "A scan");
    }
    jobs::Job job(runtime);
    Scan whole = prepare::merge_scans(std::move(scans), phase, {}, job.context);
    if (record != nullptr) *record = job.record();
    return whole;
}

void calibrate(Scan& scan, const io::Path& table) { calibrate_chain(scan, {table}); }

void calibrate_chain(Scan& scan, const std::vector<io::Path>& tables, const std::string& frequency_unit) {
    validate(scan, "The scan");
    jobs::require(!tables.empty(), "calibration", "name a table");
    prepare::calibrate(scan, io::read_calibration(tables, frequency_unit));
    std::vector<std::string> names;
    for (const io::Path& table : tables) names.push_back(io::shown(table.filename()));
    scan.provenance.calibration = join(names, " + ");
}

std::vector<double> subtract_background(Scan& scan, const Scan& background) {
    validate(scan, "The scan");
    validate(background, "The background");
    return prepare::subtract_background(scan, background);
}

}  // namespace emilens
