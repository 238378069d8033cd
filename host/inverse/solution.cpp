#include "host/inverse/solution.hpp"

#include <numeric>

#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// A block's Gram matrices may take about this many products, which is some hundredths of a second.
constexpr double block_products = 2e9;
constexpr double least_block_columns = 64;
/// With fewer readings than this for each source, all sources couple, and one block holds them.
constexpr double crowded_rows = 12;
constexpr double loose_share = 0.3;
constexpr double most_block_columns = 1500;
/// Amplitudes alone are solved at once up to this many, and else in so many sweeps over the blocks.
constexpr Index most_modes_at_once = 600;
constexpr int solving_sweeps = 3;
/// In resolution cells: sources within this take part in an exchange, with their amplitudes.
constexpr double neighbourhood = 1.5;
/// An exchange is refined in turns of a few steps, and ends when so many more like the last could not make it gain.
constexpr Index steps_in_a_turn = 2;
constexpr int most_turns = 6;
constexpr double hoped_turns = 3;
/// A form that misses this share of the field that it replaces is not near enough to refine.
constexpr double far_off = 0.35;

std::vector<Index> all_indices(std::size_t count) {
    std::vector<Index> indices(count);
    std::iota(indices.begin(), indices.end(), 0);
    return indices;
}

/// What the lesser exchanges that need some of the same sources would gain together, taken best first.
double gain_of_parts(const Exchange& whole, std::span<const Exchange> sorted, std::vector<bool> gone) {
    double gain = 0;
    for (const Exchange& part : sorted.subspan(&whole - sorted.data() + 1)) {
        if (!(part.gain > 0) || std::ranges::any_of(part.removed, [&](Index s) { return gone[s]; }) ||
            std::ranges::find_first_of(part.removed, whole.removed) == part.removed.end())
            continue;
        for (const Index s : part.removed) gone[s] = true;
        gain += part.gain;
    }
    return gain;
}

}  // namespace

double gap_between(const Primitive& a, const Primitive& b) {
    if (a.vertices.size() + b.vertices.size() == 2 && a.shape == Primitive::Shape::point && a.shape == b.shape)
        return lateral_distance(a.vertices[0], b.vertices[0]);
    double least = INFINITY;
    const std::vector<Point> others = b.outline();
    for (const Point& p : a.outline()) {
        for (const Point& q : others) least = std::min(least, square(p.x - q.x) + square(p.y - q.y));
    }
    return std::sqrt(least);
}

Solution::Solution(Problem& fitted, Model start, kernels::Backend& backend)
    : data(fitted), solver(fitted, backend), model(std::move(start)) {
    for (Source& source : model.sources) source.shares.clear();
    model.crosstalk.clear();
    score.variance.assign(data.slices.size(), 1);
    residual = data.readings();
    for_each_block([](Block&) {});
}

Model solved(Problem& data, Model model, kernels::Backend& backend) {
    Index modes = 0;
    for (const Source& source : model.sources) modes += source.primitive.modes(wavenumber(data.highest_hz()));
    const Readings readings = data.readings();
    if (modes <= most_modes_at_once) {
        Solver(data, backend).solve(model, readings);
        return model;
    }
    Solution fit(data, std::move(model), backend);
    for (int sweep = 0; sweep < solving_sweeps; ++sweep) {
        fit.with_strongest([](Block&) {});
        fit.for_each_block([](Block&) {});
    }
    for (std::size_t s = 0; s < readings.size(); ++s) {
        fit.model.whole[s] = energy(readings[s]);
        fit.model.left[s] = energy(fit.residual[s]);
    }
    return std::move(fit.model);
}

void Solution::renew_residual() {
    residual = data.readings();
    if (!model.sources.empty() || !model.crosstalk.empty()) add_to(residual, solver.field(model), -1);
}

double Solution::misfit() const {
    double sum = 0;
    for (std::size_t s = 0; s < residual.size(); ++s) sum += energy(residual[s]) / score.variance[s];
    return sum;
}

double Solution::columns_of(const Source& source) const {
    return static_cast<double>(source.primitive.modes(wavenumber(data.middle_hz())) +
                               2 * std::ssize(source.primitive.vertices));
}

double Solution::block_columns() const {
    if (static_cast<double>(data.slices[0].rows()) < crowded_rows * static_cast<double>(model.sources.size()))
        return most_block_columns;
    return std::max(least_block_columns, std::sqrt(block_products / static_cast<double>(data.total_rows())));
}

