#pragma once

#include "host/base/random.hpp"
#include "host/cleanliness/spacecraft.hpp"

namespace emilens::cleanliness {

/// One limit, as a layout stands to it. The excess grows as `unit` moves along `direction`, or `other` against it.
struct Excess {
    double metres = 0;
    Index unit = 0, other = -1;
    Point direction;
    enum class Kind { hull, overlap, zone, least, greatest } kind = Kind::hull;
    Index which = 0;  ///< The wall, zone or rule.
};

constexpr double legal_slack_m = 1e-9;

/// The limits that are broken, or kept by less than `margin`.
std::vector<Excess> excesses(const Spacecraft& craft, const Layout& layout, double margin = 0);
double total_excess(const Spacecraft& craft, const Layout& layout);
/// What is illegal about a layout, orientations included; empty where nothing is.
std::vector<std::string> violations(const Spacecraft& craft, const Layout& layout);

/// Nudges the movable units until the layout is legal. Returns whether it is.
bool repair(const Spacecraft& craft, Layout& layout, int passes = 200);

/// Whether a unit has an orientation of its own to choose.
inline bool turns_freely(const Unit& unit) { return !unit.leader && !unit.fixed_turn; }
/// Gives each follower its leader's orientation.
void follow_leaders(const Spacecraft& craft, Layout& layout);

/// Refuses, naming the units and the limits, where no legal layout is found.
Layout random_legal_layout(const Spacecraft& craft, Random& random);

}  // namespace emilens::cleanliness
