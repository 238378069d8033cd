#include "host/findings/leak_list.hpp"

#include "host/findings/detection_limit.hpp"
#include "host/findings/holdout.hpp"
#include "host/findings/naming.hpp"
#include "host/inverse/current_map.hpp"
#include "host/inverse/prior.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// The frequencies, not yet searched, at which a leak may radiate that the list lacks: one for each place.
std::vector<Index> suspect_frequencies(const Fitted& fitted, const Listing& listing, const Spectra& spectra,
                                       const std::vector<Index>& searched) {
    const std::vector<double> needed = needed_energies(fitted, listing, spectra);
    std::vector<bool> listed(fitted.model.sources.size());
    for (const Entry& entry : listing.entries()) {
        listed[entry.source] = true;
        for (const Index s : entry.companions) listed[s] = true;
    }
    std::vector<std::pair<inverse::Candidate, Index>> ranked;
    for (Index f = 0; f < std::ssize(needed); ++f) {
        inverse::Candidate peak = spectra.peak[f];
        for (std::size_t s = 0; s < listed.size(); ++s) {
            if (!listed[s] && spectra.energy[s][f] > peak.gain)
                peak = {fitted.model.sources[s].primitive.centre(), true, spectra.energy[s][f]};
        }
        peak.gain /= needed[f];
        if (peak.gain > 1 && std::ranges::find(searched, f) == searched.end()) ranked.emplace_back(peak, f);
    }
    std::ranges::stable_sort(ranked, std::greater{}, [](const auto& suspect) { return suspect.first.gain; });
    std::vector<Index> suspects;
    std::vector<Point> places;
    for (const auto& suspect : ranked) {
        const auto is_near = [&](Point p) {
            return lateral_distance(p, suspect.first.position) < 2 * fitted.problem.cell();
        };
        if (std::ssize(suspects) >= 2 * inverse::most_passes || std::ranges::any_of(places, is_near)) continue;
        places.push_back(suspect.first.position);
        suspects.push_back(suspect.second);
    }
    return suspects;
}

void measure_unexplained(LeakList& list, const Spectra& spectra) {
    double residual = 0;
    double total = 0;
    for (std::size_t f = 0; f < spectra.total.size(); ++f) {
        double rest = spectra.residual[f];
        for (std::size_t s = 0; s < list.owner.size(); ++s) rest += list.owner[s] == 0 ? spectra.energy[s][f] : 0;
        rest = std::clamp(rest, 0.0, spectra.total[f]);
        list.unexplained.push_back(spectra.total[f] > 0 ? rest / spectra.total[f] : 0);
        residual += rest;
        total += spectra.total[f];
    }
    list.total_unexplained = total > 0 ? residual / total : 0;
}

/// An area can copy the field of anything, so it must be in focus where it lies. Only a horn or a lens, whose field is
/// smooth, may focus its beam.
bool may_hide_leaks(const Leak& leak, const inverse::Source& source, const Fitted& fitted, kernels::Backend& backend) {
    if (leak.shape != LeakShape::area) return false;
    std::vector<double> roughness;
    for (const inverse::Share& share : source.shares)
        roughness.push_back(source.is_area() ? inverse::roughness(source.primitive, share.power) : 1);
    return median(roughness) > 0.5 && inverse::focuses_in_front(fitted.problem, fitted.model, source, backend);
}

