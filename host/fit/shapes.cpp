#include "host/fit/moves.hpp"

namespace emilens::fit {
namespace {

/// A row of so many points is most likely a straight seam, so no curve is tried through them.
constexpr std::size_t long_row = 4;
/// An area of so many sources is most likely one, so no seam is tried within it.
constexpr std::size_t large_area = 14;
/// A form that loses more than this many times the price of what it replaces is far off, and so are its variants.
constexpr double hopeless = 3;
/// Sources under this share of the model's own error are edges and reflections, whose form does not matter.
constexpr double least_share_of_error = 0.5;
/// In resolution cells: a form this near to one that failed is the same.
constexpr double same_form = 0.15;
/// A trace's current has at least a mean and a slope.
constexpr Index least_trace_modes = 2;

bool is_same(const Primitive& a, const Primitive& b, double reach) {
    const auto near = [&](const Point& p, const Point& q) { return lateral_distance(p, q) < reach; };
    return a.shape == b.shape && a.closed == b.closed &&
           std::abs(a.sides[0] - b.sides[0]) + std::abs(a.sides[1] - b.sides[1]) < 2 * reach &&
           (std::ranges::equal(a.vertices, b.vertices, near) ||
            std::equal(a.vertices.begin(), a.vertices.end(), b.vertices.rbegin(), b.vertices.rend(), near));
}

}  // namespace

bool ShapeSearch::try_proposal(const Fit& fit, const Proposal& proposal, std::vector<Exchange>& exchanges) {
    const auto same = [&](const std::pair<Primitive, std::size_t>& old) {
        return old.second == proposal.members.size() &&
               is_same(old.first, proposal.forms[0], same_form * fit.data.resolution());
    };
    if (std::ranges::any_of(refused_, same)) return false;
    double price = 0;
    double strength = 0;
    for (const Index s : proposal.members) {
        price += fit.score.price(fit.model.sources[s]);
        for (std::size_t slice = 0; slice < fit.score.variance.size(); ++slice)
            strength += fit.model.sources[s].shares[slice].energy / fit.score.variance[slice];
    }
    if (strength < least_share_of_error * fit.score.model_error) return false;
    const Source& strongest =
        fit.model
            .sources[std::ranges::max(proposal.members, {}, [&](Index s) { return fit.model.sources[s].energy(); })];
    const bool any_in_plane =
        std::ranges::any_of(proposal.members, [&](Index s) { return fit.model.sources[s].tier == 0; });
    Exchange best{.gain = -INFINITY};
    for (Primitive form : proposal.forms) {
        if (ground_z_) {
            form.shape = Primitive::Shape::trace;
            form.foot_z = *ground_z_;
            form.least_modes = least_trace_modes;
        }
        const bool flat = any_in_plane && std::abs(strongest.lift) < fit.data.focal_depth() / 4;
        Exchange tried = fit.try_exchange(proposal.members,
                                          {{std::move(form), flat ? 0 : strongest.tier, flat ? 0 : strongest.lift}});
        if (std::getenv("SHAPELOG")) {
            const auto& f = tried.added[0].primitive;
            fmt::print(stderr,
                       "      try {} n={} {}{} v={} ({:.0f},{:.0f})-({:.0f},{:.0f}) {:.0f}x{:.0f} {}x{} gain {:.0f} "
                       "price {:.0f}\n",
                       "PSAT"[int(f.shape)], proposal.members.size(), f.closed ? "O" : "", f.curved ? "~" : "",
                       f.vertices.size(), 1e3 * f.vertices[0].x, 1e3 * f.vertices[0].y, 1e3 * f.vertices.back().x,
                       1e3 * f.vertices.back().y, 1e3 * f.sides[0], 1e3 * f.sides[1], f.nodes[0], f.nodes[1],
                       tried.gain, price);
        }  // DEV
        if (tried.gain > best.gain) best = std::move(tried);
        if (best.gain < -hopeless * price) break;
    }
    const bool gains = best.gain > 0;
    if (gains) exchanges.push_back(std::move(best));
    if (!gains) refused_.emplace_back(proposal.forms[0], proposal.members.size());
    return gains;
}

bool ShapeSearch::improve(Fit& fit) {
    std::vector<Exchange> exchanges;
    std::vector<bool> taken(fit.model.sources.size());
    const auto try_all = [&](const std::vector<Proposal>& proposals, std::size_t convincing) {
        const std::vector<bool> earlier = taken;
        for (const Proposal& proposal : proposals) {
            if (std::ranges::all_of(proposal.members, [&](Index s) { return earlier[s]; })) continue;
            if (!try_proposal(fit, proposal, exchanges) || proposal.members.size() < convincing) continue;
            for (const Index s : proposal.members) taken[s] = true;
        }
    };
    if (!ground_z_) try_all(propose_areas(fit.model, fit.data), large_area);
    std::vector<Proposal> rows = propose_rows(fit.model, fit.data);
    const auto short_rows =
        std::ranges::stable_partition(rows, [](const Proposal& row) { return row.members.size() >= long_row; });
    std::vector<Proposal> sides;
    std::ranges::copy_if(rows, std::back_inserter(sides),
                         [&](const Proposal& row) { return row.members.size() > 2 && !taken[row.members[0]]; });
    try_all(propose_frames(fit.model, fit.data, sides), long_row);
    try_all({rows.begin(), short_rows.begin()}, long_row);
    try_all(propose_curves(fit.model, fit.data, taken), long_row);
    try_all(propose_joins(fit.model, fit.data), 1);
    // Two points are weak evidence of a direction, so they wait until the larger forms have settled.
    if (exchanges.empty()) try_all({short_rows.begin(), short_rows.end()}, long_row);
    return fit.make_exchanges(std::move(exchanges)) > 0;
}

}  // namespace emilens::fit
