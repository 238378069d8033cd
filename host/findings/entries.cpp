#include "host/findings/entries.hpp"

#include <numeric>

#include "host/findings/naming.hpp"
#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::Primitive;
using inverse::Source;

/// An edge or a reflection is spread out, so that a point leaves clutter round it. On solved enclosures, holes stand
/// over 25 dB above that clutter, and edges under 21 dB.
constexpr double over_clutter = 180;

double sum_of(std::span<const double> values, std::size_t first, std::size_t end) {
    const std::span<const double> some = values.subspan(first, end - first);
    return std::reduce(some.begin(), some.end());
}

bool is_form(const Source& source) { return source.primitive.is_path() || source.is_area(); }

/// What no other source can make up for.
double own_energy(const Source& source) {
    double loss = 0;
    for (const inverse::Share& share : source.shares) loss += share.loss;
    return std::min(loss, source.energy());
}

/// The scan cannot part what lies within this, and a large probe blurs over most of its width.
double blur_of(const Fitted& fitted) {
    return std::max(imaging::finest_detail(fitted.problem.geometry->sampling, fitted.problem.middle_hz()),
                    std::sqrt(std::max(0.0, fitted.model.setup.probe.broad_m2)));
}

/// The clutter round a source that the fit has taken up with others, which are not listed.
std::vector<double> clutter_of_unlisted(const Source& source, std::span<const Source* const> unlisted,
                                        double resolution) {
    const Region box = bounds(source.primitive.outline());
    const double cells = ((box.x_max - box.x_min) / resolution + 2 * inverse::error_reach) *
                         ((box.y_max - box.y_min) / resolution + 2 * inverse::error_reach);
    std::vector<double> clutter(source.shares.size());
    for (const Source* other : unlisted) {
        if (inverse::gap_between(source.primitive, other->primitive) > inverse::error_reach * resolution) continue;
        for (std::size_t s = 0; s < clutter.size(); ++s) clutter[s] += other->shares[s].energy / cells;
    }
    return clutter;
}

}  // namespace

inverse::Model grouped(Fitted& fitted, kernels::Backend& backend) {
    inverse::Model model = fitted.model;
    std::vector<Source>& sources = model.sources;
    const double blur = blur_of(fitted);
    // A real hole has a size, which a fit follows with further points, up to half a wavelength away.
    const double rim = fitted.noise.imperfection *
                       std::min(blur / std::numbers::sqrt2, std::max(blur, wavelength(fitted.problem.middle_hz())) / 2);
    const std::vector<Index> order = inverse::by_strength(model);
    std::vector<bool> gone(sources.size());
    bool changed = false;
    // A ring that is small against the wavelength radiates as one hole, with all that lies within it.
    for (Source& source : sources) {
        Primitive& ring = source.primitive;
        if (!ring.closed || ring.path_length() > pi * hole_width * wavelength(fitted.problem.middle_hz())) continue;
        const Point centre = ring.centre();
        const double radius = ring.path_length() / two_pi;
        ring = {.shape = Primitive::Shape::cloud,
                .vertices = ring.path(2 * std::lround(ring.path_length() / blur + 2)),
                .normal = ring.normal};
        ring.vertices.pop_back();
        changed = true;
        for (std::size_t s = 0; s < sources.size(); ++s) {
            if (!sources[s].is_point() || lateral_distance(sources[s].primitive.vertices[0], centre) > radius) continue;
            ring.vertices.push_back(sources[s].primitive.vertices[0]);
            gone[s] = true;
        }
    }
    const double focal_depth = fitted.problem.focal_depth();
    for (const Index host : order) {
        Primitive& cloud = sources[host].primitive;
        if (gone[host] || !sources[host].is_point()) continue;
        for (std::size_t size = 0; std::exchange(size, cloud.vertices.size()) < cloud.vertices.size();) {
            for (const Index guest : order) {
                const Source& other = sources[guest];
                if (guest == host || gone[guest] || !other.is_point() || other.energy() > sources[host].energy())
                    continue;
                // A faint point far behind an opening is an echo of it, and must not pull at its height.
                if (std::abs(other.primitive.vertices[0].z - cloud.vertices[0].z) > focal_depth &&
                    other.energy() < dark_share * sources[host].energy())
                    continue;
                const double apart = inverse::gap_between(other.primitive, cloud);
                const bool redundant = own_energy(other) < fitted.noise.imperfection * other.energy() / 2;
                // Three or more points already tile something wide, whose rim this may be.
                if (!(apart < (redundant || cloud.vertices.size() > 2 ? blur : rim))) continue;
                cloud.shape = Primitive::Shape::cloud;
                cloud.vertices.push_back(other.primitive.vertices[0]);
                cloud.spread_m2 = 0;
                cloud.moments |= other.primitive.moments;
                gone[guest] = true;
            }
        }
    }
    // A point that a seam or an area can make up for only cancels a part of it.
    for (std::size_t s = 0; s < sources.size(); ++s) {
        const auto covers = [&](const Source& area) {
            return area.is_area() && inverse::gap_between(area.primitive, sources[s].primitive) < rim;
        };
        if (sources[s].is_point() && own_energy(sources[s]) < 2 * dark_share * sources[s].energy() &&
            std::ranges::any_of(sources, covers))
            gone[s] = true;
    }
    std::size_t index = 0;
    if (std::erase_if(sources, [&](const Source&) { return gone[index++]; }) == 0 && !changed) return model;
    return inverse::solved(fitted.problem, std::move(model), backend);
}

