#include "host/findings/naming.hpp"

#include <numeric>

#include "host/findings/spectra.hpp"
#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::Primitive;
using inverse::Source;

/// Where the model's error is the limit, a fit spends faint sources on edges and reflections. A source under this share
/// of the strongest one is a leak only if it well outweighs all that is fainter or unexplained, or stands this far over
/// the clutter around it. On solved enclosures, holes stand over 25 dB, and edges under 21 dB.
constexpr double faint_share = 0.08;
constexpr double over_rest = 2.5;
constexpr double over_clutter = 180;
/// A source that shows at one frequency alone counts with this share of its strength there.
constexpr double single_frequency_weight = 0.1;
/// A real hole has a size, which a fit follows with weaker points round its rim: under this share, within so many
/// resolution cells. A knot is at most this many cells, and wavelengths, from its strongest point.
constexpr double companion_share = 0.08;
constexpr double companion_cells = 1.3;
/// A point this many cells from a slot lies in it, and stands for what its end or a screw adds.
constexpr double on_path_cells = 0.35;
constexpr double compact_wavelengths = 0.75;
constexpr double knot_cells = 0.7;
constexpr double knot_wavelengths = 0.5;
/// A source whose neighbours can make up for all but this share of it has not been told apart from them.
constexpr double redundant_share = 0.12;
constexpr Index points_for_a_guest = 4;
constexpr double blur_share = 0.8;
/// In wavelengths. An opening under this size radiates as a point does, and is a hole.
constexpr double hole_width = 0.62;
/// A path is straight if it stays within this many resolution cells of its chord.
constexpr double straightness = 0.1;
/// A slot ends where the power along it has fallen to this share of its mean.
constexpr double end_share = 0.1;
/// In resolution cells: how far a real opening's centre of radiation lies from its middle, as measured on solved
/// panels.
constexpr double centre_error = 0.02;
/// A cable whose phase drifts with time changes it with its bending too, so this share of that doubt lies along the
/// rows.
constexpr double drift_along_rows = 0.5;
/// An aperture's phase centre lies up to about this times its squared side, over the wavelength, behind its face.
constexpr double phase_centre_depth = 0.15;
/// A source at the price of being listed is found half the time. This much more, in power, makes that nearly always.
constexpr double detection_margin = 1.7;

double structured_energy(const Fitted& fitted) {
    return fitted.kind.structured_share * fitted.unexplained() * static_cast<double>(fitted.data.total_rows());
}

/// Each source's energy against the strongest one's, over the sweep or at its best frequency.
std::vector<double> prominences(const Fitted& fitted) {
    std::vector<double> strongest(fitted.data.slices.size());
    double strongest_overall = 0;
    for (const Source& source : fitted.model.sources) {
        strongest_overall = std::max(strongest_overall, source.energy());
        for (std::size_t s = 0; s < strongest.size(); ++s)
            strongest[s] = std::max(strongest[s], source.shares[s].energy);
    }
    std::vector<double> result;
    for (const Source& source : fitted.model.sources) {
        double& best = result.emplace_back(strongest_overall > 0 ? source.energy() / strongest_overall : 0);
        for (std::size_t s = 0; s < strongest.size(); ++s) {
            if (source.shares[s].loss > 2 * fitted.score.place_price * fitted.score.variance[s])
                best = std::max(best, single_frequency_weight * source.shares[s].energy / strongest[s]);
        }
    }
    return result;
}

/// The part of the clutter around a source that is not noise.
double structured_clutter(const Source& source, const Fitted& fitted) {
    double noise = 0;
    for (std::size_t s = 0; s < fitted.data.slices.size(); ++s)
        noise += (1 - fitted.kind.structured_share) * fitted.kind.white[s] *
                 static_cast<double>(fitted.data.slices[s].channels.size());
    return std::max(0.0, source.clutter - noise);
}

/// The sources that stand out, strongest first; and the energy under which a hole might not.
std::pair<std::vector<Index>, double> standing_sources(const Fitted& fitted) {
    const std::vector<Source>& sources = fitted.model.sources;
    const std::vector<double> prominence = prominences(fitted);
    std::vector<Index> order(sources.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index s) { return prominence[s]; });
    std::vector<Index> standing;
    double rest = structured_energy(fitted);
    double worst_clutter = 0;
    for (const Index s : order) {
        const Source& source = sources[s];
        const double clutter = over_clutter * structured_clutter(source, fitted);
        // A path or an area takes up the clutter around it, so a quiet surrounding says nothing for it.
        const bool spread_out = source.primitive.is_path() || source.primitive.shape == Primitive::Shape::area;
        const bool stands = !fitted.kind.model_limited() || prominence[s] >= faint_share ||
                            source.energy() >= over_rest * rest || (!spread_out && source.energy() >= clutter);
        if (stands) standing.insert(standing.begin(), s);
        if (!stands) rest += source.energy();
        worst_clutter = std::max(worst_clutter, clutter);
    }
    if (!fitted.kind.model_limited() || standing.empty()) return {standing, 0};
    return {standing, std::min({faint_share * sources[standing[0]].energy(), over_rest * rest, worst_clutter})};
}

