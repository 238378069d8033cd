#include "host/jobs/mending.hpp"

#include <map>

#include "host/model/far_field.hpp"

namespace emilens::jobs {
namespace {

/// The search for leaks to mend tries so many of the strongest at each step, and gives up after so many steps.
constexpr std::size_t tried_for_mending = 4;
constexpr std::size_t most_mended = 40;

/// The owners that radiate at one frequency, strongest first.
std::vector<Index> strongest_owners(const Sources& sources, Index f) {
    std::map<Index, double> strength;
    for (Index part = 0; part < std::ssize(sources.part); ++part) {
        for (Index s = 0; s < std::ssize(sources.position); ++s)
            strength[std::lround(sources.owner[s])] += std::sqrt(sources.radiator(f, part, s).squared_moment());
    }
    std::vector<Index> owners;
    for (const auto& [owner, sum] : strength) {
        if (owner > 0 && sum > 0) owners.push_back(owner);
    }
    std::ranges::stable_sort(owners, std::greater{}, [&](Index owner) { return strength[owner]; });
    owners.resize(std::min(owners.size(), tried_for_mending));
    return owners;
}

}  // namespace

// At each step, it mends the leak that helps most at the worst frequency.
std::vector<Index> leaks_to_mend(Sources sources, std::vector<double> margins, const MendingGoal& goal,
                                 Context& context) {
    std::vector<Index> mended;
    std::vector<std::size_t> judged_after(margins.size());
    while (mended.size() <= most_mended) {
        const Index f = std::ranges::min_element(margins) - margins.begin();
        const auto stale = std::ranges::find_if(judged_after, [&](std::size_t count) { return count < mended.size(); });
        if (margins[f] > 0 && stale == judged_after.end()) return mended;
        // A leak may have cancelled another, so every frequency is judged again before the end.
        if (const Index again = margins[f] > 0 ? stale - judged_after.begin() : f;
            judged_after[again] < mended.size()) {
            margins[again] = goal.margin_db(again, goal.field(sources, again));
            judged_after[again] = mended.size();
            continue;
        }
        std::optional<std::pair<double, Index>> best;
        for (const Index owner : strongest_owners(sources, f)) {
            const std::pair tried(goal.field(model::without(sources, owner), f), owner);
            best = std::min(tried, best.value_or(tried));
        }
        if (!best) break;
        sources = model::without(std::move(sources), mended.emplace_back(best->second));
        context.progress("Choosing leaks to mend", static_cast<double>(mended.size()) / most_mended);
    }
    return {};
}

}  // namespace emilens::jobs
