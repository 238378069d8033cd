#include "host/jobs/fitting.hpp"

#include "host/base/units.hpp"
#include "host/geometry/cuts.hpp"
#include "host/io/formats.hpp"
#include "host/io/planes.hpp"
#include "host/scan/scans.hpp"

namespace emilens::jobs {
namespace {

/// A model that is this many times smaller or larger than the scan is in another unit.
constexpr double unlike_size = 30;

}  // namespace

geometry::Surface read_surface(const ImageOptions& options, const Scan& scan, std::string_view plane) {
    const io::Plane turn(plane.empty() ? "z=0m" : plane);
    const double distance = plane.empty() ? 0 : options.distance_m.value_or(turn.height());
    std::vector<Triangle> triangles = read_closed_model(options);
    std::vector<Point> corners;
    for (Triangle& triangle : triangles) {
        for (Point& corner : triangle)
            corners.push_back(corner = turn.from_file(corner, distance - options.source_height_m));
    }
    const Region model = bounds(corners);
    const Region faced = bounds(scan.position);
    const auto size_of = [](const Region& box) { return std::max(box.x_max - box.x_min, box.y_max - box.y_min); };
    if (size_of(model) * unlike_size < size_of(faced) ||
        size_of(model) > unlike_size * size_of(faced) * unlike_size / 2) {
        refuse("{}: the model is {} wide and the scan {}. Give the model's unit with ‹surface_unit›.",
               io::shown(options.surface), show_length(size_of(model)), show_length(size_of(faced)));
    }
    geometry::Surface surface(std::move(triangles));
    bool faces_model = false;
    for (const Point& p : scan.position) {
        const geometry::SurfacePoint under = surface.at(p.x, p.y);
        faces_model = faces_model || under.on_model;
        if (under.on_model && under.z >= p.z && !options.autofocus) {
            refuse(
                "{}: the probe at ({}, {}, {}) lies inside or behind the model. The model must be in the scan's frame, "
                "and in the unit that ‹surface_unit› gives.",
                io::shown(options.surface), show_length(p.x), show_length(p.y),
                show_length(p.z + options.source_height_m));
        }
    }
    if (!faces_model)
        refuse("{}: no point of the scan lies in front of the model. The model must be in the scan's frame.",
               io::shown(options.surface));
    return surface;
}

std::vector<Triangle> read_model(const ImageOptions& options) {
    const double unit = parse_quantity("1 " + (io::is_step(options.surface) ? "mm" : options.surface_unit),
                                       Dimension::length, "‹surface_unit›");
    std::vector<Triangle> triangles = io::read_mesh(options.surface);
    for (Triangle& triangle : triangles) {
        for (Point& corner : triangle) corner = unit * corner;
    }
    return triangles;
}

std::vector<Triangle> read_closed_model(const ImageOptions& options) {
    const std::vector<Triangle> model = read_model(options);
    return geometry::closed_over(model, geometry::cuts_of(model));
}

std::optional<model::Probe> probe_named(const std::string& name, std::string_view place) {
    if (lowercase(name) == "auto") return std::nullopt;
    if (auto probe = model::parse_probe(name, place)) return probe;
    if (!std::filesystem::exists(name))
        refuse(
            "{}: {} is no probe and no file. Give auto, ideal, a waveguide such as WR90, "
            "aperture:BROAD,NARROW[,SLANT], loop:DIAMETER, or a pattern's table.",
            place, quote(name));
    return model::Probe{.measured = io::read_pattern(name)};
}

findings::FitOptions fit_options(const ImageOptions& options, const Scan& placed, std::string_view plane) {
    using inverse::Term;
    findings::FitOptions fitting;
    inverse::Freedom& freedom = fitting.freedom;
    freedom.shapes = freedom.plane = true;
    freedom.heights = options.surface == "auto";
    freedom.tilt = !names_a_model(options);
    if (!freedom.tilt) fitting.surface = read_surface(options, placed, plane);
    if (options.corrections) {
        freedom.terms = {Term::crosstalk, Term::drift, Term::gain_drift, Term::bending, Term::backlash, Term::echo};
        if (options.find_floor && !options.floor_m) freedom.terms.insert(Term::floor);
        freedom.outliers = true;
    }
    if (options.floor_m) {
        if (*options.floor_m > bounds(placed.position).y_min)
            refuse("‹floor_m›: the floor must lie under the scan, whose lowest y is {}.",
                   show_length(bounds(placed.position).y_min));
        fitting.setup.environment.push_back({model::Mirror::Kind::floor, *options.floor_m});
    }
    if (const auto probe = probe_named(options.probe, "‹probe›")) {
        fitting.setup.probe = *probe;
        fitting.setup.probe.range_m = centroid(placed.position).z;
    } else {
        freedom.terms.insert(Term::probe);
    }
    return fitting;
}

}  // namespace emilens::jobs