std::vector<std::vector<Index>> Solution::partition() const {
    std::vector<Point> centres;
    std::vector<double> columns;
    for (const Source& source : model.sources) {
        centres.push_back(source.primitive.centre());
        columns.push_back(columns_of(source));
    }
    // Far from the other blocks, a source takes in their errors in the ratio of their numbers to the readings. Where
    // that is small, a sweep over small blocks does as much as one over large ones.
    const double all = std::reduce(columns.begin(), columns.end());
    const bool loosely_coupled =
        all > 2 * block_columns() && all < loose_share * static_cast<double>(data.slices[0].rows());
    const double most_columns = loosely_coupled ? least_block_columns : block_columns();
    std::vector<std::vector<Index>> blocks{all_indices(centres.size())};
    for (std::size_t b = 0; b < blocks.size();) {
        std::vector<Index>& members = blocks[b];
        double size = 0;
        std::vector<Point> places;
        for (const Index s : members) {
            size += columns[s];
            places.push_back(centres[s]);
        }
        if (members.size() < 2 || size <= most_columns) {
            ++b;
            continue;
        }
        // Cuts across the longer side, at the widest gap near the middle, so that close sources stay together.
        const Region box = bounds(places);
        const bool by_x = box.x_max - box.x_min > box.y_max - box.y_min;
        const auto along = [&](Index s) { return by_x ? centres[s].x : centres[s].y; };
        std::ranges::stable_sort(members, {}, along);
        const auto gap = [&](std::size_t i) { return along(members[i]) - along(members[i - 1]); };
        std::size_t cut = members.size() / 2;
        for (std::size_t i = members.size() / 3 + 1; 3 * i <= 2 * members.size(); ++i)
            cut = gap(i) > gap(cut) ? i : cut;
        std::vector<Index> upper(members.begin() + static_cast<Index>(cut), members.end());
        members.resize(cut);
        blocks.push_back(std::move(upper));
    }
    return blocks;
}

Block Solution::block_of(const std::vector<Index>& members, bool shared, bool echoes) const {
    Block block{{{}, model.setup, model.terms, model.plane, model.plane_freedom, model.widest_probe_m, model.ridge},
                {},
                shared};
    if (shared) block.model.crosstalk = model.crosstalk;
    if (!shared) block.model.terms.clear();
    if (!echoes)
        std::erase_if(block.model.setup.environment,
                      [](const model::Mirror& m) { return m.kind != model::Mirror::Kind::ground; });
    std::vector<bool> inside(model.sources.size());
    for (const Index s : members) {
        block.model.sources.push_back(model.sources[s]);
        inside[s] = true;
    }
    for (std::size_t s = 0; s < inside.size(); ++s) {
        if (!inside[s]) block.other_tiers.insert(model.sources[s].tier);
    }
    const bool whole = shared && block.other_tiers.empty();
    block.target = whole ? data.readings() : residual;
    if (!whole) add_to(block.target, solver.field(block.model), 1);
    solver.solve(block.model, block.target);
    return block;
}

void Solution::for_each_block(const std::function<void(Block&)>& work) {
    const std::vector<std::vector<Index>> blocks = partition();
    if (blocks.size() == 1) return with_strongest(work);
    std::vector<Source> done;
    for (const std::vector<Index>& members : blocks) {
        Block block = block_of(members, false);
        work(block);
        residual = std::move(block.target);
        add_to(residual, solver.field(block.model), -1);
        std::ranges::move(block.model.sources, std::back_inserter(done));
    }
    model.sources = std::move(done);
}

void Solution::with_strongest(const std::function<void(Block&)>& work) {
    std::vector<Index> order = all_indices(model.sources.size());
    std::vector<double> strength;
    for (const Source& source : model.sources) strength.push_back(source.energy());
    std::ranges::stable_sort(order, std::greater{}, [&](Index s) { return strength[s]; });
    std::size_t count = 0;
    for (double size = 0; count < order.size(); ++count) {
        size += columns_of(model.sources[order[count]]);
        if (count > 0 && size > block_columns()) break;
    }
    const std::vector<Index> others(order.begin() + static_cast<Index>(count), order.end());
    order.resize(count);
    std::ranges::sort(order);
    Block block = block_of(order, true);
    work(block);
    for (const Index s : others) {
        Source source = std::move(model.sources[s]);
        const auto peer = std::ranges::find(block.model.sources, source.tier, &Source::tier);
        if (peer != block.model.sources.end()) source.lift = peer->lift;
        block.model.settle(source, data.geometry->surface);
        block.model.sources.push_back(std::move(source));
    }
    model = std::move(block.model);
    renew_residual();
}

void Solution::refine(Block& block, Index most_steps, double enough) const {
    solver.refine(block.model, block.target, free_parameters(block.model, data, block.shared, block.other_tiers), score,
                  most_steps, enough);
}

void Solution::polish(Index most_steps, double enough, const std::function<void(Block&)>& then) {
    bool whole = false;
    for_each_block([&](Block& block) {
        whole = block.shared;
        // The next block changes this one's target, so further steps would be wasted.
        refine(block, whole ? most_steps : std::min(most_steps, steps_in_a_turn), enough);
        if (then) then(block);
    });
    if (!whole && (!model.terms.empty() || model.plane_freedom > 0 || model.unused_tier() > 1))
        with_strongest([&](Block& block) { refine(block, std::min(most_steps, steps_in_a_turn), enough); });
}

