#include "host/jobs/unit_dipoles.hpp"

#include <map>

#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"
#include "host/volume/judgement.hpp"

namespace emilens::jobs {
namespace {

VectorEstimate scaled(const volume::Estimate& estimate, double factor) {
    return {{factor * estimate.value[0], factor * estimate.value[1], factor * estimate.value[2]},
            factor * estimate.sigma};
}

/// `round` says that the stations surround the unit, and do not lie over it.
volume::FitRequest request_for(const volume::Readings& readings, bool round, Point centre,
                               const DipoleOptions& options) {
    require(!options.ground_plane_m, "ground_plane_m",
            "this is for a plane scan of a board's H, above 0 Hz and with no ‹size_m›");
    centre = options.centre_m.value_or(centre);
    volume::FitRequest request =
        options.size_m ? volume::FitRequest{volume::stated_box(readings.stations, centre, *options.size_m), centre}
        : round        ? volume::FitRequest{volume::ball_within(readings.stations, centre), centre}
                       : volume::request_under(readings.stations, options.source_height_m);
    request.field_points = options.at_m;
    request.place_error_m = options.place_error_m;
    return request;
}

/// The origin, unless the positions lie round another place.
Point centre_of(std::span<const Point> positions) {
    const Point middle = centroid(positions);
    const auto clearance = [&](Point p) {
        return length(std::ranges::min(positions, {}, [&](Point q) { return length(q - p); }) - p);
    };
    return length(middle) < clearance({}) && length(middle) < clearance(middle) ? Point{} : middle;
}

DipoleList list_of(std::vector<detail::UnitPart> parts, std::string unit, const DipoleOptions& options, Job& job) {
    if (std::ranges::none_of(parts, [](const detail::UnitPart& own) { return own.fit.magnetic || own.fit.electric; }))
        refuse("Every reading is zero, so no sensor was heard. Check the columns, and any ‹background›.");
    DipoleList list{.source_height_m = options.source_height_m, .unit = std::move(unit)};
    for (const auto& [part, fit] : parts) {
        volume::judge(fit, job.context);
        if (part == parts[0].part)
            list.frequencies.push_back(
                {.frequency_hz = fit.readings.frequency_hz, .unexplained_fraction = fit.unexplained});
        add_dipoles(fit, part, list);
        add_totals(fit, part, options, list);
    }
    list.assessment = assess(job.context);
    list.sources.assessment = {Trust::bad, {detail::unit_result_advice}};
    list.record = job.record();
    list.drawing = std::make_shared<detail::DipoleDrawing>(
        detail::DipoleDrawing{.units = std::move(parts), .size_is_stated = options.size_m.has_value()});
    return list;
}

/// A whole turn in radians that is read as degrees spans just over 6°.
void require_real_turn(const MagnetometerLog& log, const io::Path& path) {
    constexpr double least_turn = 15 * degree;
    const auto [least, most] =
        std::ranges::minmax(log.sensors[0].entries, {}, [](const auto& entry) { return entry.turns.z; });
    if (const double turn = most.turns.z - least.turns.z; turn > 0 && turn < least_turn)
        refuse("{}: the table turns by only {:.2g}°. If its angles are in radians, head their column angle_rad.",
               io::shown(path), turn / degree);
}

}  // namespace

Index next_number(const DipoleList& list) {
    Index number = 1;
    for (const DipolesAtFrequency& at : list.frequencies) number += std::ssize(at.dipoles);
    return number;
}

void add_dipoles(const volume::UnitFit& fit, Index part, DipoleList& list) {
    const double frequency_hz = fit.readings.frequency_hz;
    for (const volume::Dipole& found : fit.dipoles) {
        Dipole dipole{next_number(list), part, found.position.x, found.position.y, found.sigma_m.x, found.sigma_m.y};
        dipole.z_m = found.position.z;
        dipole.sigma_z_m = found.sigma_m.z;
        if (found.magnetic) {
            dipole.shape = DipoleShape::loop;
            dipole.magnetic_moment_a_m2 = found.moment;
            dipole.loop_moment = std::abs(found.moment[2]);
        } else {
            dipole.px = found.moment[0] / speed_of_light;
            dipole.py = found.moment[1] / speed_of_light;
            dipole.pz = found.moment[2] / speed_of_light;
            dipole.current_moment = wavenumber(frequency_hz) * found.strength();
            const stochastic::Dipole current{.current_x = cdouble(0, 1) * found.moment[0],
                                             .current_y = cdouble(0, 1) * found.moment[1]};
            dipole.angle_deg = current.angle() / degree;
            dipole.delay_s = frequency_hz > 0 ? current.delay_s(frequency_hz) : 0;
        }
        list.frequencies.back().dipoles.push_back(dipole);
    }
}

void add_totals(const volume::UnitFit& fit, Index part, const DipoleOptions& options, DipoleList& list) {
    UnitTotals& totals = list.totals.emplace_back(UnitTotals{fit.readings.frequency_hz, part});
    for (const Point& p : options.at_m) totals.fields.push_back({p});
    if (const auto& magnetic = fit.magnetic) {
        totals.magnetic_moment_a_m2 = scaled(magnetic->moment, 1);
        for (std::size_t p = 0; p < magnetic->fields.size(); ++p)
            totals.fields[p].b_t = scaled(magnetic->fields[p], volume::permeability);
    }
    if (const auto& electric = fit.electric) {
        totals.electric_moment_c_m = scaled(electric->moment, 1 / speed_of_light);
        for (std::size_t p = 0; p < electric->fields.size(); ++p)
            totals.fields[p].e_v_m = scaled(electric->fields[p], free_space_impedance);
    }
}

bool is_of_a_unit(const Scan& scan, const DipoleOptions& options) {
    const std::vector<model::Channel> channels = model::channels_of(scan.component, "A/m");
    return options.size_m || options.centre_m || std::ranges::min(scan.frequency_hz) == 0 ||
           std::ranges::none_of(channels, &model::Channel::magnetic) ||
           (!options.distance_m && surround(scan.position));
}

DipoleList dipoles_of_unit(const Scan& scan, const DipoleOptions& options, Job& job) {
    repeat_warnings(scan.provenance, job.context);
    const bool round = options.centre_m || surround(scan.position);
    if (!round && !options.size_m) stochastic::require_height(scan);
    std::vector<Point> positions = scan.position;
    for (Point& p : positions) p.z += options.source_height_m;
    std::map<Index, std::vector<Index>> components;
    for (Index c = 0; c < std::ssize(scan.component); ++c) {
        if (!model::channel_of(scan.component[c], "").described)
            refuse("The scan does not say which field it holds. Name it, as in ‹components› Hz.");
        components[stochastic::part_number(scan.component[c])].push_back(c);
    }
    const Index points = std::ssize(positions);
    const Point centre = round ? centre_of(positions) : Point{};
    std::vector<detail::UnitPart> parts;
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const Stage stage(job.context, "fit");
        const auto block = frequency_block(scan, f, 1, scratch);
        if (scan.frequency_hz[f] == 0 &&
            std::ranges::max(block, {}, [](cfloat v) { return std::abs(v.imag()); }).imag() != 0)
            job.context.warn("reader_note",
                             "A static field has no phase, so the imaginary parts at 0 Hz are left out.");
        for (const auto& [part, members] : components) {
            std::vector<model::Channel> channels;
            std::vector<cfloat> values;
            for (const Index c : members) {
                channels.push_back(model::channel_of(scan.component[c], ""));
                values.insert(values.end(), block.begin() + c * points, block.begin() + (c + 1) * points);
            }
            const volume::Readings readings =
                volume::readings_of_scan(scan.frequency_hz[f], positions, channels, values);
            parts.push_back(
                {part, volume::fit_unit(readings, request_for(readings, round, centre, options), job.context)});
        }
    }
    return list_of(std::move(parts), scan.unit, options, job);
}

