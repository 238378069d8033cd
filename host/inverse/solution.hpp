#pragma once

#include "host/inverse/local_pass.hpp"

namespace emilens::inverse {

/// What would come of putting other sources in the place of some.
struct Exchange {
    std::vector<Index> removed;
    std::vector<Source> added;
    double gain = 0;
};

/// A model with its residual and its evidence. Distant sources hardly couple, so a large model is worked on block by
/// block, and the cost grows as the sources times the samples.
class Solution {
public:
    /// With `from_amplitudes`, those of the start are near the right ones, and nothing is solved yet.
    Solution(Problem& fitted, Model start, kernels::Backend& backend, bool from_amplitudes = false);

    Problem& problem;
    Solver solver;
    Model model;
    Readings residual;
    Evidence evidence;
    std::set<Term> tried_terms;  ///< Those that a move has proposed, whether or not they were kept.

    /// After a change of the set-up, or of the readings that count.
    void renew_residual();
    /// The residual's energy, over the variance.
    [[nodiscard]] double misfit() const;
    /// The whole evidence of a solved model: `Evidence::total`, with the penalties of its terms and its heights.
    [[nodiscard]] double total(const Model& solved) const;

    /// The groups that are corrected each on its own, if any.
    [[nodiscard]] std::optional<LoneGroups> lone() const;
    /// It must end before the model changes.
    [[nodiscard]] LocalPass local_pass(const LoneGroups& groups);

    /// Hands over each block, solved, and lone groups on many threads. `work` may change its sources, and leaves them
    /// solved.
    void for_each_block(const std::function<void(Block&)>& work);
    /// The same for one block of the strongest sources, which may change what all share, and says whether it has. Among
    /// lone groups, the block has only a sample of the readings.
    void with_strongest(const std::function<bool(Block&)>& work);
    /// Refines everything that is free. `then` is called on each refined block.
    void polish(Index most_steps, double enough, const std::function<void(Block&)>& then = {});

    /// Fits the new sources to what the removed ones explained. It gives up once it cannot gain.
    [[nodiscard]] Exchange try_exchange(std::vector<Index> removed, std::vector<Source> added,
                                        int turns = most_passes) const;
    /// Makes those that gain, best first, and none that needs a source which an earlier one took. Returns how many.
    Index make_exchanges(std::vector<Exchange> exchanges);

private:
    [[nodiscard]] std::vector<std::vector<Index>> partition(std::vector<Index> shared_out) const;
    [[nodiscard]] double block_columns() const;
    [[nodiscard]] Block block_of(const std::vector<Index>& members, bool shared, bool echoes = true) const;
    /// With the readings of some stations, which are those of the solver.
    [[nodiscard]] Block sampled_block(const std::vector<Index>& members, const Solver& sampled,
                                      std::span<const Index> stations) const;
    [[nodiscard]] std::set<int> layers_outside(const std::vector<Index>& members) const;

    std::optional<ScanTiles> tiles_;
    kernels::Hold held_tiles_;
    bool groups_couple_ = false;
};

/// By how much the evidence prefers the first of two solutions of one problem. Both are held against the noise and the
/// error of the one that leaves less.
double advantage(const Solution& first, const Solution& second);

/// A model with its amplitudes solved for these data, and with the energies of all of them.
/// A large one starts from the amplitudes that it has.
Model solved(Problem& problem, Model model, kernels::Backend& backend, Readings* residual = nullptr);

/// A model that is ready to be solved for other readings.
Model without_readings(Model model);
/// The least distance between two sources, as seen from the probe.
double gap_between(const Primitive& a, const Primitive& b);

}  // namespace emilens::inverse