Exchange Solution::try_exchange(std::vector<Index> removed, std::vector<Source> added) const {
    std::vector<Index> members = removed;
    const bool old_points_may_stay = added[0].primitive.is_path() && removed.size() > 2;
    const auto is_near = [&](const Source& source) {
        return [&](const Source& other) {
            return gap_between(source.primitive, other.primitive) < neighbourhood * data.resolution();
        };
    };
    for (Source& source : added) model.settle(source, data.geometry->surface);
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        const auto near = is_near(model.sources[s]);
        if (std::ranges::find(removed, s) == removed.end() &&
            (std::ranges::any_of(added, near) ||
             std::ranges::any_of(removed, [&](Index r) { return near(model.sources[r]); })))
            members.push_back(s);
    }
    // Old and new sources that give the same direct field have nearly the same images, so those are left as they are.
    Block block = block_of(members, false, false);
    for (const Index s : std::span(members).subspan(removed.size())) block.other_tiers.insert(model.sources[s].tier);
    Model& local = block.model;
    const double before = score.total(local);
    const std::vector<Source> old(local.sources.begin(), local.sources.begin() + std::ssize(removed));
    local.sources.erase(local.sources.begin(), local.sources.begin() + std::ssize(removed));
    const std::size_t neighbours = local.sources.size();
    local.sources.insert(local.sources.end(), added.begin(), added.end());
    Exchange best{std::move(removed), std::move(added), -INFINITY};
    settle_exchange(block, neighbours, before, best);
    if (best.gain > 0 || !old_points_may_stay) return best;
    // A point at a seam's end may also stand for what meets the seam there, so those that are still worth it stay.
    const std::size_t first_old = local.sources.size();
    std::ranges::copy_if(old, std::back_inserter(local.sources), &Source::is_point);
    for (solver.solve(local, block.target); local.sources.size() > first_old; solver.solve(local, block.target)) {
        const auto worth = [&](const Source& source) { return score.worth(source); };
        const auto first = local.sources.begin() + static_cast<Index>(first_old);
        std::ranges::sort(first, local.sources.end(), std::greater{}, worth);
        const auto worthless =
            std::ranges::count_if(first, local.sources.end(), [&](const Source& source) { return worth(source) <= 0; });
        if (worthless == 0) break;
        local.sources.resize(local.sources.size() - (worthless + 1) / 2);
    }
    const std::size_t staying = local.sources.size() - first_old;
    if (staying > 0 && 2 * staying < old.size()) settle_exchange(block, neighbours, before, best);
    return best;
}

void Solution::settle_exchange(Block& block, std::size_t neighbours, double before, Exchange& best) const {
    Model& local = block.model;
    double strength = 0;
    for (const Index s : best.removed) strength += score.strength(model.sources[s]);
    for (int turn = 0; turn < most_turns; ++turn) {
        Parameters parameters;
        for (auto s = static_cast<Index>(neighbours); s < std::ssize(local.sources); ++s) {
            Source& source = local.sources[s];
            if (turn % 2 == 0) discretise(source.primitive, data);
            std::ranges::copy(shape_parameters(local, s, data), std::back_inserter(parameters));
            if (source.tier != 0 && !block.other_tiers.contains(source.tier) && s + 1 == std::ssize(local.sources))
                parameters.push_back(height_parameter(Parameter::Kind::tier, source.tier, data));
        }
        if (turn % 2 == 0) solver.solve(local, block.target);
        const double start = score.total(local);
        if (turn == 0 && !best.removed.empty() && start - before > far_off * strength) {
            best.gain = std::max(best.gain, before - start);
            break;
        }
        solver.refine(local, block.target, parameters, score, steps_in_a_turn, 1);
        const double now = score.total(local);
        if (before - now > best.gain) {
            best.gain = before - now;
            best.added.assign(local.sources.begin() + static_cast<Index>(neighbours), local.sources.end());
        }
        if (start - now < std::max(1.0, std::abs(before - now) / (before > now ? 3 * hoped_turns : hoped_turns))) break;
    }
}

Index Solution::make_exchanges(std::vector<Exchange> exchanges) {
    std::ranges::stable_sort(exchanges, std::greater{}, &Exchange::gain);
    std::vector<bool> gone(model.sources.size());
    std::vector<Source> added;
    Index made = 0;
    for (Exchange& exchange : exchanges) {
        if (!(exchange.gain > 0) || std::ranges::any_of(exchange.removed, [&](Index s) { return gone[s]; })) continue;
        if (gain_of_parts(exchange, exchanges, gone) > exchange.gain) continue;
        for (const Index s : exchange.removed) gone[s] = true;
        std::ranges::move(exchange.added, std::back_inserter(added));
        ++made;
    }
    if (made == 0) return 0;
    std::size_t index = 0;
    std::erase_if(model.sources, [&](const Source&) { return gone[index++]; });
    std::ranges::move(added, std::back_inserter(model.sources));
    renew_residual();
    for_each_block([](Block&) {});
    return made;
}

}  // namespace emilens::inverse
