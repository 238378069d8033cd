#pragma once

#include <random>

#include "host/base/basics.hpp"

namespace emilens {

/// The standard library fixes its engines but not its distributions, so these are spelt out.
/// Parallel work takes one stream for each task, so that results do not depend on the threads.
class Random {
public:
    explicit Random(std::uint64_t seed, std::uint64_t stream = 0) : engine_(scramble(scramble(seed) + stream)) {}

    std::uint64_t bits() { return engine_(); }
    double uniform() { return static_cast<double>(engine_() >> 11U) * 0x1p-53; }
    double uniform(double low, double high) { return low + (high - low) * uniform(); }
    Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }
    cdouble phase() { return std::polar(1.0, two_pi * uniform()); }

    /// Circular Gaussian noise of unit power.
    cdouble complex_normal() {
        const double amplitude = std::sqrt(-std::log1p(-uniform()));
        return amplitude * phase();
    }
    double normal() { return std::numbers::sqrt2 * complex_normal().real(); }
    Point normal_point() { return {normal(), normal(), normal()}; }

    template <class T>
    void shuffle(std::vector<T>& values) {
        for (Index i = std::ssize(values); i > 1; --i) std::swap(values[i - 1], values[below(i)]);
    }

private:
    static std::uint64_t scramble(std::uint64_t value) {
        value = (value + 0x9E3779B97F4A7C15U) * 0xBF58476D1CE4E5B9U;
        return value ^ (value >> 29U);
    }

    std::mt19937_64 engine_;
};

}  // namespace emilens
