#include "host/findings/leak_list.hpp"

#include "host/findings/naming.hpp"
#include "host/findings/spectra.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// How often the search takes in further frequencies.
constexpr int most_extensions = 8;
constexpr std::size_t suspects_at_once = 2;
/// A frequency's residual is held against this quantile of those within so many steps.
constexpr Index neighbouring_frequencies = 40;
constexpr double usual_quantile = 0.3;
/// In deviations of the noise's energy.
constexpr double suspect_deviations = 5;
/// A residual under this share of its frequency's energy is rounding.
constexpr double negligible_share = 1e-5;
/// In resolution cells: points within this of one line cannot tell its two sides apart.
constexpr double line_width = 0.02;

/// The frequencies, not yet searched, whose residual stands highest over that of their neighbours.
std::vector<Index> suspect_frequencies(const Spectra& spectra, const std::vector<Index>& searched, Index values) {
    std::vector<std::pair<double, Index>> ranked;
    const Index count = std::ssize(spectra.total);
    for (Index f = 0; f < count; ++f) {
        std::vector<double> around;
        for (Index g = std::max<Index>(0, f - neighbouring_frequencies);
             g < std::min(count, f + neighbouring_frequencies + 1); g += 2)
            around.push_back(spectra.left[g] + negligible_share * spectra.total[g]);
        const double usual = quantile(around, usual_quantile);
        if (spectra.left[f] > usual * (1 + suspect_deviations / std::sqrt(static_cast<double>(values))) &&
            std::ranges::find(searched, f) == searched.end())
            ranked.emplace_back(usual / spectra.left[f], f);
    }
    std::ranges::sort(ranked);
    std::vector<Index> suspects;
    for (std::size_t i = 0; i < std::min(ranked.size(), suspects_at_once); ++i) suspects.push_back(ranked[i].second);
    return suspects;
}

void measure_unexplained(LeakList& list, const Spectra& spectra) {
    double left = 0;
    double total = 0;
    for (std::size_t f = 0; f < spectra.total.size(); ++f) {
        double rest = spectra.left[f];
        for (std::size_t s = 0; s < list.owner.size(); ++s) rest += list.owner[s] == 0 ? spectra.energy[s][f] : 0;
        rest = std::clamp(rest, 0.0, spectra.total[f]);
        list.unexplained.push_back(spectra.total[f] > 0 ? rest / spectra.total[f] : 0);
        left += rest;
        total += spectra.total[f];
    }
    list.total_unexplained = total > 0 ? left / total : 0;
}

void list_leaks(LeakList& list, const Fitted& fitted, Spectra& spectra, const Region& region) {
    std::vector<Named> named = name_sources(fitted, region);
    for (Named& entry : named) {
        for (const double level : spectra.level[entry.source]) entry.leak.spectrum_db.push_back(power_db(level));
    }
    std::ranges::stable_sort(named, std::greater{},
                             [](const Named& entry) { return std::ranges::max(entry.leak.spectrum_db); });
    list.owner.resize(fitted.model.sources.size());
    for (const Named& entry : named) {
        list.leaks.push_back(entry.leak);
        list.owner[entry.source] = std::ssize(list.leaks);
        for (const Index s : entry.companions) list.owner[s] = std::ssize(list.leaks);
    }
    list.reference_db = rank_leaks(list.leaks);
    list.sources = std::move(spectra.dipoles);
    for (double& owner : list.sources.owner) owner = static_cast<double>(list.owner[static_cast<std::size_t>(owner)]);
    measure_unexplained(list, spectra);
    list.sources.measured = list.sources.component;
    for (std::size_t f = 0; f < spectra.total.size(); ++f)
        list.sources.doubt.push_back(inverse::doubt_of(fitted.doubtful_share, spectra.total[f], spectra.left[f]));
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

double Fitted::unexplained() const {
    double left = 0;
    for (const std::vector<cfloat>& values : residual) left += energy(values);
    return left / static_cast<double>(data.total_rows());
}

std::optional<Point> line_of(std::span<const Point> positions, double resolution) {
    const Spread spread = spread_of(positions);
    return spread.across < line_width * std::min(resolution, spread.along) ? std::optional(spread.axis) : std::nullopt;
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

Fitted search_frequencies(inverse::Problem data, const Region& region, const inverse::Freedom& freedom,
                          inverse::Model start, Context& context) {
    Fitted fitted{std::move(data)};
    inverse::Search search(fitted.data, region, freedom, std::move(start), context);
    search.run();
    fitted.model = std::move(search.fit().model);
    fitted.residual = std::move(search.fit().residual);
    fitted.score = search.fit().score;
    fitted.kind = search.residual_kind();
    fitted.outliers = search.outliers();
    fitted.exhausted = search.exhausted();
    fitted.doubtful_share = search.doubtful_share();
    return fitted;
}

LeakList find_leaks(const Scan& scan, const Sampling& sampling, const Region& region, std::span<const double> strength,
                    Context& context, FitOptions options) {
    const auto geometry = std::make_shared<inverse::Geometry>(scan.position, sampling, std::move(options.surface));
    const kernels::Hold positions =
        context.backend->hold(std::as_bytes(std::span(*geometry->positions)), kernels::Holding::unchanged);
    std::vector<Index> searched = inverse::frequencies_to_fit(scan, strength);
    inverse::Problem data = inverse::problem_of(scan, geometry, searched);
    Region listed = region;
    const std::optional<Point> line = line_of(scan.position, data.resolution());
    if (line) {
        // A line tells only how far a source is from it, so the source is held in the plane, and sought to each side.
        options.freedom = {.most_sources = options.freedom.most_sources, .line = line};
        const Point margin = sampling.distance * Point{std::abs(line->y), std::abs(line->x), 0};
        listed = {region.x_min - margin.x, region.x_max + margin.x, region.y_min - margin.y, region.y_max + margin.y};
    }
    const Region sought = inverse::search_region(sampling, listed);
    Fitted fitted = search_frequencies(std::move(data), sought, options.freedom,
                                       options.start.value_or(inverse::Model{.setup = options.setup}), context);
    inverse::Model as_searched = std::exchange(fitted.model, gathered(fitted, *context.backend));
    Spectra spectra = measure_spectra(scan, fitted, context);
    // A leak may radiate only between the searched frequencies. It then shows in the residual there.
    for (int extension = 0; extension < most_extensions && !fitted.exhausted; ++extension) {
        const std::vector<Index> suspects = suspect_frequencies(spectra, searched, values_per_frequency(scan));
        if (suspects.empty()) break;
        inverse::Problem others = inverse::problem_of(scan, geometry, suspects);
        if (!inverse::Search(others, sought, options.freedom, as_searched, context).sees_a_source()) break;
        searched.insert(searched.end(), suspects.begin(), suspects.end());
        const std::size_t before = name_sources(fitted, sought).size();
        fitted = search_frequencies(inverse::problem_of(scan, geometry, searched), sought, options.freedom, as_searched,
                                    context);
        as_searched = std::exchange(fitted.model, gathered(fitted, *context.backend));
        spectra = measure_spectra(scan, fitted, context);
        if (name_sources(fitted, sought).size() <= before) break;
    }
    LeakList list;
    list_leaks(list, fitted, spectra, listed);
    if (line) widen_across(*line, scan.position[0], list.leaks);
    list.detection_limit_db = power_db(faintest_listed_level(fitted, listed, *context.backend)) -
                              (list.leaks.empty() ? 0 : list.reference_db);
    list.fitted = std::move(fitted);
    list.searched = std::move(as_searched);
    return list;
}

}  // namespace emilens::findings