/// A large probe blurs what it reads over about this length.
double probe_blur(const inverse::Model& model) {
    return blur_share * std::sqrt(std::max(0.0, model.setup.probe.broad_m2));
}

std::vector<Point> few_points_of(const Primitive& primitive) {
    const std::vector<Point> all = primitive.outline();
    std::vector<Point> few;
    for (const Index i : spread_indices(std::ssize(all), points_for_a_guest)) few.push_back(all[i]);
    return few;
}

double piece_length(const Primitive& path) { return path.path_length() / static_cast<double>(path.pieces[0]); }

bool is_redundant(const Source& source) {
    double loss = 0;
    for (const inverse::Share& share : source.shares) loss += share.loss;
    return loss < redundant_share * source.energy();
}

void place_at(Leak& leak, Point centre) {
    std::tie(leak.x_m, leak.y_m, leak.z_m) = std::tuple(centre.x, centre.y, centre.z);
}

void describe_path(const Source& source, const inverse::Problem& data, double blur, Leak& leak) {
    const Primitive& primitive = source.primitive;
    const std::vector<double> power = power_along(source, data);
    const std::vector<Point> path = primitive.path(primitive.pieces[0]);
    const double least = end_share * std::reduce(power.begin(), power.end()) / static_cast<double>(power.size());
    const auto lit = [&](double value) { return primitive.closed || value >= least; };
    const Index first = std::ranges::find_if(power, lit) - power.begin();
    const Index end = power.rend() - std::find_if(power.rbegin(), power.rend(), lit);
    const std::span<const Point> kept = std::span(path).subspan(first, end - first + 1);
    const Spread spread = spread_of(kept);
    place_at(leak, spread.centre);
    const double length =
        primitive.path_length() * static_cast<double>(end - first) / static_cast<double>(power.size());
    if (length < std::max(blur, std::min(hole_width * wavelength(data.middle_hz()), 2 * data.resolution()))) return;
    leak.kind = LeakKind::slot;
    leak.shape = LeakShape::slot;
    leak.length_m = length;
    leak.angle_deg = std::atan2(spread.axis.y, spread.axis.x) / degree;
    if (leak.angle_deg < -45) leak.angle_deg += 180;
    const auto on_chord = [&](Point p) {
        return lateral_distance(p, nearest_on_segment(p, kept.front(), kept.back())) < straightness * data.resolution();
    };
    if (std::ranges::all_of(kept, on_chord)) return;
    leak.shape = LeakShape::seam;
    leak.path_m.assign(kept.begin(), kept.end());
    const Index count = std::ssize(power);
    for (Index i = first; i <= end; ++i) {
        const auto piece = [&](Index n) {
            return power[primitive.closed ? kernels::wrap(n, count) : std::clamp<Index>(n, 0, count - 1)];
        };
        leak.path_level_db.push_back(power_db(piece(i - 1) + piece(i)));
    }
    const double top = std::ranges::max(leak.path_level_db);
    for (double& level : leak.path_level_db) level = std::max(silence_db, level - top);
}

void describe_area(const Source& source, const inverse::Problem& data, Leak& leak) {
    // Weighing by amplitude finds the middle of an opening that is lit unevenly better than weighing by power does.
    std::vector<double> weights = power_along(source, data);
    const double floor = end_share * std::ranges::max(weights);
    for (double& weight : weights) weight = weight / std::sqrt(weight + floor);
    const Spread spread = spread_of(source.primitive.outline(), weights);
    place_at(leak, spread.centre);
    // An evenly lit disc of diameter D has a mean square radius of D²/8.
    const double width = std::sqrt(8 * (square(spread.along) + square(spread.across)));
    if (width < hole_width * wavelength(data.middle_hz()) * std::numbers::sqrt2 &&
        width < 2 * std::min(data.resolution(), data.geometry->sampling.distance))
        return;
    leak.shape = LeakShape::area;
    leak.width_m = width;
}

