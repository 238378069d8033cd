#pragma once

#include "host/planning/swarm.hpp"
#include "host/scan/sampling.hpp"
#include "kernels/common/exchanges.hpp"

namespace emilens::planning {

enum class Shape { free, plus, y, hash };
/// Cells of the grid, each row·side + column.
using Layout = std::vector<int>;

/// The grid that probe positions are chosen from, which is the middle of a square one, and the rules that they keep.
class LayoutSpace {
public:
    /// Refuses a layout that cannot exist, and says which limit binds.
    LayoutSpace(const PixelAxis& axis, Index columns, Index rows, Index points, double spacing,
                const std::vector<Region>& keep_out);

    [[nodiscard]] const PixelAxis& axis() const { return axis_; }
    [[nodiscard]] Index side() const { return axis_.count; }
    [[nodiscard]] Index columns() const { return columns_; }
    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index points() const { return points_; }
    [[nodiscard]] Point position(int cell, double z) const {
        return {axis_.at(cell % side()), axis_.at(cell / side()), z};
    }

    [[nodiscard]] Particle random_particle(Shape shape, Random& random) const;
    /// Always a legal layout.
    [[nodiscard]] Layout decode(Shape shape, const Particle& particle) const;

    /// For each cell, how many rules bar it.
    [[nodiscard]] const std::vector<int>& empty_map() const { return kept_out_; }
    /// The cells that a point bars, with its own.
    [[nodiscard]] const std::vector<kernels::CellOffset>& too_near() const { return too_near_; }
    /// Adds `change` to the cells that a point bars.
    void mark(std::vector<int>& barred, int cell, int change) const;

private:
    /// The first of `count` cells in the middle of a side.
    [[nodiscard]] Index first_of(Index count) const { return (side() - count) / 2; }
    [[nodiscard]] Layout take_in_order(const std::vector<int>& order, Index most) const;
    [[nodiscard]] Layout decode_free(const Particle& particle) const;
    [[nodiscard]] std::vector<float> distances_to_arms(Shape shape, const Particle& particle) const;
    [[nodiscard]] Layout nearest_of_packing(const std::vector<float>& rank) const;

    PixelAxis axis_;
    Index columns_, rows_, points_;
    std::vector<int> kept_out_;
    std::vector<kernels::CellOffset> too_near_;
    Layout packing_;  ///< As many legal points as were found to fit.
};

}  // namespace emilens::planning
