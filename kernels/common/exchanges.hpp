#pragma once

#include <functional>
#include <span>
#include <vector>

#include "kernels/common/portable.hpp"

// A search for layouts with low side lobes. Each exchange takes out the point that adds most to the highest lobes, and
// puts in the best of some cells that are drawn at random. The lobes are updated in place, so nothing is transformed.
namespace emilens::kernels {

/// Where a lobe's top lies, in steps from the middle one of three amplitudes. It is 0 on a slope.
EMILENS_PORTABLE float top_between(float before, float middle, float after) {
    const float bend = before - 2 * middle + after;
    return middle >= before && middle >= after && bend < 0 ? (before - after) / (2 * bend) : 0;
}

struct CellOffset {
    int x, y;
};

/// The lobes are those of the exact image of a source under the middle cell, as [y][x] on the cells themselves, and
/// then those of the layout's transform, as [x bin, 0 to padded/2][y bin].
struct ExchangeSetup {
    int side = 0;    ///< Cells along each side of the square grid. A cell is y·side + x.
    int padded = 0;  ///< Even.
    int points = 0, steps = 0;
    float pitch = 0, distance = 0;  ///< In wavelengths.
    std::uint64_t seed = 0;

    [[nodiscard]] EMILENS_PORTABLE int cells() const { return side * side; }
    [[nodiscard]] EMILENS_PORTABLE int lobes() const { return cells() + (padded / 2 + 1) * padded; }
    /// Many at first, and one by the last step.
    [[nodiscard]] EMILENS_PORTABLE int exchanges_in(int step) const {
        constexpr int points_for_an_exchange = 100;
        return 1 + static_cast<int>(Index{points} * (steps - 1 - step) / steps / points_for_an_exchange);
    }
};

/// Each chain starts from a legal layout, and searches on its own.
struct ExchangeProblem {
    ExchangeSetup setup;
    std::span<const std::uint8_t> is_side_lobe;  ///< [lobe]
    std::span<const int> open_cells;
    std::span<const CellOffset> too_near;  ///< The cells that a point bars, with its own.
    std::span<const int> starts;           ///< [chain][point]
    /// Is told the share that is done, on the caller's thread. It may throw, to end the search.
    std::function<void(double)> progress = [](double) {};

    [[nodiscard]] Index chains() const { return std::ssize(starts) / setup.points; }
};

struct ExchangeResult {
    explicit ExchangeResult(const ExchangeProblem& problem)
        : layouts(problem.starts.size()), highest(problem.chains() * (problem.setup.steps + 1)) {}

    std::vector<int> layouts;  ///< [chain][point]: the best that each has seen.
    std::vector<float>
        highest;  ///< [chain][step, and the end]: that layout's highest lobe, as a share of the peak power.
};

/// On the power of the image's lobes. They are what a scan sees, and the transform only stands for sources elsewhere.
constexpr float image_lobe_weight = 1.25F;
constexpr int exchange_candidates = 512;
/// The steps between two reports of progress. They also keep a GPU's launch under the time that a display allows it.
constexpr int exchange_steps_at_once = 20;

/// One chain's arrays, which lie in one block of memory that starts as zeros.
struct ExchangeChain {
    /// The lobes are searched for their peaks in so many strips, each of which keeps its highest few.
    static constexpr int strips = 256;
    static constexpr int peaks_in_a_strip = 8;
    static constexpr int most_peaks = strips * peaks_in_a_strip;

    struct State {
        double peak_amplitude;  ///< Of the image.
        float highest, best, threshold;
        int peaks, image_peaks, slot, cell, newest;
        bool improved;
    };

    State* state;
    /// [peak]: its place between the samples, and its amplitude over that of the highest sample.
    float *peak_x, *peak_y, *peak_re, *peak_im;
    float *re, *im, *power, *column_re, *column_im, *strip_highest, *history;
    float *x, *y, *source_re, *source_im, *share, *cost;  ///< [candidate]
    int *candidate, *found, *barred, *cells, *best;
    Index bytes = 0;

    /// With no memory, only `bytes` counts.
    EMILENS_PORTABLE ExchangeChain(const ExchangeSetup& setup, std::byte* memory) {
        place(state, 1, memory);
        place(peak_x, most_peaks, memory);
        place(peak_y, most_peaks, memory);
        place(peak_re, most_peaks, memory);
        place(peak_im, most_peaks, memory);
        place(re, setup.lobes(), memory);
        place(im, setup.lobes(), memory);
        place(power, setup.lobes(), memory);
        place(column_re, setup.padded, memory);
        place(column_im, setup.padded, memory);
        place(strip_highest, strips, memory);
        place(history, setup.steps + 1, memory);
        place(x, exchange_candidates, memory);
        place(y, exchange_candidates, memory);
        place(source_re, exchange_candidates, memory);
        place(source_im, exchange_candidates, memory);
        place(share, exchange_candidates, memory);
        place(cost, exchange_candidates, memory);
        place(candidate, exchange_candidates, memory);
        place(found, most_peaks, memory);
        place(barred, setup.cells(), memory);
        place(cells, setup.points, memory);
        place(best, setup.points, memory);
    }

private:
    template <class T>
    EMILENS_PORTABLE void place(T*& array, Index count, std::byte* memory) {
        array = memory == nullptr ? nullptr : reinterpret_cast<T*>(memory + bytes);
        bytes += round_up(count * Index{sizeof(T)}, 64);
    }
};

}  // namespace emilens::kernels
