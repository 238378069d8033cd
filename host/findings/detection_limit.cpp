#include "host/findings/detection_limit.hpp"

#include <numeric>

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::Source;

/// A leak that just pays its penalty is found half the time. This much more, in power, makes that nearly always.
constexpr double detection_margin = 1.7;

/// Holes in the corners of what was both scanned and imaged, which the scan sees least.
inverse::Model corner_holes(const Fitted& fitted, const Region& region) {
    const inverse::Geometry& geometry = *fitted.problem.geometry;
    const Region& faced = geometry.sampling.extent;
    inverse::Model holes{.setup = fitted.model.setup, .variance = fitted.model.variance};
    for (const double x : {std::max(region.x_min, faced.x_min), std::min(region.x_max, faced.x_max)}) {
        for (const double y : {std::max(region.y_min, faced.y_min), std::min(region.y_max, faced.y_max)}) {
            Source hole{{.vertices = {{x, y, 0}}, .moments = inverse::plain_moments(fitted.problem)}};
            fitted.model.put_on_surface(hole, geometry.surface);
            // A narrow scan has fewer corners.
            const auto is_near = [&](const Source& other) {
                return inverse::gap_between(other.primitive, hole.primitive) < fitted.problem.resolution();
            };
            if (std::ranges::none_of(holes.sources, is_near)) holes.sources.push_back(std::move(hole));
        }
    }
    return holes;
}

/// Whether the evidence keeps every planted hole, if it radiates in one slice with this squared moment.
bool all_are_kept(const Fitted& fitted, inverse::Model holes, std::size_t slice, double squared_moment,
                  kernels::Backend& backend) {
    inverse::Problem planted{fitted.problem.geometry, {fitted.problem.slices[slice]}};
    const model::Channel& channel = planted.slices[0].channels[0];
    for (Source& hole : holes.sources) {
        hole.shares = {{.amplitude = {0, 0}}};
        hole.shares[0].amplitude[channel.axis == 0 ? 1 : 0] = std::sqrt(squared_moment);
    }
    // They go onto the fitted field, whose noise the margin allows for.
    inverse::Model both = fitted.model;
    both.variance = {fitted.model.variance[slice]};
    if (!both.crosstalk.empty()) both.crosstalk = {fitted.model.crosstalk[slice]};
    for (Source& source : both.sources) source.shares = {source.shares[slice]};
    // A hole within a cell of a source would be a part of it.
    std::erase_if(holes.sources, [&](const Source& hole) {
        return std::ranges::any_of(both.sources, [&](const Source& other) {
            return inverse::gap_between(other.primitive, hole.primitive) < fitted.problem.resolution();
        });
    });
    // Sources that are corrected each on its own take nothing from a distant hole.
    if (inverse::lone_groups(planted, both)) {
        const double reach = 2 * inverse::error_reach * fitted.problem.cell();
        std::erase_if(both.sources, [&](const Source& other) {
            return std::ranges::none_of(holes.sources, [&](const Source& hole) {
                return inverse::gap_between(other.primitive, hole.primitive) < reach;
            });
        });
    }
    both.sources.insert(both.sources.end(), holes.sources.begin(), holes.sources.end());
    planted.slices[0].values = inverse::Solver(planted, backend).field(both)[0];
    both = inverse::solved(planted, std::move(both), backend);
    inverse::Evidence evidence = fitted.evidence;
    evidence.allowance = {evidence.allowance[slice]};
    evidence.spare_rows = {evidence.spare_rows[slice]};
    return std::ranges::all_of(holes.sources, [&](const Source& hole) {
        const auto same = std::ranges::find_if(both.sources, [&](const Source& source) {
            return inverse::gap_between(source.primitive, hole.primitive) == 0;
        });
        return evidence.worth(*same, both) > 0;
    });
}

}  // namespace

