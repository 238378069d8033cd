#pragma once

#include "host/inverse/block.hpp"
#include "host/inverse/lone_groups.hpp"

namespace emilens::inverse {

/// The stations of a scan, sorted into a grid of tiles. Tiles that hold none are left out.
struct ScanTiles {
    ScanTiles(const Geometry& geometry, std::array<Index, 2> wanted);

    std::array<Index, 2> counts;
    std::vector<int> stations, first{0};
    std::shared_ptr<const Geometry> middles;  ///< With one station in the middle of each tile.
};

/// Corrects each lone group on one reading for each tile, so that its cost is that of its own field. The images in a
/// floor or an echo add nothing to those readings, and follow their sources.
class LocalPass {
public:
    LocalPass(const Problem& problem, const Model& model, const ScanTiles& tiles, kernels::Backend& backend);

    /// Of the tiles' readings, one for each slice.
    [[nodiscard]] std::span<const model::GreensFunction> greens() const { return tile_greens_; }
    /// For sums that are too small to leave the processor.
    [[nodiscard]] kernels::Backend& near_backend() const { return *cpu_; }

    /// The residual's readings on the tiles, as each of these places sees them.
    [[nodiscard]] std::vector<Readings> residual_round(const std::vector<Point>& centres, Readings& residual) const;
    /// Hands over each group as a solved block, on many threads, and renews the residual. It returns the new sources,
    /// or leaves all as it was if the groups turn out to couple.
    [[nodiscard]] std::optional<std::vector<Source>> run(const LoneGroups& lone, Readings& residual,
                                                         const std::function<void(Block&)>& work) const;

private:
    [[nodiscard]] kernels::RelaxationProblem relaxation_of(Readings& residual,
                                                           std::span<const std::vector<Point>> centres) const;
    [[nodiscard]] Readings readings_of(std::span<const cfloat> sums, Index group, std::span<const Point> centres) const;

    const Problem& problem_;
    const Model& model_;
    const ScanTiles& tiles_;
    kernels::Backend& backend_;
    std::unique_ptr<kernels::Backend> cpu_ = kernels::make_cpu_backend();
    Problem compressed_;
    std::vector<model::GreensFunction> greens_, tile_greens_;
};

}  // namespace emilens::inverse