/// Returns the field of 0 dB, in dB.
double list_leaks(LeakList& list, const Fitted& fitted, const Listing& listing, Spectra& spectra, const Region& region,
                  kernels::Backend& backend) {
    const std::vector<double>& frequency_hz = spectra.dipoles.frequency_hz;
    const auto field_db = [&](double hertz) {
        return power_db(inverse::field_of_unit_moment(hertz, fitted.problem.geometry->sampling.distance));
    };
    const std::vector<bool> stays = stay_in_place(fitted, backend);
    std::vector<std::pair<Leak, const Entry*>> named;
    for (const Entry& entry : listing.entries()) {
        Leak leak = describe(fitted.model.sources[entry.source], fitted);
        if (!contains(region, {leak.x_m, leak.y_m}, fitted.problem.resolution() / 2)) continue;
        leak.sure = entry.contrast >= 1 && !entry.entangled && stays[entry.source] &&
                    fitted.model.sources[entry.source].gaps == 0 &&
                    !may_hide_leaks(leak, fitted.model.sources[entry.source], fitted, backend);
        for (std::size_t f = 0; f < frequency_hz.size(); ++f) {
            const double moment = spectra.moment[entry.source][f];
            leak.spectrum_db.push_back(moment > 0 ? power_db(moment) + field_db(frequency_hz[f]) : silence_db);
        }
        named.emplace_back(std::move(leak), &entry);
    }
    std::ranges::stable_sort(named, std::greater{},
                             [](const auto& one) { return std::ranges::max(one.first.spectrum_db); });
    list.owner.resize(fitted.model.sources.size());
    for (auto& [leak, entry] : named) {
        list.leaks.push_back(std::move(leak));
        list.owner[entry->source] = std::ssize(list.leaks);
        for (const Index s : entry->companions) list.owner[s] = std::ssize(list.leaks);
    }
    double zero_db = field_db(std::ranges::max(frequency_hz));
    if (!list.leaks.empty()) {
        zero_db = rank_leaks(list.leaks);
        const std::vector<double>& strongest = list.leaks[0].spectrum_db;
        list.reference_db = zero_db - field_db(frequency_hz[std::ranges::max_element(strongest) - strongest.begin()]);
    }
    list.sources = spectra.dipoles;
    for (double& owner : list.sources.owner) owner = static_cast<double>(list.owner[static_cast<std::size_t>(owner)]);
    measure_unexplained(list, spectra);
    list.sources.measured = list.sources.component;
    for (std::size_t f = 0; f < spectra.total.size(); ++f)
        list.sources.doubt.push_back(inverse::doubt_of(fitted.doubtful_share, spectra.total[f], spectra.residual[f]));
    return zero_db;
}

/// A line's two sides look alike, so a leak may lie as far on the other one.
void widen_across(const Point& line, const Point& on_line, std::vector<Leak>& leaks) {
    for (Leak& leak : leaks) {
        const double across = cross(line, Point{leak.x_m, leak.y_m, 0} - on_line).z;
        leak.sigma_x_m = std::hypot(leak.sigma_x_m, across * line.y);
        leak.sigma_y_m = std::hypot(leak.sigma_y_m, across * line.x);
    }
}

}  // namespace

