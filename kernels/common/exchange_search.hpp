#pragma once

#include <algorithm>

#include "kernels/common/exchanges.hpp"

#ifdef __CUDACC__
#define EMILENS_INLINED
#define EMILENS_OF_TEAM __device__ __forceinline__
#else
// A lambda must take on the vector instructions of the function that it is used in.
#define EMILENS_INLINED __attribute__((always_inline))
#define EMILENS_OF_TEAM inline EMILENS_INLINED
#endif

namespace emilens::kernels {

/// What all chains read, where the back end keeps it.
struct ExchangeRules {
    ExchangeSetup setup;
    const std::uint8_t* is_side_lobe;
    const int *open_cells, *starts;
    const CellOffset* too_near;
    int open_count, near_count;
};

/// Does a team's work alone. A team of threads shares the columns, and waits for all of them after each call.
struct LoneWorker {
    template <class Body>
    EMILENS_OF_TEAM void once(const Body& body) const {
        body();
    }
    template <class Body>
    EMILENS_OF_TEAM void each(int columns, const Body& body) const {
        for (int column = 0; column < columns; ++column) body(column);
    }
    /// The rows of a column come in order. `of_row(row)` gives what is called with each column.
    template <class OfRow>
    EMILENS_OF_TEAM void table(int first_row, int end_row, int columns, const OfRow& of_row) const {
        for (int row = first_row; row < end_row; ++row) {
            const auto body = of_row(row);
#ifndef __CUDACC__
#pragma omp simd
#endif
            for (int column = 0; column < columns; ++column) body(column);
        }
    }
    /// The same, in any order.
    template <class OfRow>
    EMILENS_OF_TEAM void grid(int rows, int columns, const OfRow& of_row) const {
        table(0, rows, columns, of_row);
    }
};

/// One chain of the search, for any team.
template <class Team>
class ExchangeSearch {
public:
    EMILENS_OF_TEAM ExchangeSearch(const ExchangeRules& rules, Index number, std::byte* memory)
        : rules_(rules), setup_(rules.setup), chain_(rules.setup, memory), state_(*chain_.state), number_(number) {}

    /// The step after the last only measures.
    EMILENS_OF_TEAM void run(int first_step, int end_step) {
        if (first_step == 0) start();
        for (int step = first_step; step < end_step; ++step) {
            measure();
            find_peaks();
            measure_peaks();
            keep_if_best(step);
            if (step == setup_.steps) break;
            for (int turn = 0; turn < 2 * setup_.exchanges_in(step); ++turn)
                move(turn % 2 == 1, (Index{step} << 24) + turn);
        }
    }

private:
    /// So many of the highest lobes decide an exchange. More gain nothing for their time.
    static constexpr int wanted_peaks = 512;

    /// e^{+j2π·turns} within 3e-4, in a form that compilers turn into vectors.
    static EMILENS_OF_TEAM Phasor<float> phasor_of(float turns) {
        const float t = turns - ((turns + 12582912.0F) - 12582912.0F);
        const float s = t * t;
        return {0.999959786F + s * (-19.7310404F + s * (64.6733991F + s * (-82.4033087F + s * 45.6459985F))),
                t * (6.27863467F + s * (-41.0936983F + s * (77.930032F + s * -56.0855333F)))};
    }

    /// The focusing kernel over an offset in cells, but for a constant factor.
    struct Kernel {
        float squared_pitch, distance;
        EMILENS_OF_TEAM Phasor<float> operator()(float x, float y) const {
            const float lateral = squared_pitch * (x * x + y * y);
            const float range = std::sqrt(lateral + distance * distance);
            const float both = 1 / (range * (range + distance));
            const float inverse = both * (range + distance);
            const float spreading = distance * inverse * distance * inverse;
            return Phasor<float>{spreading * inverse * static_cast<float>(1 / two_pi), -spreading} *
                   phasor_of(lateral * range * both);
        }
    };
    [[nodiscard]] EMILENS_OF_TEAM Kernel kernel() const { return {setup_.pitch * setup_.pitch, setup_.distance}; }
    [[nodiscard]] EMILENS_OF_TEAM Phasor<float> source_at(int cell) const {
        const int middle = setup_.side / 2;
        const int row = cell / setup_.side;
        return conjugate(kernel()(static_cast<float>(cell % setup_.side - middle), static_cast<float>(row - middle)));
    }

