#include "host/leaks/leak_list.hpp"

#include <future>
#include <numeric>

#include "host/core/scans.hpp"
#include "host/core/units.hpp"
#include "host/imaging/geometry.hpp"
#include "host/leaks/fit_summary.hpp"
#include "host/leaks/misplaced_plane.hpp"

namespace emilens::leaks {
namespace {

std::vector<Amplitudes> solve_sweep(const Scan& scan, const Model& model, Context& context) {
    const Index count = std::ssize(scan.frequency_hz);
    const Index block = std::clamp<Index>(static_cast<Index>(std::min(context.memory_bytes / 8, 5e6)) /
                                              (values_per_frequency(scan) * Index{sizeof(cfloat)}),
                                          1, 64);
    std::vector<Amplitudes> all;
    std::array<std::vector<cfloat>, 2> scratch;
    const auto fetch = [&](Index first) {
        return frequency_block(scan, first, std::min(block, count - first), scratch[first / block % 2]);
    };
    auto next = std::async(std::launch::deferred, fetch, 0);
    for (Index first = 0; first < count; first += block) {
        const Index size = std::min(block, count - first);
        const std::span<const cfloat> values = next.get();
        if (first + block < count) next = std::async(std::launch::async, fetch, first + block);
        std::ranges::move(
            solve_amplitudes(scan, std::span(scan.frequency_hz).subspan(first, size), values, model, *context.backend),
            std::back_inserter(all));
        context.progress("Measuring spectra", static_cast<double>(first + size) / static_cast<double>(count));
    }
    return all;
}

/// The frequencies, not yet fitted, whose residual stands highest over that of their neighbours.
std::vector<Index> suspect_frequencies(const std::vector<Amplitudes>& sweep, const std::vector<Index>& fitted,
                                       Index values) {
    std::vector<std::pair<double, Index>> ranked;
    for (Index f = 0; f < std::ssize(sweep); ++f) {
        std::vector<double> around;
        for (Index g = std::max<Index>(0, f - 40); g < std::min(std::ssize(sweep), f + 41); g += 2)
            around.push_back(sweep[g].residual + 1e-5 * sweep[g].total);
        const double excess = sweep[f].residual / std::max(quantile(around, 0.3), 1e-300) - 1;
        if (excess > 5 / std::sqrt(static_cast<double>(values)) && std::ranges::find(fitted, f) == fitted.end())
            ranked.emplace_back(-excess, f);
    }
    std::ranges::sort(ranked);
    std::vector<Index> suspects;
    for (std::size_t i = 0; i < std::min<std::size_t>(ranked.size(), 2); ++i) suspects.push_back(ranked[i].second);
    return suspects;
}

/// The squared moment of the one point source that would put as much on the scan.
double squared_moment(const Amplitudes& amplitudes, const std::vector<Index>& members, double frequency_hz) {
    double own = 0;
    for (const Index s : members) own += amplitudes.overlap[s * (std::ssize(amplitudes.normal) + 1)].real();
    return joint_energy(amplitudes, members) * static_cast<double>(members.size()) / own /
           std::pow(wavenumber(frequency_hz), 4);
}

/// One source with another pattern than a hole's, such as a wire dipole, makes the fit build a knot of sources that
/// mostly cancel. Where a single point explains most of such a knot's field, that point takes its place.
bool collapse_knots(Fit& fit, double resolution) {
    const std::vector<Point>& sources = fit.model.sources;
    const Index count = fit.model.size();
    std::vector<bool> seen(count);
    std::vector<Point> kept;
    for (Index seed = 0; seed < count; ++seed) {
        if (seen[seed]) continue;
        std::vector<Index> knot{seed};
        seen[seed] = true;
        for (std::size_t i = 0; i < knot.size(); ++i) {
            for (Index s = 0; s < count; ++s) {
                if (seen[s] || lateral_distance(sources[s], sources[knot[i]]) > 1.2 * resolution) continue;
                seen[s] = true;
                knot.push_back(s);
            }
        }
        double apart = 0;
        double together = 0;
        std::vector<double> alone(count);
        for (const Amplitudes& amplitudes : fit.evaluation.amplitudes[0]) {
            together += joint_energy(amplitudes, knot);
            for (const Index s : knot) {
                apart += joint_energy(amplitudes, {s});
                for (Index i = s; i < std::ssize(amplitudes.projection); i += count)
                    alone[s] += std::norm(amplitudes.projection[i]) / amplitudes.overlap[s * (count + 1)].real();
            }
        }
        const Index best = std::ranges::max_element(alone) - alone.begin();
        if (knot.size() >= 3 && apart > 3 * together && alone[best] > 0.6 * together) knot = {best};
        for (const Index s : knot) kept.push_back(sources[s]);
    }
    if (std::ssize(kept) == count) return false;
    fit.model.sources = kept;
    return true;
}

Sources collect_sources(const Scan& scan, const Model& model, const std::vector<Amplitudes>& sweep) {
    Sources sources{model.sources, std::vector<double>(model.size()), scan.frequency_hz, scan.component, {}, {},
                    scan.unit};
    for (std::size_t f = 0; f < sweep.size(); ++f) {
        const double k = wavenumber(scan.frequency_hz[f]);
        for (const cdouble moment : sweep[f].moment) sources.moment.emplace_back(moment / (k * k));
        for (const cdouble normal : sweep[f].normal) sources.normal.emplace_back(normal / (k * k * k));
    }
    return sources;
}

bool contains(const Region& region, const Leak& leak, double margin) {
    return leak.x_m > region.x_min - margin && leak.x_m < region.x_max + margin && leak.y_m > region.y_min - margin &&
           leak.y_m < region.y_max + margin;
}

/// Where the model's own error is the limit, the fit spends faint sources on edges and reflections. One that is 20 dB
/// under the strongest leak, and not well over what is left unexplained, cannot be told from those.
void drop_doubtful(std::vector<Group>& groups, const Fit& fit) {
    if (fit.structure <= model_limited_structure || groups.empty()) return;
    const auto energy_of = [&](const Group& group) {
        double sum = 0;
        for (const Amplitudes& amplitudes : fit.evaluation.amplitudes[0])
            sum += joint_energy(amplitudes, group.members);
        return sum;
    };
    double unexplained = 0;
    for (const Amplitudes& amplitudes : fit.evaluation.amplitudes[0])
        unexplained += amplitudes.residual * (1 - 1 / fit.structure);
    const double least = std::min(0.01 * energy_of(std::ranges::max(groups, {}, energy_of)), 2 * unexplained);
    std::erase_if(groups, [&](const Group& group) { return energy_of(group) < least; });
}

void measure_unexplained(LeakList& list, const std::vector<Amplitudes>& sweep) {
    std::vector<Index> unlisted;
    for (Index s = 0; s < std::ssize(list.sources.owner); ++s) {
        if (list.sources.owner[s] == 0) unlisted.push_back(s);
    }
    double left = 0;
    double total = 0;
    for (const Amplitudes& amplitudes : sweep) {
        const double rest = std::min(amplitudes.total,
                                     amplitudes.residual + (unlisted.empty() ? 0 : joint_energy(amplitudes, unlisted)));
        list.unexplained.push_back(amplitudes.total > 0 ? rest / amplitudes.total : 0);
        left += rest;
        total += amplitudes.total;
    }
    list.total_unexplained = total > 0 ? left / total : 0;
}

}  // namespace

std::vector<double> energies(const Scan& scan) {
    std::vector<double> result;
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f)
        result.push_back(energy(frequency_block(scan, f, 1, scratch)));
    return result;
}

