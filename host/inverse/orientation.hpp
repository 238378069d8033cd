#pragma once

#include "host/inverse/model.hpp"

// A search takes many small decisions, and on a hard scene each can change the list. So it runs in a frame and an order
// that the readings themselves fix, and the way that a scan happens to lie or to be stored changes nothing.
namespace emilens::inverse {

/// One of the eight ways to lay a scan on its own axes: x and y may each be reversed, and then swapped.
struct Orientation {
    bool reverse_x = false, reverse_y = false, swap = false;

    [[nodiscard]] Point operator()(Point p) const;
    [[nodiscard]] Region operator()(const Region& region) const;
    /// The probe's own axes are reversed and swapped alike, as its channels are.
    [[nodiscard]] geometry::Pose operator()(const geometry::Pose& pose) const;
    /// The amplitudes of all but its points must be solved again.
    [[nodiscard]] Model operator()(Model model) const;
    [[nodiscard]] bool mirrors() const { return (reverse_x != reverse_y) != swap; }
    [[nodiscard]] Orientation inverse() const { return swap ? Orientation{reverse_y, reverse_x, true} : *this; }
};

/// The one that puts the centre of the readings' power between the x axis and the diagonal, as seen from the scan's
/// middle.
Orientation natural_orientation(const Problem& problem);

/// A problem as it lies in an orientation, with its points sorted. Its route keeps the order of the visits.
class TurnedProblem {
public:
    TurnedProblem(const Problem& original, Orientation orientation);
    Problem problem;
    /// Hands the route, on which the model's drift is counted, and the readings that were left out to the original.
    void hand_back(Problem& original) const;

private:
    [[nodiscard]] std::vector<std::size_t> channel_order(const Slice& slice) const;
    Orientation orientation_;
    std::vector<std::size_t> order_;  ///< For each point, its place in the original.
    model::Route visited_;            ///< In the original's order and frame.
};

}  // namespace emilens::inverse