    static EMILENS_OF_TEAM float power_of(Phasor<float> value) { return value.re * value.re + value.im * value.im; }
    /// The highest few lobes dominate a sum of eighth powers. The floor keeps clear of slow subnormal numbers.
    static EMILENS_OF_TEAM float cost_of(Phasor<float> value) {
        const float power = power_of(value) + 1e-3F;
        const float fourth = (power * power) * (power * power);
        return fourth * fourth;
    }

    /// SplitMix64, so that each draw follows from its number alone.
    [[nodiscard]] EMILENS_OF_TEAM int drawn(Index draw, int count) const {
        std::uint64_t bits = setup_.seed + 0x9E3779B97F4A7C15ULL * static_cast<std::uint64_t>(draw + (number_ << 53));
        bits = (bits ^ (bits >> 30U)) * 0xBF58476D1CE4E5B9ULL;
        bits = (bits ^ (bits >> 27U)) * 0x94D049BB133111EBULL;
        return static_cast<int>((bits >> 32U) * static_cast<std::uint64_t>(count) >> 32U);
    }

    EMILENS_OF_TEAM void start() {
        team_.each(setup_.points, [&](int i) { chain_.cells[i] = rules_.starts[number_ * setup_.points + i]; });
        team_.once([&] {
            state_.best = INFINITY;
            state_.threshold = 0.3F;
            state_.newest = -1;
        });
        for (int i = 0; i < setup_.points; ++i) put(chain_.cells[i], 1);
    }

    /// Adds a point's part to every lobe, or takes it away.
    EMILENS_OF_TEAM void put(int cell, float sign) {
        const int side = setup_.side;
        const int padded = setup_.padded;
        const int x = cell % side;
        const int y = cell / side;
        const Phasor<float> source = sign * source_at(cell);
        const float per_bin = 1 / static_cast<float>(padded);
        team_.once([&] { state_.peak_amplitude += sign * power_of(source); });
        team_.each(rules_.near_count, [&](int i) {
            const CellOffset at{x + rules_.too_near[i].x, y + rules_.too_near[i].y};
            if (at.x >= 0 && at.x < side && at.y >= 0 && at.y < side)
                chain_.barred[at.y * side + at.x] += static_cast<int>(sign);
        });
        team_.grid(side, side, [&](int row) EMILENS_INLINED {
            return [=, re = chain_.re + row * side, im = chain_.im + row * side,
                    focus = kernel()](int column) EMILENS_INLINED {
                const Phasor<float> part = source * focus(static_cast<float>(column - x), static_cast<float>(row - y));
                re[column] += part.re;
                im[column] += part.im;
            };
        });
        team_.each(padded, [&](int bin) EMILENS_INLINED {
            const Phasor<float> wave = phasor_of(static_cast<float>(bin * y % padded) * per_bin);
            chain_.column_re[bin] = wave.re;
            chain_.column_im[bin] = wave.im;
        });
        team_.grid(padded / 2 + 1, padded, [&](int row) EMILENS_INLINED {
            const int first = setup_.cells() + row * padded;
            return [wave = sign * phasor_of(static_cast<float>(row * x % padded) * per_bin), re = chain_.re + first,
                    im = chain_.im + first, along_re = chain_.column_re, along_im = chain_.column_im](int bin)
                       EMILENS_INLINED {
                           const Phasor<float> part = wave * Phasor<float>{along_re[bin], along_im[bin]};
                           re[bin] += part.re;
                           im[bin] += part.im;
                       };
        });
    }

    /// Turns a lobe's amplitude into a share of the peak's.
    [[nodiscard]] EMILENS_OF_TEAM float scale_of(bool image) const {
        return image ? std::sqrt(image_lobe_weight) / static_cast<float>(state_.peak_amplitude)
                     : 1 / static_cast<float>(setup_.points);
    }

    [[nodiscard]] EMILENS_OF_TEAM int strip_start(int strip) const {
        return static_cast<int>(Index{strip} * setup_.lobes() / ExchangeChain::strips);
    }