std::vector<Index> frequencies_to_fit(const Scan& scan, std::span<const double> strength, Index most) {
    std::vector<Index> order(scan.frequency_hz.size());
    std::iota(order.begin(), order.end(), 0);
    std::erase_if(order, [&](Index f) { return strength[f] <= 0 && f > 0; });
    std::ranges::sort(order, {}, [&](Index f) { return scan.frequency_hz[f]; });
    const Index count = std::ssize(order);
    const Index bands = std::clamp<Index>(200'000 / values_per_frequency(scan), 2, most);
    if (count <= bands) return order;
    std::vector<Index> chosen;
    for (Index band = 0; band < bands; ++band) {
        chosen.push_back(*std::max_element(order.begin() + band * count / bands,
                                           order.begin() + (band + 1) * count / bands,
                                           [&](Index a, Index b) { return strength[a] < strength[b]; }));
    }
    return chosen;
}

Patch make_patch(const Scan& scan, const Sampling& sampling, const std::vector<Index>& frequencies) {
    Patch patch(scan, sampling);
    std::vector<cfloat> scratch;
    for (const Index f : frequencies) patch.add_frequency(scan.frequency_hz[f], frequency_block(scan, f, 1, scratch));
    return patch;
}

Region search_region(const Sampling& sampling, const Region& region) {
    const Region& faced = sampling.extent;
    return {std::min(region.x_min, faced.x_min), std::max(region.x_max, faced.x_max),
            std::min(region.y_min, faced.y_min), std::max(region.y_max, faced.y_max)};
}

double rank_leaks(std::vector<Leak>& leaks) {
    for (Leak& leak : leaks) leak.level_db = std::ranges::max(leak.spectrum_db);
    std::ranges::stable_sort(leaks, std::greater{}, &Leak::level_db);
    const double reference = leaks.empty() ? silence_db : leaks[0].level_db;
    for (Leak& leak : leaks) {
        leak.level_db -= reference;
        for (double& level : leak.spectrum_db) level = level <= silence_db ? silence_db : level - reference;
    }
    return reference;
}

LeakList find_leaks(const Scan& scan, const Sampling& sampling, const Region& region, std::span<const double> strength,
                    Context& context, const FitOptions& options) {
    const Region searched = search_region(sampling, region);
    std::vector<Index> fitted = frequencies_to_fit(scan, strength, 8);
    std::vector<Patch> patches;
    Fit fit;
    double resolution = 0;
    std::vector<Amplitudes> sweep;
    // A leak may radiate only between the fitted frequencies. It then shows in the residual there.
    for (int round = 0; round < 8; ++round) {
        patches = {make_patch(scan, sampling, fitted)};
        SourceSearch search(patches, searched, context);
        search.limit_count(options.most_sources);
        const Index before = fit.model.size();
        fit = round == 0 && !options.hold_plane ? search_checking_plane(patches, search, searched, context)
                                                : search.run_choosing_model(fit.model);
        resolution = search.resolution();
        if (collapse_knots(fit, resolution)) fit.evaluation = refine(patches, fit.model, *context.backend, 12, 1e-6);
        sweep = solve_sweep(scan, fit.model, context);
        const std::vector<Index> suspects = suspect_frequencies(sweep, fitted, values_per_frequency(scan));
        if (suspects.empty() || fit.exhausted || (round > 0 && fit.model.size() <= before)) break;
        std::vector<Patch> others{make_patch(scan, sampling, suspects)};
        if (!SourceSearch(others, searched, context).leaves_a_source(fit.model)) break;
        fitted.insert(fitted.end(), suspects.begin(), suspects.end());
    }

    LeakList list{{}, silence_db, {}, 1, collect_sources(scan, fit.model, sweep)};
    if (fit.model.free_plane) list.moved_plane = fit.model.plane;
    std::vector<Group> groups = group_sources(describe_fit(fit, patches[0]));
    drop_doubtful(groups, fit);
    std::erase_if(groups, [&](const Group& group) { return !contains(region, group.leak, resolution / 2); });
    for (Group& group : groups) {
        for (std::size_t f = 0; f < sweep.size(); ++f)
            group.leak.spectrum_db.push_back(power_db(squared_moment(sweep[f], group.members, scan.frequency_hz[f])));
    }
    std::ranges::stable_sort(groups, std::greater{},
                             [](const Group& group) { return std::ranges::max(group.leak.spectrum_db); });
    for (const Group& group : groups) {
        list.leaks.push_back(group.leak);
        for (const Index s : group.members) list.sources.owner[s] = static_cast<double>(list.leaks.size());
        if (group.leak.width_m == 0) continue;
        context.warn(
            "wide_source",
            "Leak {} is a wide source, about {} across, and not a hole. Its position is only its centre: read its "
            "shape from the map.",
            list.leaks.size(), show_length(group.leak.width_m));
    }
    list.reference_db = rank_leaks(list.leaks);
    measure_unexplained(list, sweep);
    if (fit.exhausted)
        context.warn(
            "source_limit",
            "The fit stopped at its limit of {} sources, so weaker leaks may be missing. Check the distance, or try "
            "‹autofocus›.",
            fit.model.size());
    if (fit.structure > model_limited_structure && list.total_unexplained > 0.25) {
        context.warn(
            "unexplained",
            "The leaks leave {:.0f}% of the scan's power unexplained, and it is not noise. Treat the list with care, "
            "and check the distance and the region.",
            100 * list.total_unexplained);
    } else if (list.total_unexplained > 0.25 && imaging::is_sparse(sampling, std::ranges::max(scan.frequency_hz))) {
        context.warn(
            "sparse_unexplained",
            "{:.0f}% of the scan's power is unexplained. On so few points, leaks that are many or out of focus look "
            "like noise, so some may be missing. Try ‹autofocus›, or scan more points.",
            100 * list.total_unexplained);
    }
    return list;
}

}  // namespace emilens::leaks
