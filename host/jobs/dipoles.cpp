#include "emilens/dipoles.hpp"

#include "host/base/limits.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/inputs.hpp"
#include "host/jobs/unit_dipoles.hpp"
#include "host/model/audit.hpp"
#include "host/prepare/correction.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

/// The current elements Jx and Jy of each frequency and part, from the map's moments.
void map_currents(const Sources& map, detail::DipoleDrawing& drawing) {
    for (const std::string& component : map.component)
        drawing.current_names.push_back((component.starts_with("Hx") ? "Jx" : "Jy") + component.substr(2));
    const Index pixels = std::ssize(map.position);
    drawing.max_hold = {drawing.sets[0].map.x, drawing.sets[0].map.y, std::vector<float>(pixels)};
    std::vector<cfloat>& currents = drawing.currents;
    for (Index set = 0; set < std::ssize(drawing.sets); ++set) {
        const Index parts = std::ssize(map.part);
        currents.resize(currents.size() + 2 * pixels);
        cfloat* const across = &currents[2 * set * pixels];
        for (Index i = 0; i < pixels; ++i) {
            const Radiator pixel = map.radiator(set / parts, set % parts, i);
            across[i] = cfloat(pixel.electric[0] / free_space_impedance);
            across[pixels + i] = cfloat(pixel.electric[1] / free_space_impedance);
            float& held = drawing.max_hold.values[i];
            held = std::max(held, std::hypot(std::abs(across[i]), std::abs(across[pixels + i])));
        }
    }
}

Scan magnetic_part_of(const Scan& scan) {
    std::vector<Index> kept;
    for (Index c = 0; c < std::ssize(scan.component); ++c) {
        if (model::channel_of(scan.component[c], "A/m").magnetic) kept.push_back(c);
    }
    return keep_components(view_of(scan), kept);
}

DipoleList dipoles_of_board(const Scan& scan, const DipoleOptions& options, jobs::Job& job) {
    repeat_warnings(scan.provenance, job.context);
    const auto drawing = std::make_shared<detail::DipoleDrawing>(detail::DipoleDrawing{
        stochastic::find_dipoles(scan, options, job.context), without_values(scan), describe_sampling(scan.position)});
    const auto& sets = drawing->sets;
    const bool spread_out = !std::ranges::all_of(sets, &stochastic::DipoleSet::sparse);
    const auto sources = [&](bool from_map) {
        auto found = std::make_shared<Sources>(stochastic::as_sources(sets, scan, from_map));
        for (Point& p : found->position) p.z += options.source_height_m;
        if (!from_map) found->ground_z = options.ground_plane_m;
        found->scanned = scan.position;
        found->provenance = scan.provenance;
        const auto likeness = spread_out ? model::Likeness::approximate : model::Likeness::exact;
        found->audit = model::audit_sources(*found, magnetic_part_of(scan), drawing->sampling,
                                            {from_map ? model::Likeness::map : likeness, options.source_height_m},
                                            *job.context.backend);
        return found;
    };
    DipoleList list{{},
                    options.source_height_m,
                    scan.unit,
                    {sources(false), sources(true), spread_out, jobs::area_of(drawing->sampling),
                     drawing->sampling.distance + options.source_height_m, assess(job.context)},
                    job.record(),
                    drawing,
                    assess(job.context)};
    map_currents(*list.sources.map, *drawing);
    for (const stochastic::DipoleSet& set : sets) {
        if (set.part == sets[0].part) {
            list.frequencies.push_back({set.frequency_hz, stochastic::kernel_per_current * set.map.lambda,
                                        set.map.curve.has_corner, set.pencil.positions.size(), set.unexplained,
                                        set.map_unexplained});
        }
        if (set.unit) {
            drawing->units.push_back({set.part, *set.unit});
            jobs::add_totals(*set.unit, set.part, options, list);
            if (set.in_volume) {
                jobs::add_dipoles(*set.unit, set.part, list);
                continue;
            }
        }
        const cdouble j_omega(0, two_pi * set.frequency_hz);
        for (const stochastic::Dipole& dipole : set.dipoles) {
            list.frequencies.back().dipoles.push_back(
                {jobs::next_number(list), set.part, dipole.position.x, dipole.position.y, dipole.sigma_x_m,
                 dipole.sigma_y_m, dipole.current_x / j_omega, dipole.current_y / j_omega, dipole.angle() / degree,
                 dipole.moment(), dipole.delay_s(set.frequency_hz), dipole.shape, dipole.length_m, dipole.loop_moment,
                 dipole.position.z + options.source_height_m, dipole.magnetic_moment, dipole.current_z / j_omega});
        }
    }
    return list;
}

DipoleList dipoles_placed(const Scan& scan, const DipoleOptions& options, jobs::Job& job) {
    jobs::require(options.sensors.empty(), "sensors",
                  "this is for a turntable's log, with columns such as angle_deg and bx1_nT");
    jobs::require(!options.clockwise, "clockwise", "this is for a turntable's log");
    if (scan.kind != ScanKind::field)
        refuse("`dipoles` needs a scan with phase. Make one from time records with `emilens correlate`.");
    return jobs::is_of_a_unit(scan, options) ? jobs::dipoles_of_unit(scan, options, job)
                                             : dipoles_of_board(scan, options, job);
}

}  // namespace

void DipoleOptions::check() const {
    jobs::require(!lambda || *lambda > 0, "lambda", "λ must be greater than zero");
    jobs::require_positive(distance_m, "distance_m");
    jobs::require(std::isfinite(source_height_m), "source_height_m", "this must be finite");
    jobs::require(!ground_plane_m || (*ground_plane_m < source_height_m && std::isfinite(*ground_plane_m)),
                  "ground_plane_m", "the plane must lie under the sources, as in -1.6mm");
    const auto is_real = [](Point p) { return length(p) < limits::coordinate_m; };
    jobs::require(!size_m || (is_real(*size_m) && size_m->x > 0 && size_m->y > 0 && size_m->z > 0), "size_m",
                  "give three sides, each greater than zero");
    jobs::require(place_error_m >= 0 && place_error_m < 1, "place_error_m",
                  "this must be at least zero, and under 1 m");
    jobs::require(!centre_m || is_real(*centre_m), "centre_m", "this must be a real place");
    jobs::require(at_m.size() <= limits::field_points && std::ranges::all_of(at_m, is_real), "at_m",
                  fmt::format("give up to {} real places", limits::field_points));
    jobs::require(at_m.empty() || !ground_plane_m, "at_m",
                  "over a ground plane, `emilens predict` gives the field at points");
}

DipoleList dipoles(const Scan& scan, const DipoleOptions& options, const Runtime& runtime) {
    options.check();
    validate(scan, "The scan");
    jobs::Job job(runtime);
    Scan placed = view_of(scan);
    prepare::place_scan(placed, options.distance_m, options.source_height_m);
    return dipoles_placed(placed, options, job);
}

DipoleList dipoles_of_files(const ScanFiles& files, const DipoleOptions& options, const Runtime& runtime) {
    options.check();
    jobs::Job job(runtime);
    if (!files.scans.empty() && io::identify(files.scans[0], files.reading) == io::FileKind::magnetometer_log)
        return jobs::dipoles_of_log(files, options, job);
    return dipoles_placed(
        jobs::prepare_scan(files, {.distance_m = options.distance_m, .source_height_m = options.source_height_m},
                           options.size_m || options.centre_m ? jobs::Use::unit : jobs::Use::dipoles, job.context)
            .scan,
        options, job);
}

}  // namespace emilens