    EMILENS_OF_TEAM void weigh(int first, int end, float scale) {
        team_.grid(1, end - first, [&](int) EMILENS_INLINED {
            return [scale, re = chain_.re + first, im = chain_.im + first, power = chain_.power + first,
                    counts = rules_.is_side_lobe + first](int i) EMILENS_INLINED {
                power[i] = static_cast<float>(counts[i]) * power_of(scale * Phasor<float>{re[i], im[i]});
            };
        });
    }

    EMILENS_OF_TEAM void measure() {
        weigh(0, setup_.cells(), scale_of(true));
        weigh(setup_.cells(), setup_.lobes(), scale_of(false));
        team_.each(ExchangeChain::strips, [&](int strip) EMILENS_INLINED {
            const float* const power = chain_.power;
            const int end = strip_start(strip + 1);
            float highest = 0;
#ifndef __CUDACC__
#pragma omp simd reduction(max : highest)
#endif
            for (int i = strip_start(strip); i < end; ++i) highest = power[i] > highest ? power[i] : highest;
            chain_.strip_highest[strip] = highest;
        });
        team_.once([&] {
            state_.highest = 0;
            for (int strip = 0; strip < ExchangeChain::strips; ++strip)
                state_.highest = fmaxf(state_.highest, chain_.strip_highest[strip]);
        });
    }

    EMILENS_OF_TEAM void keep_if_best(int step) {
        team_.once([&] {
            float top = 1;
            for (int p = 0; p < state_.peaks; ++p) top = fmaxf(top, power_of({chain_.peak_re[p], chain_.peak_im[p]}));
            state_.improved = top * state_.highest < state_.best;
            chain_.history[step] = state_.best = fminf(state_.best, top * state_.highest);
        });
        team_.each(state_.improved ? setup_.points : 0, [&](int i) { chain_.best[i] = chain_.cells[i]; });
    }

    [[nodiscard]] EMILENS_OF_TEAM bool is_peak(int lobe) const {
        const int width = lobe < setup_.cells() ? setup_.side : setup_.padded;
        const auto tops = [&](int other) {
            return other < 0 || other >= setup_.lobes() || chain_.power[other] <= chain_.power[lobe];
        };
        return tops(lobe - 1) && tops(lobe + 1) && tops(lobe - width) && tops(lobe + width);
    }

    EMILENS_OF_TEAM void find_peaks() {
        team_.each(ExchangeChain::strips, [&](int strip) {
            int* const kept = chain_.found + strip * ExchangeChain::peaks_in_a_strip;
            for (int i = 0; i < ExchangeChain::peaks_in_a_strip; ++i) kept[i] = -1;
            const float least = state_.threshold * state_.highest;
            for (int lobe = strip_start(strip), end = strip_start(strip + 1); lobe < end; ++lobe) {
                if (!(chain_.power[lobe] > least) || !is_peak(lobe)) continue;
                int lowest = 0;
                for (int i = 1; i < ExchangeChain::peaks_in_a_strip && kept[lowest] >= 0; ++i) {
                    if (kept[i] < 0 || chain_.power[kept[i]] < chain_.power[kept[lowest]]) lowest = i;
                }
                if (kept[lowest] < 0 || chain_.power[kept[lowest]] < chain_.power[lobe]) kept[lowest] = lobe;
            }
        });
        team_.once([&] {
            // Those of the image come first.
            state_.peaks = state_.image_peaks = 0;
            for (int i = 0; i < ExchangeChain::most_peaks; ++i) {
                const int lobe = chain_.found[i];
                if (lobe < 0) continue;
                chain_.found[state_.peaks++] = lobe;
                if (lobe >= setup_.cells()) continue;
                chain_.found[state_.peaks - 1] = chain_.found[state_.image_peaks];
                chain_.found[state_.image_peaks++] = lobe;
            }
            // The threshold follows the lobes, as they gather under the highest.
            const float surplus = static_cast<float>(state_.peaks) / wanted_peaks - 1;
            state_.threshold = fmaxf(0.1F, state_.threshold + 0.05F * (1 - state_.threshold) * surplus);
        });
    }