std::optional<Point> line_of(std::span<const Point> positions, double resolution) {
    const Spread spread = spread_of(positions);
    // Nearer than this to one line, points cannot tell its two sides apart.
    const double width = dark_share * inverse::line_width * std::min(resolution, spread.along);
    return spread.across < width ? std::optional(spread.axis) : std::nullopt;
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

double moment_offset_db(const Image& image, double frequency_hz) {
    if (!image.fitted) return image.leak_reference_db;
    double reference_hz = std::ranges::max(image.frequencies, {}, &FrequencyLevels::frequency_hz).frequency_hz;
    if (!image.leaks.empty()) {
        const std::vector<double>& strongest = image.leaks[0].spectrum_db;
        reference_hz = image.frequencies[std::ranges::max_element(strongest) - strongest.begin()].frequency_hz;
    }
    return (image.leaks.empty() ? 0 : image.leak_reference_db) +
           power_db(inverse::field_of_unit_moment(reference_hz, image.distance_m) /
                    inverse::field_of_unit_moment(frequency_hz, image.distance_m));
}

LeakList find_leaks(const Scan& scan, const Sampling& sampling, const Region& region, std::span<const double> strength,
                    Context& context, FitOptions options) {
    const auto geometry = std::make_shared<inverse::Geometry>(
        inverse::Geometry::without_route(scan.position, sampling, std::move(options.surface), options.pose));
    std::vector<Index> searched = inverse::frequencies_to_fit(scan, strength);
    inverse::Problem problem = inverse::problem_of(scan, geometry, searched);
    Region listed = region;
    const std::optional<Point> line = line_of(scan.position, problem.resolution());
    if (line) {
        // A line tells only how far a source is from it, so the source is held in the plane, and sought to each side.
        options.freedom = {.most_sources = options.freedom.most_sources, .line = line};
        const Point margin = sampling.distance * Point{std::abs(line->y), std::abs(line->x), 0};
        listed = {region.x_min - margin.x, region.x_max + margin.x, region.y_min - margin.y, region.y_max + margin.y};
    }
    const Region sought = inverse::search_region(sampling, listed);
    std::optional<inverse::Orientation> orientation;
    SpectraMeter meter(scan, sought, options.freedom, context);
    LeakList list{.searched = options.start.value_or(inverse::Model{.setup = options.setup})};
    for (std::size_t pass = 0, entries = 0;; ++pass) {
        Fitted fitted = fit(std::move(problem), sought, options.freedom, list.searched, context, &orientation);
        const kernels::Hold positions =
            context.backend->hold(std::as_bytes(std::span(geometry->positions())), kernels::Holding::unchanged);
        list.searched = std::exchange(fitted.model, grouped(fitted, *context.backend));
        Spectra spectra = meter.measure(fitted);
        const Listing listing(fitted);
        std::vector<Index> suspects = suspect_frequencies(fitted, listing, spectra, searched);
        const bool gained = std::exchange(entries, listing.entries().size()) < listing.entries().size() || pass == 0;
        const bool may_go_on = gained && fitted.stop == inverse::Stop::converged;
        if ((suspects.empty() || !may_go_on) && meter.complete(fitted, spectra))
            suspects = suspect_frequencies(fitted, listing, spectra, searched);
        if (!suspects.empty() && may_go_on) {
            searched.insert(searched.end(), suspects.begin(), suspects.end());
            problem = inverse::problem_of(scan, geometry, searched);
            continue;
        }
        const double zero_db = list_leaks(list, fitted, listing, spectra, listed, *context.backend);
        if (line) widen_across(*line, scan.position[0], list.leaks);
        // What stands out at a frequency that was never searched may be a leak.
        for (const Index f : suspects) {
            spectra.variance[f] = std::max(spectra.variance[f],
                                           spectra.peak[f].gain / fitted.evidence.break_even_energy(fitted.problem, 1));
        }
        const DetectionLimit limit = detection_limit(fitted, listing, spectra, listed, *context.backend);
        list.detection_limit_db = power_db(limit.narrow) - zero_db;
        list.broadband_limit_db = power_db(limit.broad) - zero_db;
        list.fitted = std::move(fitted);
        return list;
    }
}

LeakList find_leaks_on_best_axis(const Scan& scan, const Sampling& sampling, const Region& region,
                                 std::span<const double> strength, Context& context, const FitOptions& options) {
    LeakList along_y = find_leaks(scan, sampling, region, strength, context, options);
    const model::Channel channel = model::channel_of(scan.component[0], scan.unit);
    if (scan.component.size() > 1 || channel.described) return along_y;
    Fitted& first = *along_y.fitted;
    // Plain points look alike along either axis, and so does an area.
    double other_kinds = 0;
    for (const inverse::Source& source : first.model.sources)
        other_kinds += source.primitive.moments == inverse::plain_moments(first.problem) ? 0 : source.energy();
    if (first.stop != inverse::Stop::converged ||
        other_kinds < dark_share * static_cast<double>(first.problem.total_rows()))
        return along_y;
    Scan named = view_of(scan);
    named.component = {channel.magnetic ? "Hx" : "Ex"};
    LeakList along_x = find_leaks(named, sampling, region, strength, context, options);
    // Both are judged on the first one's frequencies and noise.
    const auto total = [&](inverse::Model model, int axis) {
        inverse::Problem problem = first.problem;
        for (inverse::Slice& slice : problem.slices) slice.channels[0].axis = axis;
        model = inverse::without_readings(std::move(model));
        model.variance = first.model.variance;
        return first.evidence.total(inverse::solved(problem, std::move(model), *context.backend));
    };
    const double gain = total(along_y.searched, 1) - total(along_x.searched, 0);
    if (!(gain > first.evidence.penalty(inverse::Term::backlash, 1))) return along_y;
    context.warn(
        "axis_chosen",
        "The scan does not say along which axis its probe lay. It fits much better along x than along y, so it "
        "is taken as {}. Pass ‹components› to say which it is.",
        named.component[0]);
    return along_x;
}

}  // namespace emilens::findings
