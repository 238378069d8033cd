#include "host/leaks/grouping.hpp"

#include <numeric>

namespace emilens::leaks {
namespace {

/// A companion under this share of its neighbour's power is faint.
constexpr double faint_share = 0.1;

struct Line {
    Point centre, direction;
    double along_variance = 0, across_variance = 0;

    [[nodiscard]] double along(Point p) const { return dot(p - centre, direction); }
    [[nodiscard]] double across(Point p) const {
        return std::abs((p.x - centre.x) * direction.y - (p.y - centre.y) * direction.x);
    }
};

class Grouper {
public:
    explicit Grouper(const GroupingInput& input)
        : in_(input), taken_(input.sources.size()), order_(input.sources.size()) {
        std::iota(order_.begin(), order_.end(), 0);
        std::ranges::sort(order_, std::greater{}, [&](Index s) { return in_.power[s]; });
        knotted_ = in_.model_limited || is_mostly_knots();
    }

    std::vector<Group> run() {
        for (const Index s : order_) find_wide_source(s);
        while (find_slot()) {
        }
        for (const Index s : order_) {
            if (!taken_[s]) add_hole(s);
        }
        return std::move(groups_);
    }

private:
    [[nodiscard]] double distance(Index a, Index b) const { return lateral_distance(in_.sources[a], in_.sources[b]); }

    [[nodiscard]] double power_of(const std::vector<Index>& members) const {
        double sum = 0;
        for (const Index s : members) sum += in_.power[s];
        return sum;
    }

    template <class Condition>
    [[nodiscard]] double share_where(std::vector<Index> members, const Condition& condition) const {
        const double total = power_of(members);
        std::erase_if(members, std::not_fn(condition));
        return power_of(members) / total;
    }

    /// A real hole has a size and higher moments, which the fit follows with a knot of sources round its rim.
    /// A hole that still radiates as a point is under 0.4 λ across.
    [[nodiscard]] double knot_width() const {
        return std::clamp(0.4 * in_.wavelength, 0.6 * in_.resolution, 0.8 * in_.resolution);
    }

    /// On sparse samples the model's error looks like noise, and shows only in the knots that the fit ties.
    /// One close pair is no such sign.
    [[nodiscard]] bool is_mostly_knots() const {
        const auto has_companion = [&](Index s) {
            return around(s, std::min(knot_width(), 0.4 * in_.wavelength), 0).size() > 1;
        };
        return std::ranges::count_if(order_, has_companion) > 2 && share_where(order_, has_companion) > 0.5;
    }

    [[nodiscard]] Line fit_line(const std::vector<Index>& members) const {
        Line line;
        const double total = power_of(members);
        for (const Index s : members) line.centre = line.centre + in_.power[s] / total * in_.sources[s];
        // The mean square of the offsets, taken as complex numbers, points along twice the line's angle.
        cdouble squares = 0;
        double spread = 0;
        for (const Index s : members) {
            const cdouble offset(in_.sources[s].x - line.centre.x, in_.sources[s].y - line.centre.y);
            squares += in_.power[s] / total * offset * offset;
            spread += in_.power[s] / total * std::norm(offset);
        }
        line.direction = {std::cos(std::arg(squares) / 2), std::sin(std::arg(squares) / 2), 0};
        line.along_variance = (spread + std::abs(squares)) / 2;
        line.across_variance = std::max(0.0, spread - std::abs(squares)) / 2;
        return line;
    }

    void add(Group group) {
        double weight_x = 0;
        double weight_y = 0;
        for (const Index s : group.members) {
            taken_[s] = true;
            weight_x += 1 / square(in_.sigma[s]);
            weight_y += 1 / square(in_.sigma[in_.sources.size() + s]);
        }
        group.leak.sigma_x_m = std::hypot(group.leak.sigma_x_m, 1 / std::sqrt(weight_x));
        group.leak.sigma_y_m = std::hypot(group.leak.sigma_y_m, 1 / std::sqrt(weight_y));
        groups_.push_back(std::move(group));
    }

    /// The free sources within `reach` of `s` that have at least `share` of its power.
    [[nodiscard]] std::vector<Index> around(Index s, double reach, double share) const {
        std::vector<Index> near;
        for (const Index other : order_) {
            if (!taken_[other] && distance(s, other) <= reach && in_.power[other] >= share * in_.power[s])
                near.push_back(other);
        }
        return near;
    }

