#include "host/dipoles/dipoles.hpp"

#include <map>

#include "host/core/scans.hpp"
#include "host/core/units.hpp"
#include "host/leaks/leak_list.hpp"

namespace emilens::stochastic {
namespace {

constexpr Index widest_pencil = 21;

/// The components of each uncorrelated part. A probe that is not described counts as Hy.
std::map<Index, std::vector<Index>> components_by_part(const Scan& scan, Context& context) {
    std::map<Index, std::vector<Index>> parts;
    for (Index c = 0; c < std::ssize(scan.component); ++c) {
        const auto pieces = split(scan.component[c], '#');
        const bool described = pieces[0].size() == 2 && (pieces[0][0] == 'E' || pieces[0][0] == 'H');
        if (described && pieces[0] != "Hx" && pieces[0] != "Hy") continue;
        if (!described)
            context.warn("unnamed_component",
                         "The scan does not say which field it holds, so it is taken as Hy. Pass ‹components› Hx if it "
                         "is that.");
        parts[pieces.size() > 1 ? static_cast<Index>(std::clamp(parse_number(pieces[1]).value_or(1), 1.0, 1e3)) : 1]
            .push_back(c);
    }
    if (parts.empty())
        refuse("`dipoles` needs Hx or Hy, and the scan has {}. Use `emilens image` for E fields.",
               printable(join(scan.component, ", ")));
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

void fit_dipoles(const Scan& scan, const Sampling& sampling, DipoleSet& set, Context& context) {
    std::vector<leaks::Patch> patches{leaks::Patch(scan, sampling)};
    leaks::Patch& patch = patches[0];
    patch.component = set.component;
    patch.add_frequency(set.frequency_hz, set.measured);
    leaks::SourceSearch search(patches, sampling.extent, context);
    // A pencil that is fooled by the map's edges can start the fit badly, so a fit from nothing competes.
    leaks::Fit fit = search.run({});
    const auto score = [&](const leaks::Fit& candidate) {
        const double values = static_cast<double>(patch.size());
        return values * std::log(candidate.evaluation.amplitudes[0][0].residual / values + 1e-6) +
               10 * static_cast<double>(candidate.model.size());
    };
    if (!set.pencil.positions.empty() && std::ssize(set.pencil.positions) <= 2 * fit.model.size() + 4 &&
        !fit.exhausted) {
        if (leaks::Fit seeded = search.run({set.pencil.positions}); score(seeded) <= score(fit))
            fit = std::move(seeded);
    }
    const leaks::Amplitudes& amplitudes = fit.evaluation.amplitudes[0][0];
    const std::vector<double> errors = leaks::standard_errors(fit.evaluation);
    const double to_current = patch.scale[0] / square(wavenumber(set.frequency_hz)) / kernel_per_current;
    const Index count = fit.model.size();
    for (Index s = 0; s < count; ++s) {
        Dipole& dipole = set.dipoles.emplace_back(Dipole{fit.model.sources[s], errors[s], errors[count + s]});
        for (Index c = 0; c < patch.components(); ++c) {
            if (set.component[c] == "Hx") dipole.current_y = to_current * amplitudes.moment[c * count + s];
            if (set.component[c] == "Hy") dipole.current_x = -to_current * amplitudes.moment[c * count + s];
        }
        // A line scan says nothing of the position across it.
        if (sampling.height() == 0) dipole.sigma_y_m = sampling.distance;
        if (sampling.width() == 0) dipole.sigma_x_m = sampling.distance;
    }
    std::ranges::sort(set.dipoles, std::greater{}, &Dipole::moment);
    set.predicted =
        leaks::radiate(scan.position, set.component, set.frequency_hz, fit.model, amplitudes, *context.backend);
    for (cfloat& value : set.predicted) value *= static_cast<float>(patch.scale[0]);
    set.sparse = !fit.exhausted && (fit.structure < 3 || amplitudes.residual < 1e-4 * amplitudes.total);
}

double unexplained_share(std::span<const cfloat> measured, std::vector<cfloat> model) {
    for (std::size_t i = 0; i < model.size(); ++i) model[i] -= measured[i];
    return energy(measured) > 0 ? energy(model) / energy(measured) : 0;
}

}  // namespace

double Dipole::angle() const {
    const double axis =
        std::atan2(2 * (current_x * std::conj(current_y)).real(), std::norm(current_x) - std::norm(current_y)) / 2;
    return axis < -pi / 4 ? axis + pi : axis;
}

double Dipole::delay_s(double frequency_hz) const {
    return -std::arg(current_x * std::cos(angle()) + current_y * std::sin(angle())) / (two_pi * frequency_hz);
}

std::vector<DipoleSet> find_dipoles(const Scan& scan, const DipoleOptions& options, Context& context) {
    if (scan.kind != ScanKind::field)
        refuse("`dipoles` needs a scan with phase. Make one from time records with `emilens correlate`.");
    const Sampling sampling = describe_sampling(scan.position);
    if (std::ranges::min(scan.position, {}, &Point::z).z <= 0)
        refuse(
            "The scan is at a distance of zero or less from the sources. Give the probe's height, as in ‹distance_m› "
            "2mm.");
    if (scan.position.size() < 4)
        refuse("The scan has {}, and locating a dipole takes at least 4.",
               counted(std::ssize(scan.position), "position"));
    const Index points = std::ssize(scan.position);
    const auto parts = components_by_part(scan, context);
    std::vector<DipoleSet> sets;
    std::vector<cfloat> scratch;
    std::vector<double> cornerless;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const auto block = frequency_block(scan, f, 1, scratch);
        for (const auto& [part, members] : parts) {
            DipoleSet& set = sets.emplace_back(DipoleSet{scan.frequency_hz[f], part});
            for (const Index c : members) {
                set.component.emplace_back(scan.component[c].starts_with("Hx") ? "Hx" : "Hy");
                set.measured.insert(set.measured.end(), block.begin() + c * points, block.begin() + (c + 1) * points);
            }
            {
                const Stage stage(context, "map");
                set.map =
                    map_sources(scan.position, sampling, set.frequency_hz, set.measured,
                                options.lambda ? std::optional(*options.lambda / kernel_per_current) : std::nullopt,
                                *context.backend);
            }
            set.predicted = set.map.fitted;
            if (set.map.singular_values.empty()) {
                if (parts.size() == 1)
                    context.warn("empty_frequency", "The scan is zero everywhere at {}, so it has no dipoles there.",
                                 show_frequency(set.frequency_hz));
                continue;
            }
            if (!set.map.curve.has_corner && !options.lambda) cornerless.push_back(set.frequency_hz);
            const Stage stage(context, "fit");
            set.pencil = matrix_pencil(surviving_spectrum(set.map, sampling.distance, wavenumber(set.frequency_hz)));
            for (Point& p : set.pencil.positions) p = p + Point{set.map.x.centre(), set.map.y.centre(), 0};
            Context silent = context.silent();
            fit_dipoles(scan, sampling, set, silent);
            set.unexplained = unexplained_share(set.measured, set.predicted);
            set.map_unexplained = unexplained_share(set.measured, set.map.fitted);
            if (!set.sparse)
                context.warn(
                    "spread_source",
                    "The source is spread out, like a trace, so the dipoles only sample it. Read its shape from the "
                    "map.");
        }
        context.progress("Locating dipoles",
                         static_cast<double>(f + 1) / static_cast<double>(scan.frequency_hz.size()));
    }
    if (!cornerless.empty()) {
        context.warn(
            "no_l_curve_corner",
            "The L-curve has no corner at {}{}, so λ comes from cross-validation. That is usual with little noise, or "
            "a scan close beside its pitch.",
            show_frequency(cornerless[0]),
            cornerless.size() > 1 ? fmt::format(" and in {} more cases", cornerless.size() - 1) : "");
    }
    return sets;
}

Sources as_sources(const std::vector<DipoleSet>& sets, const Scan& scan, bool from_map) {
    Sources sources{{}, {}, scan.frequency_hz, {}, {}, {}, scan.unit};
    const Index per_frequency = std::ssize(sets) / std::ssize(scan.frequency_hz);
    for (Index p = 0; p < per_frequency; ++p) {
        for (const char* name : {"Hx", "Hy"})
            sources.component.push_back(per_frequency > 1 ? fmt::format("{}#{}", name, sets[p].part) : name);
    }
    if (from_map) sources.position = grid_points(sets[0].map.x, sets[0].map.y, 0);
    for (const DipoleSet& set : sets) {
        for (std::size_t d = 0; d < set.dipoles.size() && !from_map; ++d) {
            sources.position.push_back(set.dipoles[d].position);
            sources.owner.push_back(static_cast<double>(sources.position.size()));
        }
    }
    const Index count = std::ssize(sources.position);
    sources.owner.resize(count);
    sources.moment.resize(2 * sets.size() * count);
    sources.normal.resize(scan.frequency_hz.size() * count);
    Index next = 0;
    for (Index s = 0; s < std::ssize(sets); ++s) {
        const DipoleSet& set = sets[s];
        for (Index c = 0; c < std::ssize(set.component) && from_map; ++c) {
            std::copy_n(&set.map.moment[c * count], count,
                        &sources.moment[(2 * s + static_cast<Index>(set.component[c] == "Hy")) * count]);
        }
        for (std::size_t d = 0; d < set.dipoles.size() && !from_map; ++d, ++next) {
            sources.moment[2 * s * count + next] = cfloat(kernel_per_current * set.dipoles[d].current_y);
            sources.moment[(2 * s + 1) * count + next] = cfloat(-kernel_per_current * set.dipoles[d].current_x);
        }
    }
    return sources;
}

}  // namespace emilens::stochastic
