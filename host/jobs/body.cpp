#include "host/jobs/body.hpp"

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/findings/maps.hpp"
#include "host/inverse/tuning.hpp"
#include "host/io/cache.hpp"
#include "host/io/formats.hpp"
#include "host/io/planes.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/fitting.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/magnitudes.hpp"
#include "host/jobs/survey.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::jobs {
namespace {

/// A body that leaves less than this share of a scan, beyond its noise, needs no rival.
constexpr double decisive_error = 0.01;
/// `auto` takes no body that needs more operations than this, which are some six minutes of one core.
constexpr double most_automatic_operations = 3e13;
constexpr Index most_corners = 1000;

bool is_chosen(const ImageOptions& options) { return options.body != Body::automatic || !options.cable.empty(); }

/// An area can copy any field, so a strong one proves nothing of the metal.
bool is_decisive(const findings::BodyList& list) {
    const auto is_strong_area = [](const Leak& leak) {
        return leak.shape == LeakShape::area && leak.level_db > -findings::peak_range_db;
    };
    return !list.leaks.empty() && list.error < decisive_error && std::ranges::none_of(list.leaks, is_strong_area);
}

bool is_flat(std::span<const Triangle> model) {
    const Triangle largest =
        std::ranges::max(model, {}, [](const Triangle& t) { return length(geometry::area_vector(t)); });
    const Point normal = geometry::normal_of(largest);
    // Corners come in single precision.
    const double rounding = 1e-4 * geometry::box_round(model).diagonal();
    return std::ranges::none_of(model, [&](const Triangle& t) {
        return std::abs(dot(geometry::centre_of(t) - largest[0], normal)) > rounding;
    });
}

/// Why these scans cannot be fitted to a body, if they cannot.
std::optional<std::string> obstacle(std::span<const PlacedSide> sides, const ImageOptions& options) {
    if (options.autofocus) return "the distance must be known, and not found by ‹autofocus›";
    if (options.floor_m) return "it cannot stand over a ‹floor_m›";
    for (const PlacedSide& side : sides) {
        const Scan& scan = *side.scan;
        if ((scan.kind != ScanKind::field && !side.lacks_phase) || options.method == Method::visibility)
            return "the scan must hold fields or their magnitudes";
        if (side.lacks_phase != sides[0].lacks_phase) return "the sides must all have phase, or all lack it";
        if (side.lacks_phase && options.body == Body::optics) return "physical optics needs phase";
        for (const model::Channel& channel : model::channels_of(scan.component, scan.unit)) {
            if (!channel.part.empty()) return "the scan must have one coherent part";
        }
        const auto same = [](double a, double b) { return find_frequency({a}, b).has_value(); };
        if (!std::ranges::equal(scan.frequency_hz, sides[0].scan->frequency_hz, same) ||
            scan.unit != sides[0].scan->unit)
            return "the sides must share their frequencies and their unit";
    }
    return std::nullopt;
}

/// In an order of their own, so that the result does not depend on that of the files.
std::vector<PlacedSide> in_order(std::span<const PlacedSide> given) {
    std::vector<PlacedSide> sides(given.begin(), given.end());
    std::ranges::sort(sides, std::greater{}, [](const PlacedSide& side) {
        return std::array{side.pose.z.z, side.pose.z.y, side.pose.z.x};
    });
    return sides;
}

/// A body's rows are E or η·H.
float to_row(const Scan& scan, std::size_t value) {
    const bool magnetic = model::channel_of(scan.component[value / scan.position.size()], scan.unit).magnetic;
    return static_cast<float>(magnetic ? free_space_impedance : 1);
}

findings::BodyScans scans_of(std::span<const PlacedSide> given, const ImageOptions& options) {
    const std::vector<PlacedSide> sides = in_order(given);
    const Scan& first = *sides[0].scan;
    findings::BodyScans scans{.frequency_hz = first.frequency_hz,
                              .calibrated = !first.unit.empty() && first.unit != "W"};
    scans.lack_phase = sides[0].lacks_phase;
    scans.magnetic = model::channel_of(first.component[0], first.unit).magnetic;
    scans.values.resize(first.frequency_hz.size());
    scans.receiver.probe = probe_named(options.probe, "‹probe›").value_or(model::Probe());
    scans.receiver.probe.range_m = centroid(first.position).z;
    std::vector<cfloat> scratch;
    for (const PlacedSide& side : sides) {
        const Scan& scan = *side.scan;
        body::View& view =
            scans.receiver.views.emplace_back(body::View{side.pose, {}, model::channels_of(scan.component, scan.unit)});
        for (const Point& p : scan.position)
            view.positions.push_back(side.pose.to_common(p + Point{0, 0, side.source_height_m}));
        scans.routes.emplace_back(scan.position, describe_sampling(scan.position));
        for (std::size_t f = 0; f < scans.values.size(); ++f) {
            const std::span<const cfloat> values = frequency_block(scan, static_cast<Index>(f), 1, scratch);
            for (std::size_t i = 0; i < values.size(); ++i)
                scans.values[f].push_back(to_row(scan, i) *
                                          (side.lacks_phase ? std::sqrt(std::max(0.0F, values[i].real())) : values[i]));
        }
    }
    return scans;
}

/// Why a body is too large, if it is.
std::optional<std::string> excess(const body::Meshing& meshing, Index rows, Index frequencies, bool chosen) {
    if (!meshing.skin)
        return fmt::format("the method of moments would need about {:.0f} unknowns, and takes at most {}",
                           meshing.unknowns, body::most_unknowns);
    const double ways = std::min(static_cast<double>(rows), meshing.unknowns / 4);
    const double bytes =
        8 * meshing.unknowns * (static_cast<double>(frequencies) * ways + static_cast<double>(rows) + meshing.unknowns);
    if (bytes > limits::machine_bytes() / 2)
        return fmt::format(
            "the method of moments would need about {:.0f} GB. Choose fewer frequencies with ‹frequency_hz›",
            bytes / 1e9);
    const double operations =
        static_cast<double>(frequencies) * square(meshing.unknowns) * (4 * meshing.unknowns / 3 + 8 * ways);
    if (!chosen && operations > most_automatic_operations)
        return fmt::format(
            "{:.0f} unknowns at {} would take long. Pass ‹body› moments to wait, or choose fewer with ‹frequency_hz›",
            meshing.unknowns, counted(frequencies, "frequency", "frequencies"));
    return std::nullopt;
}

std::string side_facing(Point normal, std::span<const geometry::Pose> poses) {
    const Point way = std::ranges::max(poses, {}, [&](const geometry::Pose& pose) { return dot(pose.z, normal); }).z;
    return {way.x + way.y + way.z < 0 ? '-' : '+', way.x != 0 ? 'x' : way.y != 0 ? 'y' : 'z'};
}

Leak in_frame(Leak leak, const geometry::Pose& frame) {
    const Point place = frame.to_own({leak.x_m, leak.y_m, leak.z_m});
    const Point sigma = frame.to_own({leak.sigma_x_m, leak.sigma_y_m, leak.sigma_z_m});
    std::tie(leak.x_m, leak.y_m, leak.z_m) = std::tie(place.x, place.y, place.z);
    std::tie(leak.sigma_x_m, leak.sigma_y_m, leak.sigma_z_m) =
        std::tuple(std::abs(sigma.x), std::abs(sigma.y), std::abs(sigma.z));
    for (Point& p : leak.path_m) p = frame.to_own(p);
    if (leak.normal) leak.normal = frame.to_own(*leak.normal);
    if (!leak.path_m.empty()) {
        const Point course = leak.path_m.back() - leak.path_m.front();
        leak.angle_deg = std::fmod(std::atan2(course.y, course.x) / degree + 225, 180) - 45;
    }
    return leak;
}

void turn_sources(Sources& sources, const geometry::Pose& frame) {
    for (Point& p : sources.position) p = frame.to_own(p);
    for (std::size_t i = 0; i < sources.dipole.size(); i += 3) {
        cfloat* const v = &sources.dipole[i];
        const Point re = frame.to_own({v[0].real(), v[1].real(), v[2].real()});
        const Point im = frame.to_own({v[0].imag(), v[1].imag(), v[2].imag()});
        std::ranges::copy(
            std::array{cfloat(cdouble(re.x, im.x)), cfloat(cdouble(re.y, im.y)), cfloat(cdouble(re.z, im.z))}, v);
    }
}

/// What the maps and a fit without the body have said of the scan no longer holds, but for these.
void withdraw_warnings(Context& context, std::size_t first) {
    for (std::size_t i = context.warnings.size(); i-- > first;) {
        const std::string& code = context.warning_codes[i];
        if (code == "silent_frequency" || code == "aliased" || code.starts_with("gpu_")) continue;
        context.warnings.erase(context.warnings.begin() + static_cast<Index>(i));
        context.warning_codes.erase(context.warning_codes.begin() + static_cast<Index>(i));
    }
}

std::vector<std::vector<Point>> read_routes(std::span<const std::filesystem::path> paths) {
    std::vector<std::vector<Point>> routes;
    for (const io::Path& path : paths) {
        bool has_height = false;
        std::vector<Point> corners = io::read_points(path, {}, &has_height);
        corners.erase(std::unique(corners.begin(), corners.end(),
                                  [](Point a, Point b) { return length(a - b) < body::cable_radius_m; }),
                      corners.end());
        if (!has_height || corners.size() < 2 || std::ssize(corners) > most_corners)
            refuse("{}: a cable's route has the columns x_m,y_m,z_m, and from 2 to {} rows that lie {} or more apart.",
                   io::shown(path), most_corners, show_length(body::cable_radius_m));
        routes.push_back(std::move(corners));
    }
    return routes;
}

body::Store store_named(const std::string& name) {
    const io::Path folder = name == "auto" ? io::Cache::usual_folder() : io::Path(name);
    if (name == "none" || folder.empty()) return {};
    const io::Cache cache(folder);
    return {[cache](const std::string& key, const body::Store::Room& room) { return cache.load(key, room); },
            [cache](const std::string& key, std::span<const std::byte> bytes) { cache.save(key, bytes); }};
}

}  // namespace

