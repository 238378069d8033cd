#pragma once

#include "host/phase/problem.hpp"
#include "host/runtime/context.hpp"

namespace emilens::phase {

/// Magnitudes as the field of an aperture: dipoles that fill a disc on the axis of the beam. A wider disc than the
/// source lets unlike fields fit alike, so it grows only for as long as that gains.
class PatchFit {
public:
    explicit PatchFit(const Problem& problem);

    /// The answers of some smooth starts on the next wider disc. From the second disc on, the last of them goes on
    /// from the best of the disc before. It is empty once a wider disc cannot gain.
    std::vector<Candidate> widen(const Context& context);
    /// Whether the next disc is small, and so quick to fit.
    [[nodiscard]] bool is_small() const;
    /// Whether it is the largest, which takes longer than all else.
    [[nodiscard]] bool is_largest() const;

private:
    [[nodiscard]] std::vector<Point> places() const;

    const Problem& problem_;
    Point centre_, slope_;  ///< Where the beam leaves the surface, and how it leans.
    double radius_;         ///< In cells.
    Candidate best_;
    bool gains_ = true;
};

}  // namespace emilens::phase
