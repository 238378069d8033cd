#include "host/inverse/moves.hpp"

namespace emilens::inverse {
namespace {

/// A row of so many points is most likely a straight seam, so no curve is tried through them.
constexpr std::size_t long_row = 4;
/// An area of so many sources is most likely one, so no seam is tried within it.
constexpr std::size_t large_area = 14;
/// A form that loses more than this many times the price of what it replaces is far off, and so are its variants.
constexpr double hopeless = 3;
/// Sources under this share of the model's own error are edges and reflections, whose form does not matter.
constexpr double least_share_of_error = 0.5;
/// A wide seam is tried where a thin seam misses at most this share of the field.
constexpr double richer_share = 0.6;
/// In resolution cells: a form this near to one that failed is the same.
constexpr double same_form = 0.15;
/// Two close holes are as likely as a slot whose field is that of two points, so the slot must gain this much.
/// Where only noise is left, it must gain the price of the second place, which it saves whatever the data say.
constexpr double pair_price = 3;
/// Hardware has many vents, and few small hooks. A seam that may only thread a vent pays this share of its price again.
constexpr double threading_share = 0.7;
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

bool ShapeSearch::was_refused(const Primitive& form, std::size_t members, const Problem& data) const {
    return std::ranges::any_of(refused_, [&](const auto& old) {
        return old.second == members && is_same(old.first, form, same_form * data.resolution());
    });
}

bool ShapeSearch::try_proposal(const Solution& fit, const Proposal& proposal, std::vector<Exchange>& exchanges) {
    if (was_refused(proposal.forms[0], proposal.members.size(), fit.data) || is_tangled(proposal.forms[0], fit.data))
        return false;
    double price = 0;
    double strength = 0;
    std::size_t points = 0;
    for (const Index s : proposal.members) {
        price += fit.score.price(fit.model.sources[s]);
        strength += fit.score.strength(fit.model.sources[s]);
        points += fit.model.sources[s].is_point() ? 1 : 0;
    }
    if (strength < least_share_of_error * fit.score.model_error) return false;
    const Source& strongest =
        fit.model
            .sources[std::ranges::max(proposal.members, {}, [&](Index s) { return fit.model.sources[s].energy(); })];
    const bool any_in_plane =
        std::ranges::any_of(proposal.members, [&](Index s) { return fit.model.sources[s].tier == 0; });
    Exchange best{.gain = -INFINITY};
    const auto try_instead = [&](Source source) {
        Exchange tried = fit.try_exchange(proposal.members, {std::move(source)});
        if (best.added.empty() || tried.gain > best.gain) best = std::move(tried);
    };
    for (Primitive form : proposal.forms) {
        if (ground_z_) {
            form.shape = Primitive::Shape::trace;
            form.foot_z = *ground_z_;
            form.least_modes = least_trace_modes;
        }
        const bool flat = any_in_plane && std::abs(strongest.lift) < fit.data.focal_depth() / 4;
        form.wide =
            form.wide || (form.shape == Primitive::Shape::seam && std::ranges::any_of(proposal.members, [&](Index s) {
                              return fit.model.sources[s].primitive.wide;
                          }));
        try_instead({std::move(form), flat ? 0 : strongest.tier, flat ? 0 : strongest.lift});
        if (best.gain < -hopeless * price) break;
    }
    if (Source round = best.added[0]; round.primitive.shape == Primitive::Shape::area && best.gain > -price) {
        round.primitive.curved = true;
        try_instead(std::move(round));
    }
    // A wide or a stepped slot also has dipoles across it. Over a few points, those could stand for holes.
    if (Source wide = best.added[0]; wide.primitive.shape == Primitive::Shape::seam && !wide.primitive.wide &&
                                     (best.gain < 0 || best.added.size() > 1) && best.gain > -richer_share * strength &&
                                     proposal.members.size() >= long_row) {
        wide.primitive.wide = true;
        try_instead(std::move(wide));
    }
    if (is_tangled(best.added[0].primitive, fit.data)) best.gain = -INFINITY;
    for (const Index s : proposal.members) {
        const Source& member = fit.model.sources[s];
        if (best.added[0].primitive.shape == Primitive::Shape::area &&
            may_thread_an_area(member.primitive, proposal.members.size() == 1, fit.data))
            best.gain += threading_share * fit.score.price(member);
    }
    // Points in a patch are as much of a coincidence as points in a row, so a seam has no lead over an area there.
    if (best.added[0].primitive.is_path() || best.gain > 0) best.gain += fit.score.row_price(points, best.added.size());
    if (points == 2 && proposal.members.size() == 2)
        best.gain -= fit.score.model_error > 0 ? pair_price : fit.score.place_price;
    const bool gains = best.gain > 0;
    if (gains) exchanges.push_back(std::move(best));
    if (!gains) refused_.emplace_back(proposal.forms[0], proposal.members.size());
    return gains;
}

void ShapeSearch::try_cutting(const Solution& fit, Index seam, std::vector<Exchange>& exchanges) {
    const Source& whole = fit.model.sources[seam];
    std::vector<Source> parts;
    for (Primitive& part : lit_stretches(whole, fit.data)) parts.push_back({std::move(part), whole.tier, whole.lift});
    if (parts.empty() || was_refused(whole.primitive, 0, fit.data)) return;
    Exchange tried = fit.try_exchange({seam}, std::move(parts));
    if (!(tried.gain > 0)) refused_.emplace_back(whole.primitive, 0);
    if (tried.gain > 0) exchanges.push_back(std::move(tried));
}

bool ShapeSearch::improve(Solution& fit) {
    std::vector<Exchange> exchanges;
    std::vector<bool> taken(fit.model.sources.size());
    const std::vector<Index> settled = ground_z_ ? std::vector<Index>() : small_crowds(fit.model, fit.data);
    for (Index s = 0; s < std::ssize(fit.model.sources); ++s) try_cutting(fit, s, exchanges);
    const auto try_all = [&](const std::vector<Proposal>& proposals, std::size_t convincing) {
        const std::vector<bool> earlier = taken;
        for (const Proposal& proposal : proposals) {
            if (std::ranges::all_of(proposal.members, [&](Index s) { return earlier[s]; })) continue;
            if (std::ranges::find_first_of(proposal.members, settled) != proposal.members.end()) continue;
            if (!try_proposal(fit, proposal, exchanges) || proposal.members.size() < convincing) continue;
            // The sides of an open frame may be seams of their own.
            if (const Primitive& form = proposal.forms[0];
                form.vertices.size() > 2 && !form.closed && !form.curved && convincing > 1)
                continue;
            for (const Index s : proposal.members) taken[s] = true;
        }
    };
    if (!ground_z_) try_all(propose_areas(fit.model, fit.data), large_area);
    std::vector<Proposal> rows = propose_rows(fit.model, fit.data);
    const auto short_rows = std::stable_partition(rows.begin(), rows.end(),
                                                  [](const Proposal& row) { return row.members.size() >= long_row; });
    // A frame lies within a cluster that an area can stand for, as a small door does, or keeps clear of it.
    std::map<std::size_t, std::vector<Proposal>> sides;
    for (const Proposal& row : rows) {
        const auto holds_row = [&](const Exchange& area) {
            return std::ranges::find_first_of(area.removed, row.members) != area.removed.end();
        };
        if (row.members.size() > 2 && !taken[row.members[0]])
            sides[std::ranges::find_if(exchanges, holds_row) - exchanges.begin()].push_back(row);
    }
    for (const auto& [cluster, own] : sides) try_all(propose_frames(fit.model, fit.data, own), long_row);
    try_all({rows.begin(), short_rows}, long_row);
    try_all(propose_rings(fit.model, fit.data), long_row);
    try_all(propose_curves(fit.model, fit.data, taken), long_row);
    try_all(propose_joins(fit.model, fit.data), 1);
    // Two points are weak evidence of a direction, so they wait until the larger forms have settled.
    if (exchanges.empty()) try_all({short_rows, rows.end()}, long_row);
    return fit.make_exchanges(std::move(exchanges)) > 0;
}

}  // namespace emilens::inverse