BodyTrial::BodyTrial(std::span<const PlacedSide> sides, const ImageOptions& options, std::string_view plane,
                     Context& context)
    : sides_(sides.begin(), sides.end()),
      options_(options),
      frame_(sides[0].pose),
      provenance_(sides[0].scan->provenance) {
    if (!names_a_model(options) || options.body == Body::none || !options.fit_leaks) return;
    if (const auto why = obstacle(sides, options)) {
        give_up(*why, context);
        return;
    }
    const io::Plane turn(plane.empty() ? "z=0m" : plane);
    if (sides.size() == 1) read_surface(options, *sides[0].scan, plane);
    for (const PlacedSide& side : sides) {
        poses_.push_back(side.pose);
        provenance_ = joined(provenance_, side.scan->provenance);
    }
    findings::BodyOptions& fitting = fitting_ = {
        {read_model(options), read_routes(options.cable)}, {}, store_named(options.body_cache), options.corrections};
    if (sides.size() == 1) fitting.region = options.region_m;
    body::SkinRequest& request = fitting.request;
    const auto place = [&](Point& p) {
        p = turn.from_file(p, plane.empty() ? 0 : options.distance_m.value_or(turn.height()));
    };
    for (Triangle& triangle : request.model) std::ranges::for_each(triangle, place);
    for (std::vector<Point>& route : request.routes) std::ranges::for_each(route, place);
    // A flat sheet casts no shadow on its own leaks, and says nothing of what lies behind it.
    if (!is_chosen(options) && is_flat(request.model)) return;
    fitting.cuts = geometry::cuts_of(request.model);
    request.model = geometry::closed_over(std::move(request.model), fitting.cuts);
    Index rows = 0;
    for (const PlacedSide& side : sides) {
        for (const Point& p : side.scan->position)
            request.stations.push_back(side.pose.to_common(p + Point{0, 0, side.source_height_m}));
        rows += values_per_frequency(*side.scan);
    }
    std::ranges::sort(request.stations, {}, [](Point p) { return std::array{p.z, p.y, p.x}; });
    const auto [lowest, highest] = std::ranges::minmax(sides[0].scan->frequency_hz);
    std::tie(request.lowest_hz, request.highest_hz) = std::tie(lowest, highest);
    fitting.estimate_probe =
        !probe_named(options.probe, "‹probe›") && body::clearance_of(request) > wavelength(highest);
    earlier_warnings_ = context.warnings.size();
    if (options.body == Body::optics) {
        trace_optics(context);
        decided_ = true;
        return;
    }
    const body::Meshing meshing = [&] {
        const Stage stage(context, "body_mesh");
        return body::mesh_skin(request);
    }();
    too_large_ = excess(meshing, rows, std::ssize(sides[0].scan->frequency_hz), is_chosen(options)).value_or("");
    if (!too_large_.empty()) {
        if (is_chosen(options)) give_up(too_large_, context);
        return;
    }
    list_ = findings::find_on_body(scans_of(sides, options), *meshing.skin, fitting, context);
    decided_ = is_chosen(options) || is_decisive(*list_);
    if (sides[0].lacks_phase)
        decided_ = is_chosen(options) || (!list_->leaks.empty() && list_->error < inverse::most_unexplained);
    if (context.team != nullptr) context.team->broadcast(std::as_writable_bytes(std::span(&decided_, 1)));
    if (sides[0].lacks_phase && decided_) keep_phases(context);
}

