#include "host/inverse/solution.hpp"

#include <atomic>
#include <numeric>

#include "host/inverse/clusters.hpp"
#include "host/inverse/posterior.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// A block's Gram matrices may take about this many products, which is some hundredths of a second.
constexpr double block_products = 2e9;
constexpr double least_block_columns = 64;
constexpr double most_block_columns = 1500;
/// Where the sources' columns pass this share of the readings, all sources couple, and one block holds them.
constexpr double coupling_share = 0.3;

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

Solution::Solution(Problem& fitted, Model start, kernels::Backend& backend, bool from_amplitudes)
    : problem(fitted), solver(fitted, backend), model(std::move(start)) {
    model.crosstalk.clear();
    model.variance.clear();
    if (from_amplitudes) {
        renew_residual();
    } else {
        for (Source& source : model.sources) source.shares.clear();
        residual = problem.readings();
        for_each_block([](Block&) {});
    }
    for (const std::vector<cfloat>& values : residual) model.variance.push_back(variance_of(values, model.usual_error));
}

Model solved(Problem& problem, Model model, kernels::Backend& backend, Readings* residual) {
    double modes = 0;
    for (const Source& source : model.sources)
        modes += static_cast<double>(source.primitive.modes(wavenumber(problem.highest_hz())));
    const Readings readings = problem.readings();
    const bool locally =
        square(modes) * static_cast<double>(problem.total_rows()) > 2 * block_products && lone_groups(problem, model);
    if (!locally && 2 * modes <= most_block_columns) {
        const Solver solver(problem, backend);
        solver.solve(model, readings);
        if (residual != nullptr) add_to(*residual = readings, solver.field(model), -1);
        return model;
    }
    const std::vector<double> stated = model.variance;
    const bool has_amplitudes = std::ranges::all_of(
        model.sources, [&](const Source& source) { return source.shares.size() == problem.slices.size(); });
    Solution solution(problem, std::move(model), backend, has_amplitudes);
    solution.model.variance = stated;
    // It ends once a pass takes less from the residual than each amplitude takes from the noise.
    const double steady = 1 + dark_share * modes / static_cast<double>(problem.slices[0].rows());
    for (int pass = 0; pass < 2 * most_passes; ++pass) {
        const double before = energy_of(solution.residual);
        if (!locally || solution.model.terms.contains(Term::crosstalk))
            solution.with_strongest([](Block&) { return true; });
        solution.for_each_block([](Block&) {});
        if (before < steady * energy_of(solution.residual) + rounding_share * energy_of(readings)) break;
    }
    for (auto* const energies :
         {&solution.model.target_energy, &solution.model.residual_energy, &solution.model.misfit})
        energies->resize(readings.size());
    for (std::size_t s = 0; s < readings.size(); ++s) {
        solution.model.target_energy[s] = energy(readings[s]);
        solution.model.residual_energy[s] = energy(solution.residual[s]);
        if (stated.empty()) continue;
        double& misfit = solution.model.misfit[s] = solution.model.residual_energy[s] / stated[s];
        for (const Source& source : solution.model.sources)
            misfit += source.shares[s].freedom + source.shares[s].log_determinant;
    }
    if (residual != nullptr) *residual = std::move(solution.residual);
    return std::move(solution.model);
}

double advantage(const Solution& first, const Solution& second) {
    const Solution& judge = energy_of(first.residual) < energy_of(second.residual) ? first : second;
    const auto total = [&](Model model) {
        model.variance = judge.model.variance;
        return judge.total(solved(judge.problem, std::move(model), judge.solver.backend()));
    };
    return total(second.model) - total(first.model);
}

Model without_readings(Model model) {
    model.variance.clear();
    for (Source& source : model.sources) source.shares.clear();
    return model;
}

void Solution::renew_residual() {
    residual = problem.readings();
    if (!model.sources.empty() || !model.crosstalk.empty()) add_to(residual, solver.field(model), -1);
}

double Solution::misfit() const {
    double sum = 0;
    for (std::size_t s = 0; s < residual.size(); ++s) sum += energy(residual[s]) / model.variance[s];
    return sum;
}

double Solution::total(const Model& solved) const {
    std::set<int> layers{0};
    for (const Source& source : solved.sources) layers.insert(source.layer);
    double sum = evidence.total(solved) +
                 evidence.height_penalty() * static_cast<double>(solved.plane_freedom + std::ssize(layers) - 1);
    for (const Term term : solved.terms) sum += evidence.penalty(term, term_parameters(term, solved, problem).size());
    return sum;
}

double Solution::block_columns() const {
    if (columns_of(model, problem) > coupling_share * static_cast<double>(problem.slices[0].rows()))
        return most_block_columns;
    return std::max(least_block_columns, std::sqrt(block_products / static_cast<double>(problem.total_rows())));
}

