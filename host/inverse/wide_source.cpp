#include "host/inverse/wide_source.hpp"

#include <numeric>

#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// The patch is the connected part of the map over this share of its peak's power.
constexpr double patch_level = 0.08;
/// The area reaches out to this share, so that it holds the soft rim of a horn's field too.
constexpr double outline_level = 0.015;
/// It holds at least this share of the map's energy, and fills this share of the ellipse with its spread.
constexpr double least_share = 0.6;
constexpr double least_patch_fill = 0.85;
/// In resolution cells: the least standard deviation of its narrower side. A point's own is about half of this.
constexpr double least_spread = 0.6;
/// In wavelengths. Closer than this, the map of any source is a smooth patch.
constexpr double least_height = 0.25;
/// One blurred point explains it if it leaves less than this share, apart from noise.
constexpr double blurred_leave = 0.04;
/// Clean points are at most so many, and none has under this share of the strongest one's energy.
constexpr Index most_clean_points = 5;
constexpr double faintest_clean = 0.01;
constexpr double clean_leave = 1e-4;

/// The places that are connected to the peak and lie over a share of it, and their energy.
std::pair<std::vector<Point>, double> lit_places(const Raster& map, double level) {
    const Index peak = std::ranges::max_element(map.values) - map.values.begin();
    std::vector<Index> pixels{peak};
    std::vector<bool> seen(map.values.size());
    seen[peak] = true;
    std::vector<Point> places;
    double sum = 0;
    for (std::size_t n = 0; n < pixels.size(); ++n) {
        const Index column = pixels[n] % map.x.count;
        const Index row = pixels[n] / map.x.count;
        places.push_back({map.x.at(column), map.y.at(row), 0});
        sum += map.at(column, row);
        for (const auto& [i, j] :
             {std::pair(column - 1, row), {column + 1, row}, {column, row - 1}, {column, row + 1}}) {
            if (i < 0 || i >= map.x.count || j < 0 || j >= map.y.count || seen[j * map.x.count + i] ||
                map.at(i, j) <= level * map.values[peak])
                continue;
            seen[j * map.x.count + i] = true;
            pixels.push_back(j * map.x.count + i);
        }
    }
    return {places, sum};
}

bool shows_a_patch(const Raster& map, double resolution) {
    const auto [places, sum] = lit_places(map, patch_level);
    const Spread spread = spread_of(places);
    const double area = static_cast<double>(places.size()) * map.x.step * map.y.step;
    return spread.across > least_spread * resolution &&
           area > least_patch_fill * 4 * pi * spread.along * spread.across &&
           sum > least_share * std::reduce(map.values.begin(), map.values.end(), 0.0);
}

double structured_share(Search& search) {
    double left = 0;
    for (const std::vector<cfloat>& values : search.fit().residual) left += energy(values);
    return search.residual_kind().structured_share * left / static_cast<double>(search.fit().data.total_rows());
}

bool points_explain(Solution& fit, const Region& region, const Freedom& freedom, Context& context) {
    Context silent = context.silent();
    const std::set<Term> probe = freedom.terms.contains(Term::probe) ? std::set{Term::probe} : std::set<Term>();
    Search blurred(fit.data, region,
                   {.plane = freedom.plane,
                    .heights = freedom.heights,
                    .terms = probe,
                    .moments = plain_moments(fit.data),
                    .most_sources = 1},
                   fit.model, silent);
    blurred.run();
    if (!blurred.fit().model.sources.empty() && structured_share(blurred) < blurred_leave) return true;
    Search clean(fit.data, region, {.terms = probe, .most_sources = most_clean_points}, fit.model, silent);
    clean.run();
    const std::vector<Source>& points = clean.fit().model.sources;
    if (points.empty() || clean.exhausted() || structured_share(clean) > clean_leave) return false;
    const auto [faintest, strongest] = std::ranges::minmax_element(points, {}, &Source::energy);
    return faintest->energy() > faintest_clean * strongest->energy() && crowds_of(clean.fit().model, fit.data).empty();
}

}  // namespace

std::optional<Source> wide_source(Solution& fit, Detector& detector, const Freedom& freedom, Context& context) {
    if (fit.data.geometry->sampling.distance < least_height * wavelength(fit.data.middle_hz())) return std::nullopt;
    // Several frequencies together would fill in the nulls that tell holes apart.
    const std::size_t loudest = std::ranges::max_element(fit.data.slices, {}, &Slice::scale) - fit.data.slices.begin();
    const bool patch =
        shows_a_patch(detector.map_of(loudest),
                      imaging::finest_detail(fit.data.geometry->sampling, fit.data.slices[loudest].frequency_hz));
    if (!patch || points_explain(fit, detector.region(), freedom, context)) return std::nullopt;
    const std::vector<Primitive> forms =
        areas_over(lit_places(detector.map_of(loudest), outline_level).first, fit.data);
    if (forms.empty()) return std::nullopt;
    Source area{forms[0]};
    discretise(area.primitive, fit.data);
    fit.model.settle(area, fit.data.geometry->surface);
    return area;
}

}  // namespace emilens::inverse