/// What no fit to one scan can see: a phase that drifts evenly across it, and where in the probe the field is read.
Point hidden_error(const Fitted& fitted) {
    const inverse::Geometry& geometry = *fitted.data.geometry;
    const model::BenchErrors& bench = fitted.model.setup.bench;
    const double k = wavenumber(bench.reference_hz);
    const auto shift = [&](const std::vector<std::vector<float>>& shapes, const std::vector<double>& amounts,
                           double span) {
        if (amounts.empty()) return 0.0;
        // The even part that the fit cannot see is taken to be half as large as all that it can.
        const auto [low, high] = std::ranges::minmax(model::sum_of_shapes(shapes, amounts));
        return (high - low) / (2 * k * span) * std::hypot(geometry.sampling.distance, span / 3);
    };
    const double over_time =
        shift(geometry.route.over_time, bench.drift, std::max(geometry.sampling.width(), geometry.sampling.height()));
    const double over_place = shift(geometry.route.over_place, bench.bending,
                                    std::max(geometry.sampling.width(), geometry.sampling.height()));
    const model::Probe& probe = fitted.model.setup.probe;
    const double phase_centre = fitted.model.terms.contains(inverse::Term::probe)
                                    ? phase_centre_depth * std::max({probe.broad_m2, probe.narrow_m2, 0.0}) /
                                          wavelength(fitted.data.middle_hz())
                                    : 0;
    const double own = fitted.kind.model_limited() ? centre_error * fitted.data.resolution() : 0;
    const auto across_rows = [&](double forward) {
        return over_time * (1 - (1 - drift_along_rows) * std::abs(forward));
    };
    return {std::hypot(own, over_place, across_rows(geometry.route.forward.x)),
            std::hypot(own, over_place, across_rows(geometry.route.forward.y)),
            std::hypot(phase_centre, over_time,
                       fitted.kind.model_limited() ? centre_error * fitted.data.focal_depth() : 0)};
}

Leak describe_source(const Source& source, const Fitted& fitted, Point hidden) {
    Leak leak;
    place_at(leak, source.primitive.vertices[0]);
    if (source.primitive.is_path()) describe_path(source, fitted.data, probe_blur(fitted.model), leak);
    if (!source.is_point() && !source.primitive.is_path()) describe_area(source, fitted.data, leak);
    const double unknown = fitted.data.geometry->sampling.distance;
    const auto widened = [&](double sigma, double more) {
        return std::hypot(sigma < unknown ? sigma : unknown, more, leak.width_m / 16);
    };
    leak.sigma_x_m = widened(source.sigma.x, hidden.x);
    leak.sigma_y_m = widened(source.sigma.y, hidden.y);
    // A wide source's curved phase looks like a change of height.
    leak.sigma_z_m = widened(source.sigma.z, std::hypot(hidden.z, leak.shape == LeakShape::area ? leak.z_m : 0));
    return leak;
}

}  // namespace

inverse::Model gathered(Fitted& fitted, kernels::Backend& backend) {
    inverse::Model model = fitted.model;
    std::vector<Source>& sources = model.sources;
    const double wave = wavelength(fitted.data.middle_hz());
    const double cell = imaging::finest_detail(fitted.data.geometry->sampling, fitted.data.middle_hz());
    const double blur = probe_blur(model);
    std::vector<bool> gone(sources.size());
    const auto absorb = [&](Index host, Index guest) {
        Primitive& cloud = sources[host].primitive;
        cloud.shape = Primitive::Shape::cloud;
        std::ranges::copy(few_points_of(sources[guest].primitive), std::back_inserter(cloud.vertices));
        cloud.moments |= sources[guest].primitive.moments;
        gone[guest] = true;
    };
    for (const std::vector<Index>& crowd : inverse::crowds_of(model, fitted.data)) {
        for (const Index guest : std::span(crowd).subspan(1)) absorb(crowd[0], guest);
    }
    // A point that an area can make up for only cancels a part of it, which would shift the area's centre.
    for (std::size_t s = 0; s < sources.size(); ++s) {
        const auto covers = [&](const Source& area) {
            return area.primitive.shape == Primitive::Shape::area &&
                   inverse::gap_between(area.primitive, sources[s].primitive) < knot_cells * cell;
        };
        if (sources[s].is_point() && is_redundant(sources[s]) && std::ranges::any_of(sources, covers)) gone[s] = true;
    }
    std::vector<Index> order(sources.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](Index s) { return sources[s].energy(); });
    bool changed = std::ranges::count(gone, true) > 0;
    for (const Index host : order) {
        Primitive& own = sources[host].primitive;
        const Point centre = own.centre();
        const double radius = std::numbers::sqrt2 * spread_of(own.outline()).along;
        const bool compact =
            sources[host].is_point() ||
            (own.shape != Primitive::Shape::cloud &&
             3 * spread_of(own.outline()).along < std::max(blur, std::min(compact_wavelengths * wave, 2 * cell)));
        const bool small_ring = own.closed && 2 * radius < hole_width * wave;
        if (gone[host] || !(small_ring || (compact && fitted.kind.model_limited()))) continue;
        if (!sources[host].is_point() && !small_ring)
            own = {.shape = Primitive::Shape::cloud,
                   .vertices = few_points_of(own),
                   .normal = own.normal,
                   .moments = model::all_moments};
        if (small_ring)
            own = {.shape = Primitive::Shape::cloud,
                   .vertices = own.path(std::lround(2 * own.path_length() / cell) + 4),
                   .normal = own.normal};
        const double reach =
            small_ring ? radius : std::max(blur / 2, std::min(knot_cells * cell, knot_wavelengths * wave));
        for (const Index guest : order) {
            if (guest == host || gone[guest] || sources[guest].primitive.shape == Primitive::Shape::area) continue;
            const double apart = lateral_distance(sources[guest].primitive.centre(), centre);
            const bool in_knot = sources[guest].is_point() && apart < reach;
            const bool unresolved =
                fitted.kind.model_limited() && apart < std::max(cell, blur) && is_redundant(sources[guest]);
            if (in_knot || unresolved) absorb(host, guest);
        }
        changed = changed || own.shape == Primitive::Shape::cloud;
    }
    std::size_t index = 0;
    std::erase_if(sources, [&](const Source&) { return gone[index++]; });
    return changed ? inverse::solved(fitted.data, std::move(model), backend) : model;
}