    [[nodiscard]] EMILENS_OF_TEAM float amplitude_at(bool image, int x, int y) const {
        const int padded = setup_.padded;
        // The transform repeats, and its other half is the mirror image of this one.
        const bool mirrored = x < 0 || 2 * x > padded;
        const int lobe = image ? y * setup_.side + x
                               : setup_.cells() + ((mirrored ? padded - x : x) % padded) * padded +
                                     (mirrored ? 2 * padded - y : padded + y) % padded;
        return std::sqrt(power_of({chain_.re[lobe], chain_.im[lobe]}));
    }

    /// A search that saw only the samples would learn to hide the lobes' tops between them.
    EMILENS_OF_TEAM void measure_peaks() {
        team_.each(state_.peaks, [&](int p) {
            const bool image = p < state_.image_peaks;
            const int lobe = chain_.found[p] - (image ? 0 : setup_.cells());
            const int x = image ? lobe % setup_.side : lobe / setup_.padded;
            const int y = image ? lobe / setup_.side : lobe % setup_.padded;
            const auto top_along = [&](int at, int dx, int dy) {
                const bool on_edge = image && (at == 0 || at + 1 == setup_.side);
                const float place =
                    static_cast<float>(at) +
                    (on_edge ? 0
                             : top_between(amplitude_at(image, x - dx, y - dy), amplitude_at(image, x, y),
                                           amplitude_at(image, x + dx, y + dy)));
                return image ? place : place / static_cast<float>(setup_.padded);
            };
            chain_.peak_x[p] = top_along(x, 1, 0);
            chain_.peak_y[p] = top_along(y, 0, 1);
            chain_.peak_re[p] = chain_.peak_im[p] = 0;
        });
        add_to_peaks(chain_.cells, setup_.points, 1);
    }

    EMILENS_OF_TEAM void add_to_peaks(const int* cells, int count, float sign) {
        const float scale = sign / std::sqrt(state_.highest);
        const int side = setup_.side;
        const int images = state_.image_peaks;
        const float *const u = chain_.peak_x, *const v = chain_.peak_y;
        float *const re = chain_.peak_re, *const im = chain_.peak_im;
        team_.table(0, count, images, [&](int i) EMILENS_INLINED {
            const int row = cells[i] / side;
            return [=, x = static_cast<float>(cells[i] % side), y = static_cast<float>(row), focus = kernel(),
                    source = (scale * scale_of(true)) * source_at(cells[i])](int p) EMILENS_INLINED {
                const Phasor<float> part = source * focus(u[p] - x, v[p] - y);
                re[p] += part.re;
                im[p] += part.im;
            };
        });
        team_.table(0, count, state_.peaks - images, [&](int i) EMILENS_INLINED {
            const int row = cells[i] / side;
            return [=, x = static_cast<float>(cells[i] % side), y = static_cast<float>(row),
                    size = scale * scale_of(false)](int p) EMILENS_INLINED {
                const Phasor<float> part = size * phasor_of(u[images + p] * x + v[images + p] * y);
                re[images + p] += part.re;
                im[images + p] += part.im;
            };
        });
    }

    struct Peak {
        float x, y, re, im;
    };
    [[nodiscard]] EMILENS_OF_TEAM Peak peak_at(int p) const {
        return {chain_.peak_x[p], chain_.peak_y[p], chain_.peak_re[p], chain_.peak_im[p]};
    }

    /// What the highest lobes would cost with each candidate put in, or taken out.
    EMILENS_OF_TEAM void score(int count, float sign) {
        const float over_highest = 1 / std::sqrt(state_.highest);
        const float *const x = chain_.x, *const y = chain_.y;
        float* const cost = chain_.cost;
        team_.table(0, state_.image_peaks, count, [&](int p) EMILENS_INLINED {
            return [=, peak = peak_at(p), focus = kernel(), scale = sign * scale_of(true) * over_highest,
                    re = chain_.source_re, im = chain_.source_im, share = chain_.share](int i) EMILENS_INLINED {
                const Phasor<float> part = Phasor<float>{re[i], im[i]} * focus(peak.x - x[i], peak.y - y[i]);
                cost[i] += cost_of((1 - sign * share[i]) * Phasor<float>{peak.re, peak.im} + scale * part);
            };
        });
        team_.table(state_.image_peaks, state_.peaks, count, [&](int p) EMILENS_INLINED {
            return [=, peak = peak_at(p), scale = sign * scale_of(false) * over_highest](int i) EMILENS_INLINED {
                cost[i] += cost_of(Phasor<float>{peak.re, peak.im} + scale * phasor_of(peak.x * x[i] + peak.y * y[i]));
            };
        });
    }