    /// A continuous source makes the fit tile it at about the resolution, so its inner sources have comparable
    /// neighbours on all sides. Separate holes, even crowded ones, rarely do.
    [[nodiscard]] bool is_inner(Index s) const {
        const std::vector<Index> near = around(s, 1.7 * in_.resolution, 0.05);
        return near.size() >= 6 && std::sqrt(fit_line(near).across_variance) > 0.4 * in_.resolution;
    }

    void find_wide_source(Index seed) {
        if (taken_[seed] || !is_inner(seed)) return;
        std::vector<Index> members{seed};
        for (std::size_t i = 0; i < members.size(); ++i) {
            for (const Index other : around(members[i], 2 * in_.resolution, 0)) {
                if (std::ranges::find(members, other) == members.end()) members.push_back(other);
            }
        }
        // The tiling carries most of its power in inner sources; a crowd of holes with one dense spot does not.
        if (share_where(members, [&](Index s) { return is_inner(s); }) < 0.5) return;
        const Line line = fit_line(members);
        // An evenly lit disc of diameter D has a mean square radius of D²/8.
        const double width = std::sqrt(8 * (line.along_variance + line.across_variance));
        Leak leak{LeakKind::point, line.centre.x, line.centre.y, width / 4, width / 4};
        leak.width_m = width;
        add({leak, members});
    }

    /// Grows a straight chain from two sources. A slot's lobes lie half a wavelength apart, and a fit tiles
    /// an evenly lit one at the resolution.
    [[nodiscard]] std::vector<Index> grow_chain(Index a, Index b) const {
        std::vector<Index> chain{a, b};
        for (bool grown = true; grown;) {
            grown = false;
            const Line line = fit_line(chain);
            for (const Index s : order_) {
                if (taken_[s] || std::ranges::find(chain, s) != chain.end() || in_.power[s] < 0.01 * in_.power[a])
                    continue;
                if (line.across(in_.sources[s]) > 0.12 * in_.resolution ||
                    std::ranges::none_of(chain, [&](Index m) { return distance(s, m) <= link(); }))
                    continue;
                chain.push_back(s);
                grown = true;
                break;
            }
        }
        return chain;
    }

    [[nodiscard]] double link() const {
        return std::max(std::min(1.15 * in_.wavelength, 2 * in_.resolution), 1.15 * in_.resolution);
    }

    /// The sources of a chain that are more than a faint companion of the next, in their order along it.
    [[nodiscard]] std::vector<Index> lobes_of(std::vector<Index> chain, const Line& line) const {
        std::erase_if(chain, [&](Index s) { return !around(s, in_.resolution, 1 / faint_share).empty(); });
        std::ranges::sort(chain, {}, [&](Index s) { return line.along(in_.sources[s]); });
        return chain;
    }

    /// Whether a straight chain is only the knots of holes. Those have companions off the line, which a slot has only
    /// where another leak meets it; or there is one knot, or two that lie farther apart than a standing wave's lobes.
    [[nodiscard]] bool is_row_of_knots(const std::vector<Index>& lobes, const std::vector<double>& gaps,
                                       const Line& line) const {
        const auto is_off_the_line = [&](Index s) { return line.across(in_.sources[s]) > 0.2 * in_.resolution; };
        const auto flanked = std::ranges::count_if(
            lobes, [&](Index s) { return std::ranges::any_of(around(s, knot_width(), 0.02), is_off_the_line); });
        const auto partings = std::ranges::count_if(gaps, [&](double gap) { return gap > knot_width(); });
        const double widest = std::ranges::max(gaps);
        const double span = distance(lobes.front(), lobes.back());
        return 2 * flanked > std::ssize(lobes) || span < 1.5 * knot_width() ||
               (partings == 1 && span - widest < 2 * knot_width() &&
                widest > std::max(0.6 * in_.wavelength, in_.resolution));
    }

    /// Holes fall in a row by chance too, so a short chain must be as tight as a standing wave's lobes.
    [[nodiscard]] bool is_slot(const std::vector<Index>& chain) const {
        const Line line = fit_line(chain);
        const std::vector<Index> lobes = lobes_of(chain, line);
        const auto strong =
            std::ranges::count_if(chain, [&](Index s) { return in_.power[s] > faint_share * in_.power[chain[0]]; });
        if (strong < 2 || lobes.size() < 3) return false;
        std::vector<double> gaps;
        for (std::size_t i = 1; i < lobes.size(); ++i) gaps.push_back(distance(lobes[i - 1], lobes[i]));
        if (knotted_ && is_row_of_knots(lobes, gaps, line)) return false;
        // Each gap counts by its length, so that the short ones within a knot do not hide the long ones between holes.
        const double gap =
            std::inner_product(gaps.begin(), gaps.end(), gaps.begin(), 0.0) / std::reduce(gaps.begin(), gaps.end());
        const double tightness = gap / std::max(in_.wavelength, in_.resolution);
        const double crookedness = std::sqrt(line.across_variance) / in_.resolution;
        if (lobes.size() == 3)
            return tightness < 0.7 ? crookedness < 0.03
                                   : tightness < 0.85 && gap < in_.resolution && crookedness < 0.01;
        return tightness < 0.85 ? crookedness < 0.06 : tightness < 1 && crookedness < 0.01;
    }