void BodyTrial::keep_phases(Context& context) {
    retrieved_.resize(sides_.size());
    Index first_row = 0;
    for (const PlacedSide& side : in_order(sides_)) {
        std::vector<cfloat>& values =
            retrieved_[std::ranges::find(sides_, side.scan, &PlacedSide::scan) - sides_.begin()];
        const Index size = values_per_frequency(*side.scan);
        for (const std::vector<cfloat>& rows : list_->retrieved) {
            for (Index i = 0; i < size; ++i) values.push_back(rows[first_row + i] / to_row(*side.scan, i));
        }
        first_row += size;
        values.resize(size * side.scan->frequency_hz.size());
        if (context.team != nullptr) context.team->broadcast(std::as_writable_bytes(std::span(values)));
    }
}

std::optional<Scan> BodyTrial::with_phase(std::size_t side) const {
    return retrieved_.empty() ? std::nullopt : std::optional(with_field(*sides_[side].scan, retrieved_[side]));
}

void BodyTrial::give_up(const std::string& why, Context& context) const {
    if (is_chosen(options_)) refuse("The model's metal cannot be solved: {}.", why);
    context.warn("body_not_solved", "The model's metal was not solved, so it only says where leaks may lie: {}.", why);
}

void BodyTrial::trace_optics(Context& context) {
    const auto frequencies = static_cast<double>(sides_[0].scan->frequency_hz.size());
    const bool is_far = body::clearance_of(fitting_.request) > wavelength(fitting_.request.lowest_hz);
    const std::optional<body::Skin> skin = is_far ? body::optical_skin(fitting_.request) : std::nullopt;
    const double bytes =
        skin ? frequencies * 3 * sizeof(cfloat) * static_cast<double>(body::focused_rows * skin->basis.mesh.size()) : 0;
    if (!skin || bytes > (is_chosen(options_) ? limits::machine_bytes() / 2 : context.memory_bytes)) {
        give_up(fmt::format("{}{}physical optics {}", too_large_, too_large_.empty() ? "" : "; and ",
                            !is_far ? "needs the probe a wavelength or more away"
                            : skin  ? fmt::format("would need {:.1f} GB for so many frequencies", bytes / 1e9)
                                    : fmt::format("takes at most {} faces", body::most_optical_faces)),
                context);
        return;
    }
    method_ = Body::optics;
    if (context.team == nullptr || context.team->rank() == 0)
        list_ = findings::find_on_body(scans_of(sides_, options_), *skin, fitting_, context);
}

