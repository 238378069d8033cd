#pragma once

#include <span>

#include "kernels/common/portable.hpp"

// The matrix of the method of moments, by a rule of seven points on each element. With G = e^{−jkR}/(4πR), two currents
// f and g react by
//   j·∬ (k·f·g − div f·div g / k)·G.
// At low frequencies a loop of current is what is left when large charges cancel, so the sums are in double precision.
// G itself may be rough, since every current meets the same one.
namespace emilens::kernels {

/// A few currents that share their points. Those that it lacks are zero.
struct CurrentElement {
    static constexpr int points = 7, functions = 8, parts = 4;
    Point point[points];
    /// x, y and z of each current, and its divergence, times the point's weight.
    double value[points][parts][functions];
};
constexpr int reactions_in_a_block = CurrentElement::functions * CurrentElement::functions;

/// The reactions of `count` elements from `first` with all up to their last, as [tested][source][function][function].
struct ReactionProblem {
    std::span<const CurrentElement> elements;
    double wavenumber = 0;
    Index first = 0, count = 0;

    [[nodiscard]] Index sources() const { return first + count; }
    [[nodiscard]] Index values() const { return count * sources() * reactions_in_a_block; }
};

/// j·G. Of a point with itself, only the part that stays finite.
template <class T>
EMILENS_PORTABLE Phasor<T> reaction_kernel(T range, T k) {
    constexpr auto scale = static_cast<T>(1 / (4 * pi));
    if (range == 0) return {scale * k, 0};
    const Phasor<T> wave = unit_phasor(k * range);
    return {scale * wave.im / range, scale * wave.re / range};
}

/// One function of the tested element against all of the source's. `Real` is the precision of G.
template <class Real>
EMILENS_PORTABLE void reaction_row(const CurrentElement& tested, int function, const CurrentElement& source, double k,
                                   Phasor<double>* row) {
    using Element = CurrentElement;
    Phasor<double> sums[Element::functions] = {};
    for (int q = 0; q < Element::points; ++q) {
        Phasor<double> potential[Element::parts] = {};
        for (int p = 0; p < Element::points; ++p) {
            const Phasor<Real> g =
                reaction_kernel(static_cast<Real>(length(tested.point[p] - source.point[q])), static_cast<Real>(k));
            for (int c = 0; c < Element::parts; ++c)
                potential[c] = potential[c] + tested.value[p][c][function] * Phasor<double>{g.re, g.im};
        }
        for (int c = 0; c < Element::parts; ++c) {
            const Phasor<double> weighted = (c + 1 < Element::parts ? k : -1 / k) * potential[c];
            for (int j = 0; j < Element::functions; ++j) sums[j] = sums[j] + source.value[q][c][j] * weighted;
        }
    }
    for (int j = 0; j < Element::functions; ++j) row[j] = sums[j];
}

/// How the lower half of a symmetric matrix is stored: in panels of columns, each from its diagonal down and column by
/// column. Factored as L·D·Lᵀ, a panel holds the inverse of its square of D, and L under that.
struct Panels {
    static constexpr Index width = 256;
    Index size = 0;

    [[nodiscard]] Index count() const { return ceil_div(size, width); }
    [[nodiscard]] Index rows(Index panel) const { return size - panel * width; }
    [[nodiscard]] Index columns(Index panel) const { return rows(panel) < width ? rows(panel) : width; }
    [[nodiscard]] Index start(Index panel) const { return panel * width * (2 * size - (panel - 1) * width) / 2; }
    [[nodiscard]] Index values() const { return start(count() - 1) + rows(count() - 1) * rows(count() - 1); }
    /// For row ≥ column, or within the square of a panel, all of which is stored.
    [[nodiscard]] Index at(Index row, Index column) const {
        const Index panel = column / width;
        return start(panel) + column % width * rows(panel) + row - panel * width;
    }
};

}  // namespace emilens::kernels
