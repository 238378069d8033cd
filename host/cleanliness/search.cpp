#include "host/cleanliness/search.hpp"

#include <numeric>

#include "host/cleanliness/constraints.hpp"
#include "host/runtime/tasks.hpp"

namespace emilens::cleanliness {
namespace {

constexpr Index population_size = 40;
constexpr Index generation_count = 60;
constexpr Index polished_per_restart = 4;
constexpr Index first_polish_steps = 50;
constexpr Index finalists = 16;
/// In the units of `FieldModel::work`: about ten seconds on two cores.
constexpr double default_work = 5e10;

/// Brest's rule: each member carries its own step and crossover rate, and passes on those that succeed.
struct Member {
    Candidate candidate;
    double step = 0.5, crossover = 0.9;
};

Member breed(const Spacecraft& craft, const std::vector<Member>& sorted, Index index, Random& random) {
    Member child = sorted[index];
    if (random.uniform() < 0.1) child.step = random.uniform(0.1, 1);
    if (random.uniform() < 0.1) child.crossover = random.uniform();
    const Index size = std::ssize(sorted);
    const Layout& good = sorted[random.below(std::max<Index>(2, size / 5))].candidate.layout;
    const Layout& first = sorted[random.below(size)].candidate.layout;
    const Layout& second = sorted[random.below(size)].candidate.layout;
    Layout& layout = child.candidate.layout;
    const Index always = random.below(std::ssize(layout));
    for (Index u = 0; u < std::ssize(layout); ++u) {
        const Unit& unit = craft.units[u];
        Pose& pose = layout[u];
        if (u != always && random.uniform() > child.crossover) continue;
        if (!unit.fixed_position)
            pose.position = pose.position +
                            child.step * (good[u].position - pose.position + first[u].position - second[u].position);
        if (turns_freely(unit))
            pose.rotation.z += child.step * (std::remainder(good[u].rotation.z - pose.rotation.z, two_pi) +
                                             std::remainder(first[u].rotation.z - second[u].rotation.z, two_pi));
        // A mounting has no in-between: it is copied from a good layout, or drawn afresh.
        const double draw = random.uniform();
        if (draw < 0.15) std::tie(pose.rotation.x, pose.rotation.y) = std::pair(good[u].rotation.x, good[u].rotation.y);
        if (draw > 0.95)
            std::tie(pose.rotation.x, pose.rotation.y) = unit.mountings[random.below(std::ssize(unit.mountings))];
    }
    follow_leaders(craft, layout);
    if (!repair(craft, layout, 12)) layout = sorted[index].candidate.layout;
    return child;
}

void score(std::vector<Member>& members, const FieldModel& model, kernels::Backend& backend) {
    Layout poses;
    for (const Member& member : members)
        poses.insert(poses.end(), member.candidate.layout.begin(), member.candidate.layout.end());
    const std::vector<double> costs = model.costs(poses, backend);
    for (std::size_t i = 0; i < members.size(); ++i) members[i].candidate.cost = costs[i];
}

}  // namespace

std::vector<Candidate> evolve(const Spacecraft& craft, const FieldModel& model, Index population, Index generations,
                              Random& random, kernels::Backend& backend, std::vector<double>& history) {
    std::vector<Member> members;
    for (Index i = 0; i < population; ++i) members.push_back({{random_legal_layout(craft, random)}});
    score(members, model, backend);
    const auto sort = [&] {
        std::ranges::stable_sort(members, {}, [](const Member& member) { return member.candidate.cost; });
    };
    sort();
    for (Index generation = 0; generation < generations; ++generation) {
        std::vector<Member> children;
        for (Index i = 0; i < population; ++i) children.push_back(breed(craft, members, i, random));
        score(children, model, backend);
        for (Index i = 0; i < population; ++i) {
            if (children[i].candidate.cost < members[i].candidate.cost) members[i] = std::move(children[i]);
        }
        sort();
        history.push_back(members[0].candidate.cost);
    }
    std::vector<Candidate> result;
    for (Member& member : members) result.push_back(std::move(member.candidate));
    return result;
}

SearchResult search_layout(const Spacecraft& craft, const SearchOptions& options, Context& context) {
    const Stage stage(context, "search");
    const FieldModel model(craft, options.objective, options.induction);
    SearchResult result;
    Random sampler(context.seed, 0);
    std::vector<double> unused;
    result.median_random_cost = evolve(craft, model, 201, 0, sampler, *context.backend, unused)[100].cost;

    const auto parameters = static_cast<double>(4 * craft.units.size());
    const double step_work = (parameters + 8) * model.work() + 10 * std::pow(parameters, 3);
    const double restart_work =
        population_size * generation_count * model.work() + polished_per_restart * first_polish_steps * step_work;
    const Index restarts = std::clamp<Index>(static_cast<Index>(0.7 * options.effort * default_work / restart_work), 2,
                                             static_cast<Index>(2 + 1500 * options.effort));
    std::vector<Candidate> found(restarts);
    result.histories.resize(restarts);
    const Index batch = tasks_at_once(context);
    for (Index first = 0; first < restarts; first += batch) {
        for_each_task(context, std::min(batch, restarts - first), [&](Index task, kernels::Backend& backend) {
            const Index restart = first + task;
            Random random(context.seed, 1 + restart);
            const auto evolved =
                evolve(craft, model, population_size, generation_count, random, backend, result.histories[restart]);
            for (Index i = 0; i < polished_per_restart; ++i) {
                Candidate polished = polish(
                    craft, model,
                    evolved[i * i * (population_size - 1) / ((polished_per_restart - 1) * (polished_per_restart - 1))],
                    first_polish_steps, false, backend);
                if (polished.cost < found[restart].cost) found[restart] = std::move(polished);
            }
            result.histories[restart].push_back(found[restart].cost);
        });
        context.progress("Searching layouts",
                         0.7 * static_cast<double>(std::min(first + batch, restarts)) / static_cast<double>(restarts));
    }
    for (const Candidate& candidate : found) result.best_by_restart.push_back(candidate.cost);
    result.histories.resize(std::min<Index>(restarts, 8));

    std::ranges::stable_sort(found, {}, &Candidate::cost);
    found.resize(std::min(restarts, std::max<Index>(2, std::min(finalists, restarts / 2))));
    const Index steps = std::clamp<Index>(
        static_cast<Index>(0.2 * options.effort * default_work / step_work / static_cast<double>(found.size())), 30,
        1500);
    for_each_task(context, std::ssize(found), [&](Index i, kernels::Backend& backend) {
        found[i] = polish(craft, model, found[i], steps, false, backend);
        if (options.objective != Objective::as_built)
            found[i] = polish(craft, model, found[i], steps / 2, true, backend);
    });
    context.progress("Searching layouts", 1);
    result.best = std::ranges::min(found, {}, &Candidate::cost);
    if (!violations(craft, result.best.layout).empty())
        throw std::runtime_error("the search ended on an illegal layout, which is a fault in emilens");
    return result;
}

}  // namespace emilens::cleanliness