DipoleList dipoles_of_log(const ScanFiles& files, const DipoleOptions& options, Job& job) {
    require(files.scans.size() == 1, "scans", "give one log. Further turns go into it as further rows");
    require(files.calibration.empty() && files.more_calibrations.empty(), "calibration",
            "a magnetometer's log is in teslas already");
    require(!options.distance_m, "distance_m", "the sensors' places give a log's distances");
    const MagnetometerLog log =
        io::read_magnetometer_log(files.scans[0], options.sensors, files.background, files.reading);
    require_real_turn(log, files.scans[0]);
    for (const std::string& note : log.notes) job.context.warn("reader_note", "{}", note);
    const auto fit_of = [&](bool clockwise) {
        const Stage stage(job.context, "fit");
        const volume::Readings readings = volume::readings_of_log(log, clockwise);
        const std::vector<Point> positions = volume::positions_of(readings.stations);
        // Sensors that were carried over the unit are a scan like any other.
        const bool round = readings.turns() || options.centre_m || surround(positions) ||
                           std::ranges::min(positions, {}, &Point::z).z <= options.source_height_m;
        return volume::fit_unit(readings, request_for(readings, round, {}, options), job.context);
    };
    volume::UnitFit fit = fit_of(options.clockwise);
    if (fit.readings.turns() && (volume::fits_badly(fit) || fit.at_limit)) {
        if (const volume::UnitFit other = fit_of(!options.clockwise);
            !volume::fits_badly(other) && other.evidence < fit.evidence)
            refuse(
                "{}: the readings fit a table that turns {}, seen from above. If it does, {}. If not, an axis of the "
                "sensors is reversed.",
                io::shown(files.scans[0]), options.clockwise ? "anticlockwise" : "clockwise",
                options.clockwise ? "leave ‹clockwise› out" : "pass ‹clockwise›");
    }
    return list_of({{1, std::move(fit)}}, "A/m", options, job);
}

}  // namespace emilens::jobs
