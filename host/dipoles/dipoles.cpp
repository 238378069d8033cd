#include "host/dipoles/dipoles.hpp"

#include <map>

#include "host/base/units.hpp"
#include "host/dipoles/in_volume.hpp"
#include "host/inverse/search.hpp"
#include "host/scan/scans.hpp"

namespace emilens::stochastic {
namespace {

constexpr Index widest_pencil = 21;
/// A residual that stands this far over noise, and is over this share of the scan, shows a source that is spread out.
constexpr double spread_excess = 3;
constexpr double spread_share = 1e-4;
/// So do more points than this that each lie within a resolution cell of another.
constexpr Index most_touching = 4;

/// The components of each uncorrelated part. A probe that is not described counts as Hy.
std::map<Index, std::vector<Index>> components_by_part(const Scan& scan, Context& context) {
    std::map<Index, std::vector<Index>> parts;
    for (Index c = 0; c < std::ssize(scan.component); ++c) {
        const model::Channel channel = model::channel_of(scan.component[c], "A/m");
        if (!channel.magnetic) continue;
        if (!channel.described)
            context.warn("unnamed_component",
                         "The scan does not say which field it holds, so it is taken as Hy. Pass ‹components› Hx if it "
                         "is that.");
        parts[part_number(scan.component[c])].push_back(c);
    }
    return parts;
}

/// The map is low-passed by λ, so the pencil gets only the band that survived, with the filter's droop undone.
MapSpectrum surviving_spectrum(const SourceMap& map, double distance, double k) {
    const double highest = map.singular_values.front();
    const double band = std::hypot(k, std::log(std::max(1.5, highest / map.lambda)) / distance) / std::numbers::sqrt2;
    const auto axis = [&](const PixelAxis& pixels) -> PixelAxis {
        const double step = two_pi / (pixels.step * static_cast<double>(pixels.count));
        const Index half =
            std::min({std::max<Index>(2, std::lround(band / step)), (pixels.count - 1) / 2, widest_pencil / 2});
        return {-step * static_cast<double>(half), step, 2 * half + 1};
    };
    MapSpectrum spectrum{axis(map.x), axis(map.y)};
    const Index pixels = map.x.count * map.y.count;
    for (Index first = 0; first < std::ssize(map.moment); first += pixels) {
        std::vector<cdouble> rows(map.y.count * spectrum.kx.count);
        for (Index u = 0; u < spectrum.kx.count; ++u) {
            for (Index i = 0; i < map.x.count; ++i) {
                const cdouble wave = std::polar(1.0, -spectrum.kx.at(u) * (map.x.at(i) - map.x.centre()));
                for (Index j = 0; j < map.y.count; ++j)
                    rows[j * spectrum.kx.count + u] += wave * cdouble(map.moment[first + j * map.x.count + i]);
            }
        }
        for (const Point& wave : grid_points(spectrum.kx, spectrum.ky, 0)) {
            const Index u = std::lround((wave.x - spectrum.kx.first) / spectrum.kx.step);
            cdouble sum = 0;
            for (Index j = 0; j < map.y.count; ++j)
                sum += std::polar(1.0, -wave.y * (map.y.at(j) - map.y.centre())) * rows[j * spectrum.kx.count + u];
            const double singular = highest * std::exp(-distance * std::sqrt(std::max(0.0, dot(wave, wave) - k * k)));
            spectrum.values.push_back(sum * std::min(4.0, 1 + square(map.lambda / singular)));
        }
    }
    return spectrum;
}

Dipole dipole_of(const inverse::Source& source, double k, const Sampling& sampling) {
    const inverse::Primitive& primitive = source.primitive;
    // A line scan says nothing of the position across it.
    Dipole dipole{primitive.centre(),
                  sampling.width() == 0 ? sampling.distance : std::min(source.sigma.x, sampling.distance),
                  sampling.height() == 0 ? sampling.distance : std::min(source.sigma.y, sampling.distance)};
    dipole.radiators = primitive.radiators(k, source.shares[0].amplitude);
    dipole.energy = source.energy();
    Radiator sum;
    for (const Radiator& radiator : dipole.radiators) sum.add(radiator, 1 / free_space_impedance);
    std::tie(dipole.current_x, dipole.current_y, dipole.current_z) = std::tuple_cat(sum.electric);
    // A loop's magnetic current is jωμ·I·A.
    for (std::size_t i = 0; i < 3; ++i) dipole.magnetic_moment[i] = sum.magnetic[i] / cdouble(0, k);
    dipole.loop_moment = std::abs(dipole.magnetic_moment[2]);
    dipole.parameters = 2 * std::ssize(primitive.vertices) + 2 * primitive.modes(k);
    const double flat = std::hypot(std::abs(dipole.current_x), std::abs(dipole.current_y));
    if (std::abs(dipole.current_z) > flat) dipole.shape = DipoleShape::via;
    if (magnitude_of(dipole.magnetic_moment) > dipole.moment() * sampling.distance) dipole.shape = DipoleShape::loop;
    if (primitive.is_path()) {
        dipole.shape = DipoleShape::trace;
        dipole.length_m = primitive.path_length();
    }
    return dipole;
}

bool is_sparse(inverse::Search& search) {
    const inverse::Solution& solution = search.solution();
    const std::vector<inverse::Source>& sources = solution.model.sources;
    const Index touching = std::ranges::count_if(sources, [&](const inverse::Source& source) {
        return std::ranges::any_of(sources, [&](const inverse::Source& other) {
            return &other != &source &&
                   inverse::gap_between(source.primitive, other.primitive) < solution.problem.resolution() / 2;
        });
    });
    return search.stop() == inverse::Stop::converged && touching <= most_touching &&
           (search.noise().excess < spread_excess ||
            energy(solution.residual[0]) < spread_share * static_cast<double>(solution.problem.total_rows()));
}

/// Fits from the given places, or from nothing. Returns the evidence, on a scale that fits of one scan share.
double fit_dipoles(const Scan& part, const std::shared_ptr<const inverse::Geometry>& geometry,
                   const std::vector<Point>& start, std::optional<double> ground_z, DipoleSet& set, Context& context) {
    inverse::Problem problem{geometry};
    problem.add(part, 0, set.measured);
    inverse::Model model;
    if (ground_z) model.setup.environment.push_back({model::Mirror::Kind::ground, *ground_z});
    for (const Point& place : start) model.sources.push_back({{.vertices = {place}, .moments = model::electric_along}});
    const inverse::Freedom freedom{.shapes = ground_z.has_value(),
                                   .moments = model::all_moments & ~unsigned{model::magnetic_along}};
    inverse::Search search(problem, geometry->sampling.extent, freedom, std::move(model), context);
    search.run();
    const inverse::Solution& solution = search.solution();
    set.dipoles.clear();
    double penalty = 0;
    for (const inverse::Source& source : solution.model.sources) {
        set.dipoles.push_back(dipole_of(source, wavenumber(set.frequency_hz), geometry->sampling));
        penalty += solution.evidence.penalty(source, solution.model) + source.shares[0].log_determinant +
                   source.shares[0].freedom;
    }
    std::ranges::sort(set.dipoles, std::greater{}, &Dipole::energy);
    set.predicted = inverse::as_scan_values(part, problem, solution.solver.field(solution.model));
    set.sparse = is_sparse(search);
    const auto rows = static_cast<double>(problem.total_rows());
    set.doubt = inverse::doubt_of(search.doubtful_share(), rows, energy(solution.residual[0]));
    return penalty + rows * std::log(energy(solution.residual[0]) / rows + freedom.depth);
}

/// The tangential components that the map is made from. Hz alone has none, so the fitted sources' own stand in.
std::vector<cfloat> values_to_map(const Scan& scan, std::optional<double> ground_z, DipoleSet& set) {
    const Index points = std::ssize(scan.position);
    std::vector<cfloat> values;
    for (Index c = 0; c < std::ssize(set.component); ++c) {
        if (set.component[c] == "Hz") continue;
        set.mapped.push_back(set.component[c]);
        values.insert(values.end(), set.measured.begin() + c * points, set.measured.begin() + (c + 1) * points);
    }
    if (!values.empty()) return values;
    set.mapped = {"Hx", "Hy"};
    std::vector<Radiator> radiators;
    for (const Dipole& dipole : set.dipoles)
        radiators.insert(radiators.end(), dipole.radiators.begin(), dipole.radiators.end());
    if (ground_z) radiators = model::with_images(radiators, {{model::Mirror::Kind::ground, *ground_z}});
    for (const cdouble value :
         model::field_at(radiators, scan.position, model::channels_of(set.mapped, ""), {}, set.frequency_hz))
        values.emplace_back(value);
    return values;
}

}  // namespace

double unexplained_share(std::span<const cfloat> measured, std::vector<cfloat> model) {
    for (std::size_t i = 0; i < model.size(); ++i) model[i] -= measured[i];
    return energy(measured) > 0 ? energy(model) / energy(measured) : 0;
}

Index part_number(const std::string& component) {
    const auto pieces = split(component, '#');
    return pieces.size() > 1 ? static_cast<Index>(std::clamp(parse_number(pieces[1]).value_or(1), 1.0, 1e3)) : 1;
}

void require_height(const Scan& scan) {
    if (std::ranges::min(scan.position, {}, &Point::z).z <= 0)
        refuse(
            "The scan is at a distance of zero or less from the sources. Give the probe's height, as in ‹distance_m› "
            "2mm. If its points lie round a unit, give that unit's ‹size_m›.");
}

double Dipole::angle() const {
    const double axis =
        std::atan2(2 * (current_x * std::conj(current_y)).real(), std::norm(current_x) - std::norm(current_y)) / 2;
    return axis < -pi / 4 ? axis + pi : axis;
}

double Dipole::delay_s(double frequency_hz) const {
    return -std::arg(current_x * std::cos(angle()) + current_y * std::sin(angle())) / (two_pi * frequency_hz);
}

namespace {

void solve_set(const Scan& scan, const std::shared_ptr<const inverse::Geometry>& geometry, const DipoleOptions& options,
               DipoleSet& set, Context& context) {
    const Sampling& sampling = geometry->sampling;
    const Scan part{ScanKind::field, scan.position, {set.frequency_hz}, set.component, {}, scan.unit};
    const std::optional<double> ground_z =
        options.ground_plane_m ? std::optional(*options.ground_plane_m - options.source_height_m) : std::nullopt;
    Context silent = context.silent();
    double evidence = 0;
    {
        const Stage stage(context, "fit");
        evidence = fit_dipoles(part, geometry, {}, ground_z, set, silent);
    }
    {
        const Stage stage(context, "map");
        const std::vector<cfloat> tangential = values_to_map(scan, ground_z, set);
        set.map = map_sources(scan.position, sampling, set.frequency_hz, tangential,
                              options.lambda ? std::optional(*options.lambda / kernel_per_current) : std::nullopt,
                              *context.backend);
        if (set.map.singular_values.empty()) return;
        set.map_unexplained = unexplained_share(tangential, set.map.fitted);
    }
    const Stage stage(context, "fit");
    set.pencil = matrix_pencil(surviving_spectrum(set.map, sampling.distance, wavenumber(set.frequency_hz)));
    for (Point& p : set.pencil.positions) p = p + Point{set.map.x.centre(), set.map.y.centre(), 0};
    // The pencil parts close dipoles that a search may take for one, but the map's edges can fool it.
    if (!set.pencil.positions.empty() && set.pencil.positions.size() <= 2 * set.dipoles.size() + 4) {
        DipoleSet seeded = set;
        if (fit_dipoles(part, geometry, set.pencil.positions, ground_z, seeded, silent) < evidence)
            set = std::move(seeded);
    }
    set.unexplained = unexplained_share(set.measured, set.predicted);
}

}  // namespace

std::vector<DipoleSet> find_dipoles(const Scan& scan, const DipoleOptions& options, Context& context) {
    const Sampling sampling = describe_sampling(scan.position);
    require_height(scan);
    if (scan.position.size() < 4)
        refuse("The scan has {}, and locating a dipole takes at least 4.",
               counted(std::ssize(scan.position), "position"));
    const Index points = std::ssize(scan.position);
    const auto parts = components_by_part(scan, context);
    std::vector<DipoleSet> sets;
    std::vector<cfloat> scratch;
    const auto geometry = std::make_shared<const inverse::Geometry>(scan.position, sampling);
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const auto block = frequency_block(scan, f, 1, scratch);
        for (const auto& [part, members] : parts) {
            DipoleSet& set = sets.emplace_back(DipoleSet{scan.frequency_hz[f], part});
            for (const Index c : members) {
                set.component.push_back(std::string("H") + "xyz"[model::channel_of(scan.component[c], "").axis]);
                set.measured.insert(set.measured.end(), block.begin() + c * points, block.begin() + (c + 1) * points);
            }
            solve_set(scan, geometry, options, set, context);
            if (set.map.singular_values.empty()) {
                if (parts.size() == 1)
                    context.warn("empty_frequency", "The scan is zero everywhere at {}, so it has no dipoles there.",
                                 show_frequency(set.frequency_hz));
                continue;
            }
            if (may_be_a_unit(set, options)) fit_in_volume(scan, options, set, context);
            if (std::min(set.unexplained, square(set.doubt)) > most_unexplained)
                context.warn("partly_unexplained",
                             "At {}, the dipoles leave {:.0f}% of the scan's power unexplained, so some may be missing "
                             "or misplaced. Check the distance, or lower the noise.",
                             show_frequency(set.frequency_hz), 100 * set.unexplained);
            if (!set.sparse)
                context.warn(
                    "spread_source",
                    "The source is spread out, like a trace, so the dipoles only sample it. Read its shape from the "
                    "map.");
        }
        context.progress("Locating dipoles",
                         static_cast<double>(f + 1) / static_cast<double>(scan.frequency_hz.size()));
    }
    return sets;
}