    bool find_slot() {
        std::vector<Index> best;
        double best_power = 0;
        for (const Index a : order_) {
            for (const Index b : taken_[a] ? std::vector<Index>() : around(a, link(), 0.05)) {
                if (in_.power[b] >= in_.power[a]) continue;
                const std::vector<Index> chain = grow_chain(a, b);
                const double power = power_of(chain);
                if (power <= best_power || !is_slot(chain)) continue;
                best = chain;
                best_power = power;
            }
        }
        if (!best.empty()) add_slot(best);
        return !best.empty();
    }

    /// A standing wave can leave a dark stretch in a slot. Beyond it, only a source right on the line belongs.
    void bridge_dark_stretches(std::vector<Index>& chain) const {
        const Line line = fit_line(chain);
        for (std::size_t i = 0; i < chain.size(); ++i) {
            for (const Index s : around(chain[i], 1.5 * link(), 0)) {
                if (line.across(in_.sources[s]) < 0.06 * in_.resolution && in_.power[s] > 0.01 * in_.power[chain[0]] &&
                    std::ranges::find(chain, s) == chain.end())
                    chain.push_back(s);
            }
        }
    }

    void add_slot(std::vector<Index> chain) {
        bridge_dark_stretches(chain);
        const Line line = fit_line(chain);
        const auto along = [&](Index s) { return line.along(in_.sources[s]); };
        const auto [low, high] = std::ranges::minmax(chain, {}, along);
        const double span = along(high) - along(low);
        // Each end source stands for a stretch that reaches half a gap beyond it.
        const double length = span + std::min(span / static_cast<double>(chain.size() - 1),
                                              std::max(in_.wavelength / 2, 0.8 * in_.resolution));
        const Point centre = line.centre + (along(low) + along(high)) / 2 * line.direction;
        const double end_error = length / static_cast<double>(chain.size()) / 4;
        Leak leak{LeakKind::slot, centre.x, centre.y, end_error * std::abs(line.direction.x),
                  end_error * std::abs(line.direction.y)};
        leak.length_m = length;
        const double angle = std::atan2(line.direction.y, line.direction.x) / degree;
        leak.angle_deg = angle < -45 ? angle + 180 : angle;
        for (const Index s : order_) {
            const bool is_faint = in_.power[s] < faint_share * in_.power[chain[0]];
            const double reach = is_faint ? in_.resolution : knot_width() / 2;
            const bool beside = line.across(in_.sources[s]) < reach &&
                                std::abs(dot(in_.sources[s] - centre, line.direction)) < length / 2 + reach;
            const bool may_be_error = knotted_ || in_.power[s] < square(faint_share) * in_.power[chain[0]];
            if (may_be_error && beside && !taken_[s] && std::ranges::find(chain, s) == chain.end()) chain.push_back(s);
        }
        add({leak, chain});
    }

    void add_hole(Index s) {
        // Where the sources are true points, the fit has already shown that even a close companion is real.
        std::vector<Index> members = around(s, knotted_ ? knot_width() : 0.45 * in_.resolution, 0);
        const Point centre = fit_line(members).centre;
        const double power = power_of(members);
        for (const Index other : around(s, knotted_ ? 2 * in_.resolution : 0, 0)) {
            if (lateral_distance(in_.sources[other], centre) < in_.resolution &&
                in_.power[other] < faint_share * power && std::ranges::find(members, other) == members.end())
                members.push_back(other);
        }
        const Line line = fit_line(members);
        // A hole need not radiate evenly, so its centre is known only to a part of its knot's radius.
        const double unevenness = std::sqrt(line.along_variance + line.across_variance) / 4;
        add({{LeakKind::point, line.centre.x, line.centre.y, unevenness, unevenness}, members});
    }

    const GroupingInput& in_;
    std::vector<bool> taken_;
    std::vector<Index> order_;
    std::vector<Group> groups_;
    bool knotted_ = false;  ///< A leak may have taken several sources.
};

}  // namespace

std::vector<Group> group_sources(const GroupingInput& input) { return Grouper(input).run(); }

}  // namespace emilens::leaks