std::vector<Named> name_sources(const Fitted& fitted, const Region& region) {
    const std::vector<Source>& sources = fitted.model.sources;
    const double cell = fitted.data.resolution();
    const Point hidden = hidden_error(fitted);
    std::vector<Index> standing = standing_sources(fitted).first;
    std::stable_partition(standing.begin(), standing.end(), [&](Index s) {
        return sources[s].primitive.is_path() || sources[s].primitive.shape == Primitive::Shape::area;
    });
    std::vector<Named> named;
    for (const Index s : standing) {
        const auto is_host = [&](const Named& host) {
            const double gap = inverse::gap_between(sources[s].primitive, sources[host.source].primitive);
            if (sources[s].is_point() && host.leak.kind == LeakKind::slot &&
                gap < on_path_cells * cell + piece_length(sources[host.source].primitive) / 2)
                return true;
            if (sources[s].is_point() && host.leak.shape == LeakShape::area && gap < knot_cells * cell) return true;
            return !sources[s].primitive.is_path() && gap < companion_cells * cell &&
                   sources[s].energy() < companion_share * sources[host.source].energy();
        };
        const auto host = fitted.kind.model_limited() ? std::ranges::find_if(named, is_host) : named.end();
        if (host != named.end()) host->companions.push_back(s);
        if (host == named.end()) named.push_back({describe_source(sources[s], fitted, hidden), s});
    }
    std::erase_if(named, [&](const Named& entry) {
        return !contains(region, {entry.leak.x_m, entry.leak.y_m}, cell / 2);
    });
    return named;
}

double faintest_listed_level(const Fitted& fitted, const Region& region, kernels::Backend& backend) {
    const inverse::Problem& data = fitted.data;
    const Region& faced = data.geometry->sampling.extent;
    const inverse::Solver solver(data, backend);
    const double least_energy = standing_sources(fitted).second;
    const double least_gain =
        inverse::break_even_energy(data, fitted.score.place_price) * static_cast<double>(data.slices.size());
    inverse::Model probes{.setup = fitted.model.setup};
    for (const double x : {std::max(region.x_min, faced.x_min), std::min(region.x_max, faced.x_max)}) {
        for (const double y : {std::max(region.y_min, faced.y_min), std::min(region.y_max, faced.y_max)}) {
            Source& corner =
                probes.sources.emplace_back(Source{{.vertices = {{x, y, 0}}, .moments = inverse::plain_moments(data)}});
            fitted.model.settle(corner, data.geometry->surface);
        }
    }
    solver.solve(probes, fitted.residual);
    double worst = 0;
    for (const Source& corner : probes.sources) {
        double energy = 0;
        double gain = 0;
        for (std::size_t s = 0; s < data.slices.size(); ++s) {
            // The sources that are there take up their share of a new one's field.
            double used = 0;
            for (const Source& source : fitted.model.sources)
                used += static_cast<double>(source.shares[s].mode_energy.size());
            energy += corner.shares[s].unit_energy;
            gain += corner.shares[s].unit_energy / fitted.score.variance[s] *
                    std::max(end_share, 1 - used / static_cast<double>(data.slices[s].rows()));
        }
        if (energy > 0) worst = std::max({worst, least_energy / energy, least_gain / gain});
    }
    return detection_margin * worst * level_factor(data.slices[0].channels[0]);
}

}  // namespace emilens::findings