double Listing::error_energy(std::span<const double> clutter, std::size_t first, std::size_t end) const {
    // In one slice alone, the error can rise well over its usual size.
    const double swing = end - first < error_.size() ? 2 : 1;
    return swing *
           std::min(significant_deviations * sum_of(error_, first, end), over_clutter * sum_of(clutter, first, end));
}

double Listing::needed(std::span<const double> clutter, std::size_t first, std::size_t end) const {
    const double swing = end - first < error_.size() ? significant_deviations : 1;
    return std::min(error_energy(clutter, first, end), swing * dark_share * sum_of(strongest_, first, end));
}

double Listing::needed_in(std::size_t slice) const { return needed(worst_clutter_, slice, slice + 1); }

double Listing::needed_overall() const { return needed(worst_clutter_, 0, error_.size()); }

Listing::Listing(const Fitted& fitted) {
    const inverse::Model& model = fitted.model;
    const std::vector<Source>& sources = model.sources;
    const std::size_t slices = fitted.problem.slices.size();
    std::vector<Index> order = inverse::by_strength(model);
    worst_clutter_.resize(slices);
    strongest_.resize(slices);
    for (std::size_t s = 0; s < slices; ++s) {
        error_.push_back(std::min(fitted.noise.error[s], fitted.noise.structured_share * energy(fitted.residual[s])));
        for (const Source& source : sources) {
            strongest_[s] = std::max(strongest_[s], source.shares[s].energy);
            worst_clutter_[s] = std::max(worst_clutter_[s], source.clutter[s]);
        }
    }
    // From the faintest up, since each source that is not listed adds to the error.
    std::reverse(order.begin(), order.end());
    std::vector<Entry> standing;
    std::vector<const Source*> unlisted;
    for (const Index i : order) {
        const Source& source = sources[i];
        // A path or an area takes up much of the clutter around it.
        std::vector<double> clutter = source.clutter;
        for (double& level : clutter) level *= is_form(source) ? 2 * significant_deviations : 1;
        std::vector<double> all_clutter = clutter_of_unlisted(source, unlisted, fitted.problem.resolution());
        std::ranges::transform(all_clutter, clutter, all_clutter.begin(), std::plus{});
        bool stands = source.energy() >= needed(clutter, 0, slices);
        double contrast = source.energy() / error_energy(all_clutter, 0, slices);
        for (std::size_t s = 0; s < slices; ++s) {
            if (source.shares[s].loss < fitted.evidence.place_penalty * model.variance[s]) continue;
            stands = stands || source.shares[s].energy >= needed(clutter, s, s + 1);
            contrast = std::max(contrast, source.shares[s].energy / error_energy(all_clutter, s, s + 1));
        }
        if (stands) standing.insert(standing.begin(), {i, {}, contrast});
        if (!stands) unlisted.push_back(&source);
        for (std::size_t s = 0; s < slices && !stands; ++s) error_[s] += source.shares[s].energy;
    }
    // What lies on a seam or an area is a part of it, however strong.
    std::stable_partition(standing.begin(), standing.end(),
                          [&](const Entry& entry) { return is_form(sources[entry.source]); });
    const double resolution = fitted.problem.resolution();
    const double reach = fitted.noise.imperfection * resolution;
    for (Entry& entry : standing) {
        const Source& source = sources[entry.source];
        const auto host = std::ranges::find_if(entries_, [&](const Entry& listed) {
            const Source& other = sources[listed.source];
            const double gap = inverse::gap_between(source.primitive, other.primitive);
            if (is_form(source)) return gap < reach && source.energy() < dark_share * other.energy();
            if (is_form(other) && gap < reach / std::numbers::sqrt2) return true;
            return gap < inverse::neighbourhood * reach && source.energy() < dark_share * other.energy();
        });
        if (host != entries_.end()) host->companions.push_back(entry.source);
        if (host == entries_.end()) entries_.push_back(std::move(entry));
    }
    for (Entry& entry : entries_) {
        const Source& source = sources[entry.source];
        entry.entangled = std::ranges::any_of(entries_, [&](const Entry& listed) {
            const Source& other = sources[listed.source];
            if (&other == &source) return false;
            const double gap = inverse::gap_between(source.primitive, other.primitive) / inverse::neighbourhood;
            if (is_form(source) || is_form(other)) return gap < reach;
            return gap < resolution && source.energy() < dark_share * other.energy();
        });
    }
}

}  // namespace emilens::findings