std::vector<double> needed_energies(const Fitted& fitted, const Listing& listing, const Spectra& spectra) {
    const std::vector<inverse::Slice>& slices = fitted.problem.slices;
    const double break_even = fitted.evidence.break_even_energy(fitted.problem, 1);
    // The model's error is taken to be the same share of each frequency that was not searched.
    std::vector<double> shares;
    for (std::size_t s = 0; s < slices.size(); ++s)
        shares.push_back(std::max(listing.needed_in(s), fitted.evidence.allowance[s]) /
                         static_cast<double>(slices[s].rows()));
    const double usual_share = median(shares) / static_cast<double>(spectra.dipoles.part.size());
    std::vector<double> needed;
    for (std::size_t f = 0; f < spectra.total.size(); ++f)
        needed.push_back(std::max(break_even * spectra.variance[f], usual_share * spectra.total[f]));
    for (std::size_t s = 0; s < slices.size(); ++s) {
        const double own =
            square(slices[s].scale) *
            std::max(break_even * fitted.model.variance[s] + fitted.evidence.allowance[s], listing.needed_in(s));
        needed[slices[s].frequency] = slices[s].part == 0 ? own : std::max(own, needed[slices[s].frequency]);
    }
    return needed;
}

DetectionLimit detection_limit(const Fitted& fitted, const Listing& listing, const Spectra& spectra,
                               const Region& region, kernels::Backend& backend) {
    const inverse::Problem& problem = fitted.problem;
    const std::size_t slices = problem.slices.size();
    const auto field_in = [&](std::size_t s) {
        return inverse::field_of_unit_moment(problem.slices[s].frequency_hz, problem.geometry->sampling.distance);
    };
    inverse::Model holes = corner_holes(fitted, region);
    inverse::Solver(problem, backend).solve(holes, fitted.residual);
    const std::vector<double> needed = needed_energies(fitted, listing, spectra);
    const double broad_gain = fitted.evidence.break_even_energy(problem, slices) * static_cast<double>(slices);

    const double allowance = std::reduce(fitted.evidence.allowance.begin(), fitted.evidence.allowance.end());

    DetectionLimit limit;
    std::pair<double, std::size_t> worst_slice{0, 0};
    for (const Source& hole : holes.sources) {
        // The energy that a hole of unit field puts on the scan: in each slice, summed, and over the noise.
        std::vector<double> reach;
        double summed = 0;
        double gain = 0;
        for (std::size_t s = 0; s < slices; ++s) {
            const inverse::Slice& slice = problem.slices[s];
            // The sources that are there take up their share of a new one's field.
            const double free_share =
                std::max(dark_share, 1 - fitted.model.freedom(s) / static_cast<double>(slice.rows()));
            const double own = free_share * hole.shares[s].unit_energy / field_in(s);
            summed += own;
            gain += own / fitted.model.variance[s];
            if (!(own > 0)) continue;
            reach.push_back(own * square(slice.scale));
            worst_slice = std::max(worst_slice, {needed[slice.frequency] / reach.back(), s});
        }
        if (reach.empty()) continue;
        limit.broad =
            std::max({limit.broad, listing.needed_overall() / summed, broad_gain / gain + allowance / summed});
        if (slices < needed.size())
            limit.narrow = std::max(limit.narrow, std::ranges::max(needed) / std::ranges::min(reach));
    }
    double planted = worst_slice.first * detection_margin;
    for (int pass = 0;
         pass < inverse::most_passes && planted > 0 &&
         !all_are_kept(fitted, holes, worst_slice.second, planted / field_in(worst_slice.second), backend);
         ++pass)
        planted *= 2;
    const double raised = planted > 0 ? planted / worst_slice.first : detection_margin;
    const double factor = level_factor(problem.slices[0].channels[0]);
    const double broad = factor * (slices == 1 ? raised : detection_margin) * limit.broad;
    return {std::max(broad, factor * raised * std::max(limit.narrow, worst_slice.first)), broad};
}

}  // namespace emilens::findings