    /// Takes one point out of its slot in the layout, or fills that slot again.
    EMILENS_OF_TEAM void move(bool adds, Index draw) {
        const float sign = adds ? 1 : -1;
        const int all = adds ? rules_.open_count : setup_.points;
        const int count = all < exchange_candidates ? all : exchange_candidates;
        team_.each(count, [&](int i) EMILENS_INLINED {
            const int chosen = count == all ? i : drawn(draw * exchange_candidates + i, all);
            const int cell = adds ? rules_.open_cells[chosen] : chain_.cells[chosen];
            const int row = cell / setup_.side;
            const Phasor<float> source = source_at(cell);
            // Neither move may undo the last.
            const bool allowed = adds ? chain_.barred[cell] == 0 && cell != state_.cell : chosen != state_.newest;
            chain_.candidate[i] = adds ? cell : chosen;
            chain_.x[i] = static_cast<float>(cell % setup_.side);
            chain_.y[i] = static_cast<float>(row);
            chain_.source_re[i] = source.re;
            chain_.source_im[i] = source.im;
            chain_.share[i] = power_of(source) / static_cast<float>(state_.peak_amplitude);
            chain_.cost[i] = allowed ? 0 : INFINITY;
        });
        score(count, sign);
        team_.once([&] {
            int best = 0;
            for (int i = 1; i < count; ++i) best = chain_.cost[i] < chain_.cost[best] ? i : best;
            if (!adds) state_.cell = chain_.cells[state_.slot = chain_.candidate[best]];
            // Where no candidate is legal, the point goes back.
            if (adds && chain_.cost[best] < INFINITY) state_.cell = chain_.candidate[best];
            if (adds) chain_.cells[state_.newest = state_.slot] = state_.cell;
        });
        add_to_peaks(&state_.cell, 1, sign);
        put(state_.cell, sign);
    }

    const ExchangeRules& rules_;
    const ExchangeSetup& setup_;
    ExchangeChain chain_;
    ExchangeChain::State& state_;
    Index number_;
    Team team_;
};

/// Runs each chain in a block of its own, by search(rules, chain, memory, first step, end), and collects the results.
template <class ForEach, class Search>
ExchangeResult search_on_host(const ExchangeProblem& problem, const ForEach& for_each, const Search& search) {
    const ExchangeSetup& setup = problem.setup;
    const ExchangeRules rules{setup,
                              problem.is_side_lobe.data(),
                              problem.open_cells.data(),
                              problem.starts.data(),
                              problem.too_near.data(),
                              static_cast<int>(problem.open_cells.size()),
                              static_cast<int>(problem.too_near.size())};
    std::vector<std::vector<std::byte>> memory(problem.chains());
    for (int first = 0; first <= setup.steps; first += exchange_steps_at_once) {
        const int end = std::min(first + exchange_steps_at_once, setup.steps + 1);
        for_each(problem.chains(), [&](Index number, Index /*worker*/) {
            memory[number].resize(ExchangeChain(setup, nullptr).bytes);
            search(rules, number, memory[number].data(), first, end);
        });
        problem.progress(static_cast<double>(end) / (setup.steps + 1));
    }
    ExchangeResult result(problem);
    for (Index number = 0; number < problem.chains(); ++number) {
        const ExchangeChain chain(setup, memory[number].data());
        std::copy_n(chain.best, setup.points, &result.layouts[number * setup.points]);
        std::copy_n(chain.history, setup.steps + 1, &result.highest[number * (setup.steps + 1)]);
    }
    return result;
}

}  // namespace emilens::kernels