std::vector<std::vector<Index>> Solution::partition(std::vector<Index> shared_out) const {
    std::vector<Point> centres;
    std::vector<double> columns;
    for (const Source& source : model.sources) {
        centres.push_back(source.primitive.centre());
        columns.push_back(columns_of(source, problem));
    }
    // Far from the other blocks, a source takes in their errors in the ratio of their numbers to the readings. Where
    // that is small, a sweep over small blocks does as much as one over large ones.
    const bool loosely_coupled =
        columns_of(model, problem) > 2 * block_columns() && block_columns() < most_block_columns;
    const double most_columns = loosely_coupled ? least_block_columns : block_columns();
    std::vector<std::vector<Index>> blocks{std::move(shared_out)};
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

std::set<int> Solution::layers_outside(const std::vector<Index>& members) const {
    std::vector<bool> inside(model.sources.size());
    for (const Index s : members) inside[s] = true;
    std::set<int> layers;
    for (std::size_t s = 0; s < inside.size(); ++s) {
        if (!inside[s]) layers.insert(model.sources[s].layer);
    }
    return layers;
}

Block Solution::block_of(const std::vector<Index>& members, bool shared, bool echoes) const {
    Block block{model.piece(members), &solver, {}, shared, layers_outside(members)};
    if (shared) block.model.crosstalk = model.crosstalk;
    if (!shared) block.model.terms.clear();
    if (!echoes)
        std::erase_if(block.model.setup.environment,
                      [](const model::Mirror& m) { return m.kind != model::Mirror::Kind::ground; });
    const bool whole = shared && block.other_layers.empty();
    block.target = whole ? problem.readings() : residual;
    if (!whole) add_to(block.target, solver.field(block.model), 1);
    block.solve();
    return block;
}

Block Solution::sampled_block(const std::vector<Index>& members, const Solver& sampled,
                              std::span<const Index> stations) const {
    Block block{model.piece(members), &sampled, {}, true, layers_outside(members)};
    block.model.crosstalk = model.crosstalk;
    block.target = sampled.field(block.model);
    const Index all = problem.geometry->stations->size();
    const double factor = static_cast<double>(all) / static_cast<double>(stations.size());
    Readings kept;
    for (std::size_t s = 0; s < residual.size(); ++s) {
        kept.push_back(model::at_stations(residual[s], all, stations));
        // Each reading counts for many, and so does its noise.
        if (block.model.variance.empty()) continue;
        block.model.variance[s] =
            std::max(model.variance[s], factor * energy(residual[s]) / static_cast<double>(residual[s].size()));
    }
    add_to(block.target, kept, static_cast<float>(std::sqrt(factor)));
    block.solve();
    return block;
}

std::optional<LoneGroups> Solution::lone() const { return groups_couple_ ? std::nullopt : lone_groups(problem, model); }

LocalPass Solution::local_pass(const LoneGroups& groups) {
    if (!tiles_ || tiles_->counts != groups.tiles) {
        held_tiles_.reset();
        tiles_.emplace(*problem.geometry, groups.tiles);
        held_tiles_ = solver.backend().hold(std::as_bytes(std::span(tiles_->stations)), kernels::Holding::unchanged);
    }
    return {problem, model, *tiles_, solver.backend()};
}

void Solution::for_each_block(const std::function<void(Block&)>& work) {
    const std::optional<LoneGroups> groups = lone();
    std::optional<std::vector<Source>> done = groups ? local_pass(*groups).run(*groups, residual, work) : std::nullopt;
    groups_couple_ = groups_couple_ || (groups && !done);
    const std::vector<std::vector<Index>> blocks = partition(done ? groups->others : all_indices(model.sources.size()));
    if (!done && blocks.size() == 1) {
        return with_strongest([&](Block& block) {
            work(block);
            return true;
        });
    }
    if (!done) done.emplace();
    for (const std::vector<Index>& members : blocks) {
        if (members.empty()) continue;
        Block block = block_of(members, false);
        work(block);
        residual = std::move(block.target);
        add_to(residual, solver.field(block.model), -1);
        std::ranges::move(block.model.sources, std::back_inserter(*done));
    }
    model.sources = std::move(*done);
}

void Solution::with_strongest(const std::function<bool(Block&)>& work) {
    const bool sampled = lone().has_value();
    const double most_columns = sampled ? least_block_columns : block_columns();
    std::vector<Index> order = by_strength(model);
    std::size_t count = 0;
    for (double size = 0; count < order.size(); ++count) {
        size += columns_of(model.sources[order[count]], problem);
        if (count > 0 && size > most_columns) break;
    }
    const std::vector<Index> others(order.begin() + static_cast<Index>(count), order.end());
    order.resize(count);
    std::ranges::sort(order);

    const Index all = problem.geometry->stations->size();
    const std::vector<Index> stations =
        spread_indices(sampled ? all : 0, std::max(enough_points, readings_to_search * all / problem.total_rows()));
    Problem sample = sampled ? problem.subset(stations) : Problem();
    if (sampled) sample.stand_for(all);
    // A sample's sums are too small to repay its way to a GPU.
    const std::unique_ptr<kernels::Backend> cpu = kernels::make_cpu_backend();
    const Solver sample_solver(problem, *cpu, sample);
    Block block = sampled ? sampled_block(order, sample_solver, stations) : block_of(order, true);
    if (!work(block) && sampled) return;
    block.model.variance = model.variance;
    for (const Index s : others) {
        Source source = std::move(model.sources[s]);
        const auto peer = std::ranges::find(block.model.sources, source.layer, &Source::layer);
        if (peer != block.model.sources.end()) source.lift = peer->lift;
        block.model.put_on_surface(source, problem.geometry->surface);
        block.model.sources.push_back(std::move(source));
    }
    model = std::move(block.model);
    renew_residual();
}

void Solution::polish(Index most_steps, double enough, const std::function<void(Block&)>& then) {
    // The next block changes this one's target, so further steps would be wasted.
    const bool locally = lone().has_value();
    const Index few_steps = std::min<Index>(most_steps, 2);
    const auto refine_shared = [&] {
        if (model.terms.empty() && model.plane_freedom == 0 && model.unused_layer() == 1) return;
        with_strongest([&](Block& block) {
            block.refine(few_steps, enough);
            return true;
        });
    };
    std::atomic<bool> whole = false;
    // A sample of the readings must not have the last word.
    if (locally && most_steps > 0) refine_shared();
    for_each_block([&](Block& block) {
        whole = block.shared;
        block.refine(block.shared ? most_steps : few_steps, enough);
        if (then) then(block);
    });
    if (!whole && !locally) refine_shared();
}

Exchange Solution::try_exchange(std::vector<Index> removed, std::vector<Source> added, int turns) const {
    std::vector<Index> members = removed;
    const auto is_near = [&](const Source& source) {
        return [&](const Source& other) {
            return gap_between(source.primitive, other.primitive) < neighbourhood * problem.resolution();
        };
    };
    for (Source& source : added) model.put_on_surface(source, problem.geometry->surface);
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        const auto near = is_near(model.sources[s]);
        if (std::ranges::find(removed, s) == removed.end() &&
            (std::ranges::any_of(added, near) ||
             std::ranges::any_of(removed, [&](Index r) { return near(model.sources[r]); })))
            members.push_back(s);
    }
    // Old and new sources that give the same direct field have nearly the same images, so those are left as they are.
    Block block = block_of(members, false, false);
    for (const Index s : std::span(members).subspan(removed.size())) block.other_layers.insert(model.sources[s].layer);
    Model& local = block.model;
    const double before = evidence.total(local);
    double strength = 0;
    for (const Source& source : std::span(local.sources).first(removed.size())) strength += strength_of(source, local);
    local.sources.erase(local.sources.begin(), local.sources.begin() + std::ssize(removed));
    const Index neighbours = std::ssize(local.sources);
    local.sources.insert(local.sources.end(), added.begin(), added.end());

    Exchange best{std::move(removed), std::move(added), -INFINITY};
    for (int turn = 0; turn < turns; ++turn) {
        Parameters parameters;
        for (Index s = neighbours; s < std::ssize(local.sources); ++s) {
            Source& source = local.sources[s];
            if (turn % 2 == 0) discretise(source.primitive, problem);
            std::ranges::copy(shape_parameters(local, s, problem), std::back_inserter(parameters));
            if (source.layer != 0 && !source.is_area() && !block.other_layers.contains(source.layer) &&
                s + 1 == std::ssize(local.sources))
                parameters.push_back(height_parameter(Parameter::Kind::layer, source.layer, problem));
        }
        if (turn % 2 == 0) solver.solve(local, block.target);
        const double start = evidence.total(local);
        // A form that misses half of the field that it replaces is not near enough to refine.
        if (2 * (start - before) < strength) solver.refine(local, block.target, parameters, 2, 1);
        const double now = evidence.total(local);
        if (before - now > best.gain) {
            best.gain = before - now;
            best.added.assign(local.sources.begin() + neighbours, local.sources.end());
        }
        // It ends once the turns that are left could not change the outcome much, even at the pace of this one.
        if ((start - now) * (most_passes - turn) < std::max<double>(most_passes, std::abs(before - now))) break;
    }
    return best;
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