Sources as_sources(const std::vector<DipoleSet>& sets, const Scan& scan, bool from_map) {
    Sources sources{{}, {}, scan.frequency_hz, {}, scan.unit};
    const Index parts = std::ssize(sets) / std::ssize(scan.frequency_hz);
    for (Index p = 0; p < parts; ++p) {
        sources.part.push_back(parts > 1 ? fmt::format("#{}", sets[p].part) : "");
        for (const char* name : {"Hx", "Hy"}) sources.component.push_back(name + sources.part.back());
    }
    sources.measured = sets[0].component;
    sources.doubt.resize(scan.frequency_hz.size());
    if (from_map) sources.position = grid_points(sets[0].map.x, sets[0].map.y, 0);
    double number = 0;
    for (const DipoleSet& set : sets) {
        for (std::size_t d = 0; d < set.dipoles.size() && !from_map; ++d) {
            for (const Radiator& radiator : set.dipoles[d].radiators) sources.position.push_back(radiator.position);
            sources.owner.resize(sources.position.size(), ++number);
        }
    }
    const Index count = std::ssize(sources.position);
    sources.owner.resize(count);
    sources.clear_dipoles();
    Index next = 0;
    for (Index s = 0; s < std::ssize(sets); ++s) {
        const DipoleSet& set = sets[s];
        sources.doubt[s / parts] = std::max(sources.doubt[s / parts], set.doubt);
        for (Index i = 0; i < std::ssize(set.map.moment) && from_map; ++i) {
            Radiator pixel;
            pixel.add(model::kernel_radiator(model::channel_of(set.mapped[i / count], "")), set.map.moment[i]);
            sources.add(s / parts, s % parts, i % count, pixel);
        }
        for (std::size_t d = 0; d < set.dipoles.size() && !from_map; ++d) {
            for (const Radiator& radiator : set.dipoles[d].radiators)
                sources.add(s / parts, s % parts, next++, radiator);
        }
    }
    return sources;
}

}  // namespace emilens::stochastic