void BodyTrial::adopt_if_better(Image& image, Context& context) {
    if (!image.drawing) return;
    // Physical optics is rough, so it is tried only where the fit without a body is in doubt.
    if (!too_large_.empty())
        image.assessment.trust == Trust::good || sides_[0].lacks_phase ? give_up(too_large_, context)
                                                                       : trace_optics(context);
    image.warnings = context.warnings;
    if (!list_) return;
    const double cell = list_->resolution_m;
    if (decided_ || (image.fitted && findings::list_cost(list_->total_unexplained, list_->leaks, cell) <
                                         findings::list_cost(image.unexplained_fraction, image.leaks, cell))) {
        adopt(image, context);
    } else {
        context.warn(
            "body_rejected",
            "The scan fits better without the model's metal, which leaves {:.2g}% unexplained with {}. The housing "
            "may be plastic, or the model may lack parts, so it only says where leaks may lie.",
            std::min(99.0, 100 * list_->total_unexplained), counted(std::ssize(list_->leaks), "leak"));
    }
    image.warnings = context.warnings;
}

void BodyTrial::adopt(Image& image, Context& context) {
    findings::BodyList& list = *list_;
    withdraw_warnings(context, earlier_warnings_);
    repeat_warnings(provenance_, context);
    for (const auto& [code, text] : list.warnings) context.warn(code, "{}", text);
    auto drawing = std::make_shared<detail::ImageDrawing>(*image.drawing);
    for (detail::SideDrawing& side : drawing->sides) side = {side.name, side.map};
    image.leaks.clear();
    for (const Leak& found : list.leaks) {
        Leak& leak = image.leaks.emplace_back(in_frame(found, frame_));
        const Point place{found.x_m, found.y_m, found.z_m};
        if (poses_.size() == 1) continue;
        leak.file_position_m = place;
        leak.side = side_facing(
            found.normal.value_or(found.path_m.empty() ? Point() : found.path_m[1] - found.path_m[0]), poses_);
        const auto side = std::ranges::find(drawing->sides, leak.side, &detail::SideDrawing::name);
        side->leaks.push_back(in_frame(found, poses_[side - drawing->sides.begin()]));
        side->numbers.push_back(image.leaks.size());
    }
    for (findings::LitFace& face : list.faces) {
        for (Point& corner : face.corners) corner = frame_.to_own(corner);
    }
    drawing->faces = std::move(list.faces);
    image.drawing = std::move(drawing);
    Sources& sources = list.sources;
    turn_sources(sources, frame_);
    const Sources& of_scan = *image.sources.fitted;
    sources.component = sources.measured = image.component;
    std::tie(sources.unit, sources.scanned, sources.provenance) = std::tie(of_scan.unit, of_scan.scanned, provenance_);
    image.sources.fitted = std::make_shared<Sources>(std::move(sources));
    for (std::size_t f = 0; f < list.unexplained.size(); ++f)
        image.frequencies[f].unexplained_db = power_db(list.unexplained[f]);
    for (std::size_t f = 0; f < list.confidence.size(); ++f) {
        image.phase = PhaseSource::retrieved;
        const double floor = list.confidence[f].floor / square(to_row(*sides_[0].scan, 0));
        image.frequencies[f].noise_floor_db = floor > 0 ? power_db(floor) + image.level_offset_db : silence_db;
        image.frequencies[f].phase_agreement = list.confidence[f].agreement;
    }
    image.fitted = true;
    image.body = method_;
    image.model_offset_m = frame_.to_own(list.offset);
    image.unexplained_fraction = list.total_unexplained;
    image.leak_reference_db = list.reference_db;
    image.detection_limit_db = list.detection_limit_db;
    image.broadband_limit_db = list.broadband_limit_db;
    image.bench = list.bench;
    image.resolution_m = std::min(image.resolution_m, body::clearance_of(fitting_.request));
    const detail::ImageDrawing& maps = *image.drawing;
    if (maps.x.count * maps.y.count <= most_corrected_pixels)
        image.clean =
            findings::clean_map(image.leaks, image.resolution_m, maps.x, maps.y, std::ranges::max(maps.max_hold.values))
                .values;
    image.sources.assessment = image.assessment = assess(context);
}

}  // namespace emilens::jobs
