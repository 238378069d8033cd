#pragma once

#include "host/cleanliness/fields.hpp"

namespace emilens::cleanliness {

struct Magnet {
    Point position, moment;  ///< The moment is in A·m².
};

/// A craft whose last units are these magnets, and its layout.
std::pair<Spacecraft, Layout> with_magnets(Spacecraft craft, Layout layout, std::span<const Magnet> magnets);

/// Up to `craft.magnets.count` magnets that lower the worst static field over all magnetic sensors, strongest first.
/// The units stay where they are, and each magnet keeps `clearance` from all that it may not touch.
std::vector<Magnet> search_magnets(const Spacecraft& craft, const Layout& layout, Objective objective, bool induction,
                                   double effort, double clearance, Context& context);

}  // namespace emilens::cleanliness
