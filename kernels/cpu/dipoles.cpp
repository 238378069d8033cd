// The columns of the source fit, made block by block in cache and never stored whole.
#include <algorithm>
#include <array>
#include <tuple>

#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/dipoles.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

constexpr Index block_samples = 256;
constexpr Index line_floats = 2 * block_samples + 16;  // Real parts, imaginary parts, and a cache line apart.
constexpr Index tile_rows = 2;
constexpr Index tile_columns = 2;
/// Work is cut into about this many tasks. That does not depend on the threads, so neither does the rounding.
constexpr Index least_tasks = 12;

/// Sums are held in this many vectors at once, so that a multiply-add never waits for the last one.
constexpr Index strip_vectors = 4;
constexpr Index strip = strip_vectors * lanes;
/// The unit fields of a batch of sites stay in the processor's nearest caches.
constexpr Index batch_units = 16;

/// A pickup along axis i reads five unit dipoles: the crossed kind along the next and the last axis, and its own kind
/// along i, the next and the last. These are their weights in one term.
constexpr Index units_of_a_site = 5;
constexpr Index crossed_units = 2;

std::array<Phasor<float>, units_of_a_site> unit_weights(const DipoleTerm& term, const Pickup& pickup) {
    const Phasor<float>* const direct = pickup.magnetic ? term.magnetic : term.electric;
    const Phasor<float>* const crossed = pickup.magnetic ? term.electric : term.magnetic;
    const float sign = pickup.magnetic ? 1 : -1;
    const int next = (pickup.axis + 1) % 3;
    const int last = (pickup.axis + 2) % 3;
    return {sign * crossed[next], -sign * crossed[last], direct[pickup.axis], direct[next], direct[last]};
}

/// The weight of one unit field in one column.
struct Entry {
    Index column, unit;
    Phasor<float> weight;
};

/// What one pickup reads of the terms. The unit fields of a site are made once, and serve all terms there.
struct Recipe {
    std::vector<std::array<Index, units_of_a_site>> units;  ///< [site]: each one's place in its batch, or −1
    std::vector<Entry> entries;                             ///< Batch by batch, and in each by column.
    std::vector<std::size_t> first_entry{0};                ///< [batch], and the end
};

/// A line holds one column for one pickup. Columns that a pickup cannot see have none.
struct Layout {
    std::vector<Point> sites;
    std::vector<std::size_t> first_site{0};  ///< [batch], and the end
    std::vector<Recipe> recipes;             ///< [pickup]
    std::vector<Index> line;                 ///< [pickup][column], or −1
    std::vector<Index> column;               ///< [line], or −1 where it only fills a tile
    std::vector<Index> first{0};             ///< [pickup], and the end

    Layout() = default;
    explicit Layout(const DipoleProblem& problem)
        : recipes(problem.pickups.size()), line(problem.pickups.size() * problem.columns(), -1) {
        std::vector<Index> used(recipes.size());
        for (Recipe& recipe : recipes) recipe.entries.reserve(problem.terms.size());
        for (const DipoleTerm& term : problem.terms) {
            const Point at = term.position;
            if (sites.empty() || at.x != sites.back().x || at.y != sites.back().y || at.z != sites.back().z) {
                if (std::ranges::max(used) + units_of_a_site > batch_units) end_batch(used);
                sites.push_back(at);
                for (Recipe& recipe : recipes) recipe.units.emplace_back().fill(-1);
            }
            for (std::size_t p = 0; p < recipes.size(); ++p) {
                const auto weights = unit_weights(term, problem.pickups[p]);
                for (Index u = 0; u < units_of_a_site; ++u) {
                    if (weights[u].re == 0 && weights[u].im == 0) continue;
                    Index& unit = recipes[p].units.back()[u];
                    if (unit < 0) unit = used[p]++;
                    recipes[p].entries.push_back({term.column, unit, weights[u]});
                    line[p * problem.columns() + term.column] = 0;
                }
            }
        }
        end_batch(used);
        for (Index p = 0; p < std::ssize(recipes); ++p) {
            Index* const lines = &line[p * problem.columns()];
            for (Index c = 0; c < problem.columns(); ++c) {
                if (c < problem.dipole_columns && lines[c] < 0) continue;
                lines[c] = std::ssize(column);
                column.push_back(c);
            }
            column.resize(round_up(std::ssize(column), tile_columns), -1);
            first.push_back(std::ssize(column));
        }
    }

    /// After the columns' lines come those of each pickup's unit fields.
    [[nodiscard]] Index first_unit_line(Index pickup) const { return std::ssize(column) + pickup * batch_units; }
    [[nodiscard]] Index floats() const { return first_unit_line(std::ssize(recipes)) * line_floats; }

private:
    void end_batch(std::vector<Index>& used) {
        first_site.push_back(sites.size());
        for (Recipe& recipe : recipes) {
            std::sort(
                recipe.entries.begin() + static_cast<Index>(recipe.first_entry.back()), recipe.entries.end(),
                [](const Entry& a, const Entry& b) { return std::tie(a.column, a.unit) < std::tie(b.column, b.unit); });
            recipe.first_entry.push_back(recipe.entries.size());
        }
        std::ranges::fill(used, 0);
    }
};

HWY_INLINE VecPhasor load_line(const float* line) { return {load(line), load(line + block_samples)}; }
HWY_INLINE void store_line(const VecPhasor& value, float* line) {
    store(value.re, line);
    store(value.im, line + block_samples);
}
HWY_INLINE VecPhasor scaled(const VecPhasor& value, Vec factor) { return {value.re * factor, value.im * factor}; }

/// line += Σ weight·unit field, for entries of one column.
void add_entries(std::span<const Entry> entries, const float* units, Index samples, float* line) {
    for (Index n = 0; n < samples; n += strip) {
        VecPhasor sums[strip_vectors];
#pragma GCC unroll 4
        for (Index v = 0; v < strip_vectors; ++v) sums[v] = load_line(line + n + v * lanes);
        for (const Entry& entry : entries) {
            const float* const unit = units + entry.unit * line_floats + n;
            const Vec re = splat(entry.weight.re);
#pragma GCC unroll 4
            for (Index v = 0; v < strip_vectors; ++v) {
                const VecPhasor value = load_line(unit + v * lanes);
                sums[v] = {hn::MulAdd(value.re, re, sums[v].re), hn::MulAdd(value.im, re, sums[v].im)};
            }
            if (entry.weight.im == 0) continue;
            const Vec im = splat(entry.weight.im);
#pragma GCC unroll 4
            for (Index v = 0; v < strip_vectors; ++v) {
                const VecPhasor value = load_line(unit + v * lanes);
                sums[v] = {hn::NegMulAdd(value.im, im, sums[v].re), hn::MulAdd(value.re, im, sums[v].im)};
            }
        }
#pragma GCC unroll 4
        for (Index v = 0; v < strip_vectors; ++v) store_line(sums[v], line + n + v * lanes);
    }
}

/// One part, real or imaginary, of both of a pattern's polynomials.
void sum_series(const PatternSeries& pattern, float Phasor<float>::*part, const float* along_broad,
                const float* along_narrow, Index samples, float* broad, float* narrow) {
    const Index top = pattern.terms - 1;
    for (Index n = 0; n < samples; n += strip) {
        Vec sums[2 * strip_vectors];
        Vec at[2 * strip_vectors];
#pragma GCC unroll 8
        for (Index v = 0; v < 2 * strip_vectors; ++v) {
            const Vec cosine = load((v % 2 == 0 ? along_broad : along_narrow) + n + v / 2 * lanes);
            at[v] = hn::MulSub(cosine + cosine, cosine, splat(1));
            sums[v] = splat((v % 2 == 0 ? pattern.broad : pattern.narrow)[top].*part);
        }
        for (Index i = top - 1; i >= 0; --i) {
#pragma GCC unroll 8
            for (Index v = 0; v < 2 * strip_vectors; ++v)
                sums[v] = hn::MulAdd(sums[v], at[v], splat((v % 2 == 0 ? pattern.broad : pattern.narrow)[i].*part));
        }
#pragma GCC unroll 8
        for (Index v = 0; v < 2 * strip_vectors; ++v) store(sums[v], (v % 2 == 0 ? broad : narrow) + n + v / 2 * lanes);
    }
}

bool is_real(const PatternSeries& pattern) {
    const auto real = [](Phasor<float> value) { return value.im == 0; };
    return std::all_of(pattern.broad, pattern.broad + pattern.terms, real) &&
           std::all_of(pattern.narrow, pattern.narrow + pattern.terms, real);
}

/// One block of samples, and what one position of a dipole gives at them.
class Block {
public:
    Block(const DipoleProblem& problem, Index first)
        : problem_(problem),
          origin_(problem.positions[first]),
          first_(first),
          count_(std::min(block_samples, std::ssize(problem.positions) - first)),
          padded_(round_up(count_, strip)),
          real_pattern_(is_real(*problem.pattern)) {
        for (Index n = 0; n < padded_; ++n) {
            const Point p = problem.wavenumber * (problem.positions[first + std::min(n, count_ - 1)] - origin_);
            sample_[0][n] = static_cast<float>(p.x);
            sample_[1][n] = static_cast<float>(p.y);
            sample_[2][n] = static_cast<float>(p.z);
        }
    }

    /// From here on, all dipoles lie this far from their places.
    void shift_dipoles(Point shift) { origin_ = problem_.positions[first_] - shift; }

    [[nodiscard]] Index count() const { return count_; }
    [[nodiscard]] Index padded() const { return round_up(count_, lanes); }

    void fill(const Layout& layout, float* lines) {
        std::fill_n(lines, std::ssize(layout.column) * line_floats, 0.0F);
        const Index pickups = std::ssize(problem_.pickups);
        const auto units = [&](Index p) { return lines + layout.first_unit_line(p) * line_floats; };
        for (std::size_t batch = 0; batch + 1 < layout.first_site.size(); ++batch) {
            for (std::size_t site = layout.first_site[batch]; site < layout.first_site[batch + 1]; ++site) {
                trace_rays(layout.sites[site]);
                for (Index p = 0; p < pickups; ++p)
                    make_units(problem_.pickups[p], layout.recipes[p].units[site], units(p));
            }
            for (Index p = 0; p < pickups; ++p) {
                const Recipe& recipe = layout.recipes[p];
                for (std::size_t begin = recipe.first_entry[batch], end = begin; begin < recipe.first_entry[batch + 1];
                     begin = end) {
                    const Index column = recipe.entries[begin].column;
                    while (end < recipe.first_entry[batch + 1] && recipe.entries[end].column == column) ++end;
                    add_entries(std::span(recipe.entries).subspan(begin, end - begin), units(p), padded_,
                                lines + layout.line[p * problem_.columns() + column] * line_floats);
                }
            }
        }
        for (Index p = 0; p < pickups; ++p) finish_lines(layout, p, lines);
    }

private:
    /// Two short loops keep more samples in flight than one long one does.
    void trace_rays(Point source) {
        const Point from = problem_.wavenumber * (source - origin_);
        const Vec from_x = splat(static_cast<float>(from.x));
        const Vec from_y = splat(static_cast<float>(from.y));
        const Vec from_z = splat(static_cast<float>(from.z));
        const Index samples = padded_;
        for (Index first = 0; first < samples; first += strip) {
#pragma GCC unroll 4
            for (Index v = 0; v < strip_vectors; ++v) {
                const Index n = first + v * lanes;
                const Vec x = load(&sample_[0][n]) - from_x;
                const Vec y = load(&sample_[1][n]) - from_y;
                const Vec z = load(&sample_[2][n]) - from_z;
                const Vec squared = hn::MulAdd(x, x, hn::MulAdd(y, y, z * z));
                const Vec rough = rough_inverse_root(squared);
                const Vec inverse =
                    hn::MulAdd(splat(0.5F) * rough, hn::NegMulAdd(squared * rough, rough, splat(1)), rough);
                store(x * inverse, &direction_[0][n]);
                store(y * inverse, &direction_[1][n]);
                store(z * inverse, &direction_[2][n]);
                store(inverse, &inverse_[n]);
                store(fractional_product(squared * inverse, splat(static_cast<float>(-1 / two_pi))), &turns_[n]);
            }
        }
        for (Index first = 0; first < samples; first += strip) {
            VecPhasor waves[strip_vectors];
#pragma GCC unroll 4
            for (Index v = 0; v < strip_vectors; ++v) waves[v] = fine_phasor(load(&turns_[first + v * lanes]));
#pragma GCC unroll 4
            for (Index v = 0; v < strip_vectors; ++v)
                store_line(scaled(waves[v], load(&inverse_[first + v * lanes])), &wave_[first + v * lanes]);
        }
    }

    /// Calls use(n, the wave as the probe takes it in) for each vector of samples.
    template <class Use>
    HWY_INLINE void receive(const Pickup& pickup, const Use& use) {
        const PatternSeries& pattern = *problem_.pattern;
        const auto factor = static_cast<float>(pickup.factor / (4 * pi));
        const Vec slope = splat(factor * pattern.obliquity);
        const Vec level = splat(factor * (1 - pattern.obliquity));
        const Index samples = padded_;
        const auto each = [&](const auto& through_pattern) HWY_ATTR {
            for (Index n = 0; n < samples; n += lanes)
                use(n, through_pattern(n, load_line(&wave_[n]), hn::MulAdd(slope, load(&direction_[2][n]), level)));
        };
        if (pattern.terms == 0)
            return each([](Index, const VecPhasor& wave, Vec gain) HWY_ATTR { return scaled(wave, gain); });
        const float* const broad = direction_[pickup.broad_along_x ? 0 : 1];
        const float* const narrow = direction_[pickup.broad_along_x ? 1 : 0];
        sum_series(pattern, &Phasor<float>::re, broad, narrow, samples, broad_, narrow_);
        if (real_pattern_) {
            return each([&](Index n, const VecPhasor& wave, Vec gain)
                            HWY_ATTR { return scaled(wave, gain * (load(&broad_[n]) * load(&narrow_[n]))); });
        }
        sum_series(pattern, &Phasor<float>::im, broad, narrow, samples, broad_ + block_samples,
                   narrow_ + block_samples);
        each([&](Index n, const VecPhasor& wave, Vec gain)
                 HWY_ATTR { return times(scaled(wave, gain), times(load_line(&broad_[n]), load_line(&narrow_[n]))); });
    }

    void make_units(const Pickup& pickup, const std::array<Index, units_of_a_site>& places, float* units) {
        std::array<float*, units_of_a_site> out{};
        for (Index u = 0; u < units_of_a_site; ++u) out[u] = places[u] < 0 ? nullptr : units + places[u] * line_floats;
        const float* const own = direction_[pickup.axis];
        const float* const next = direction_[(pickup.axis + 1) % 3];
        const float* const last = direction_[(pickup.axis + 2) % 3];
        const auto crossed = [=, this](Index n, const VecPhasor& wave) HWY_ATTR {
            const Vec u = load(&inverse_[n]);
            const VecPhasor curl{hn::MulSub(u, wave.re, wave.im), hn::MulAdd(u, wave.im, wave.re)};
            if (out[0] != nullptr) store_line(scaled(curl, load(last + n)), out[0] + n);
            if (out[1] != nullptr) store_line(scaled(curl, load(next + n)), out[1] + n);
        };
        const auto is_used = [](Index place) { return place >= 0; };
        if (std::none_of(places.begin() + crossed_units, places.end(), is_used)) {
            if (std::ranges::any_of(places, is_used)) receive(pickup, crossed);
            return;
        }
        receive(pickup, [=, this](Index n, const VecPhasor& wave) HWY_ATTR {
            crossed(n, wave);
            // along is −near − j and radial is 3·near + j, with near = u − j·u².
            const Vec u = load(&inverse_[n]);
            const VecPhasor near = scaled({hn::MulAdd(u, wave.im, wave.re), hn::NegMulAdd(u, wave.re, wave.im)}, u);
            const Vec toward = load(own + n);
            const VecPhasor radial =
                scaled({hn::MulSub(splat(3), near.re, wave.im), hn::MulAdd(splat(3), near.im, wave.re)}, toward);
            if (out[2] != nullptr)
                store_line({hn::MulAdd(radial.re, toward, wave.im - near.re),
                            hn::MulSub(radial.im, toward, wave.re + near.im)},
                           out[2] + n);
            if (out[3] != nullptr) store_line(scaled(radial, load(next + n)), out[3] + n);
            if (out[4] != nullptr) store_line(scaled(radial, load(last + n)), out[4] + n);
        });
    }

    void split(const cfloat* values, float* line) const {
        Index n = 0;
        for (; n + lanes <= count_; n += lanes) store_line(load_interleaved(values + n), line + n);
        for (; n < padded_; ++n) {
            line[n] = n < count_ ? values[n].real() : 0;
            line[block_samples + n] = n < count_ ? values[n].imag() : 0;
        }
    }

    void finish_lines(const Layout& layout, Index p, float* lines) {
        const Index row = p * std::ssize(problem_.positions) + first_;
        if (!problem_.gain.empty()) split(&problem_.gain[row], gain_);
        for (Index l = layout.first[p]; l < layout.first[p + 1] && layout.column[l] >= 0; ++l) {
            float* const line = lines + l * line_floats;
            if (layout.column[l] >= problem_.dipole_columns) {
                split(&problem_.given[layout.column[l] - problem_.dipole_columns][row], line);
                continue;
            }
            for (Index n = 0; n < padded_ && !problem_.gain.empty(); n += lanes)
                store_line(times(load_line(line + n), load_line(&gain_[n])), line + n);
            for (Index n = count_; n < padded_; ++n) line[n] = line[block_samples + n] = 0;
        }
    }

    const DipoleProblem& problem_;
    Point origin_;
    Index first_, count_, padded_;
    bool real_pattern_;
    alignas(64) float sample_[3][block_samples],
        direction_[3][block_samples], inverse_[block_samples], turns_[block_samples];
    alignas(64) float wave_[2 * block_samples], gain_[2 * block_samples], broad_[2 * block_samples],
        narrow_[2 * block_samples];
};

void add_gram_tile(const float* lines, const Index* column, Index i, Index j, Index samples, cdouble* gram,
                   Index size) {
    VecPhasor sums[tile_rows * tile_columns];
    for (VecPhasor& sum : sums) sum = {splat(0), splat(0)};
    for (Index n = 0; n < samples; n += lanes) {
#pragma GCC unroll 8
        for (Index t = 0; t < tile_rows * tile_columns; ++t) {
            const VecPhasor a = load_line(lines + (i + t / tile_columns) * line_floats + n);
            const VecPhasor b = load_line(lines + (j + t % tile_columns) * line_floats + n);
            sums[t].re = hn::MulAdd(a.re, b.re, hn::MulAdd(a.im, b.im, sums[t].re));
            sums[t].im = hn::MulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, sums[t].im));
        }
    }
#pragma GCC unroll 8
    for (Index t = 0; t < tile_rows * tile_columns; ++t) {
        const Index left = column[i + t / tile_columns];
        const Index right = column[j + t % tile_columns];
        if (left >= 0 && left <= right)
            gram[left * size + right] += cdouble(sum_lanes(sums[t].re), sum_lanes(sums[t].im));
    }
}

/// Every `slabs`-th block of one problem, from `slab` on.
struct Task {
    std::size_t problem;
    Index slab, slabs;
};

std::vector<Task> tasks_of(std::span<const DipoleProblem> problems) {
    std::vector<Task> tasks;
    for (std::size_t p = 0; p < problems.size(); ++p) {
        const Index slabs = std::min(ceil_div(std::ssize(problems[p].positions), block_samples),
                                     ceil_div(least_tasks, std::ssize(problems)));
        for (Index slab = 0; slab < slabs; ++slab) tasks.push_back({p, slab, slabs});
    }
    return tasks;
}

/// Calls use(task, layout, block, its first sample, its lines) for each block of each task.
template <class Use>
void for_each_block(std::span<const DipoleProblem> problems, const std::vector<Task>& tasks, const Use& use) {
    std::vector<Layout> layouts(problems.size());
    parallel_for(std::ssize(problems), [&](Index p, Index) { layouts[p] = Layout(problems[p]); });
    parallel_for(std::ssize(tasks), [&](Index t, Index) HWY_ATTR {
        thread_local AlignedVector<float> lines;
        const DipoleProblem& problem = problems[tasks[t].problem];
        const Layout& layout = layouts[tasks[t].problem];
        if (std::ssize(lines) < layout.floats()) lines.resize(layout.floats());
        for (Index first = tasks[t].slab * block_samples; first < std::ssize(problem.positions);
             first += tasks[t].slabs * block_samples) {
            Block block(problem, first);
            block.fill(layout, lines.data());
            use(t, layout, block, first, lines.data());
        }
    });
}

}  // namespace

void dipole_gram_vectors(std::span<const DipoleProblem> problems, std::vector<std::vector<cdouble>>* grams) {
    const std::vector<Task> tasks = tasks_of(problems);
    std::vector<std::vector<cdouble>> partial(tasks.size());
    for_each_block(
        problems, tasks, [&](Index t, const Layout& layout, const Block& block, Index, const float* lines) HWY_ATTR {
            const Index size = problems[tasks[t].problem].columns();
            partial[t].resize(size * size);
            for (std::size_t p = 0; p + 1 < layout.first.size(); ++p) {
                for (Index i = layout.first[p]; i < layout.first[p + 1]; i += tile_rows) {
                    for (Index j = i; j < layout.first[p + 1]; j += tile_columns)
                        add_gram_tile(lines, layout.column.data(), i, j, block.padded(), partial[t].data(), size);
                }
            }
        });
    grams->resize(problems.size());
    parallel_for(std::ssize(tasks), [&](Index t, Index) {
        if (tasks[t].slab != 0) return;
        std::vector<cdouble>& gram = (*grams)[tasks[t].problem] = std::move(partial[t]);
        const Index size = problems[tasks[t].problem].columns();
        for (Index i = 0; i < size; ++i) {
            for (Index j = i; j < size; ++j) {
                for (Index slab = 1; slab < tasks[t].slabs; ++slab)
                    gram[i * size + j] += partial[t + slab][i * size + j];
                gram[j * size + i] = i == j ? gram[i * size + j].real() : std::conj(gram[i * size + j]);
            }
        }
    });
}

void dipole_fields_vectors(std::span<const DipoleProblem> problems, std::vector<std::vector<cfloat>>* fields) {
    fields->clear();
    for (const DipoleProblem& problem : problems) fields->emplace_back(problem.dipole_columns * problem.rows());
    const std::vector<Task> tasks = tasks_of(problems);
    for_each_block(
        problems, tasks, [&](Index t, const Layout& layout, const Block& block, Index first, const float* lines) {
            const DipoleProblem& problem = problems[tasks[t].problem];
            for (Index p = 0; p < std::ssize(problem.pickups); ++p) {
                for (Index c = 0; c < problem.dipole_columns; ++c) {
                    const Index l = layout.line[p * problem.columns() + c];
                    cfloat* const out =
                        &(*fields)[tasks[t].problem][c * problem.rows() + p * std::ssize(problem.positions) + first];
                    for (Index n = 0; n < block.count() && l >= 0; ++n)
                        out[n] = {lines[l * line_floats + n], lines[l * line_floats + block_samples + n]};
                }
            }
        });
}

void subtract_fields_vectors(std::span<const DipoleProblem> problems, std::span<std::vector<cfloat>> values) {
    const std::vector<Task> tasks = tasks_of(problems);
    for_each_block(problems, tasks,
                   [&](Index t, const Layout& layout, const Block& block, Index first, const float* lines) {
                       const DipoleProblem& problem = problems[tasks[t].problem];
                       for (Index p = 0; p < std::ssize(problem.pickups); ++p) {
                           const Index l = layout.line[p];
                           cfloat* const out = &values[tasks[t].problem][p * std::ssize(problem.positions) + first];
                           for (Index n = 0; n < block.count() && l >= 0; ++n)
                               out[n] -= cfloat(lines[l * line_floats + n], lines[l * line_floats + block_samples + n]);
                       }
                   });
}

void slide_dipoles_vectors(const DipoleProblem& problem, std::span<const Point> shifts, SlidSums* sums) {
    const Layout layout(problem);
    const Index tasks = std::min(std::ssize(shifts), 8 * least_tasks);
    parallel_for(tasks, [&](Index task, Index) HWY_ATTR {
        AlignedVector<float> lines(layout.floats());
        for (Index first = 0; first < std::ssize(problem.positions); first += block_samples) {
            Block block(problem, first);
            for (Index s = task; s < std::ssize(shifts); s += tasks) {
                block.shift_dipoles(shifts[s]);
                block.fill(layout, lines.data());
                std::array<cdouble, 4> gram{};
                for (Index p = 0; p < std::ssize(problem.pickups); ++p)
                    add_gram_tile(lines.data(), layout.column.data(), layout.first[p], layout.first[p], block.padded(),
                                  gram.data(), 2);
                const cfloat along(gram[1]);
                sums[s] = {sums[s].along + Phasor<float>{along.real(), along.imag()},
                           sums[s].own + static_cast<float>(gram[0].real())};
            }
        }
    });
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(dipole_gram_vectors);
HWY_EXPORT(dipole_fields_vectors);
HWY_EXPORT(slide_dipoles_vectors);
HWY_EXPORT(subtract_fields_vectors);

std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cdouble>> grams;
    HWY_DYNAMIC_DISPATCH(dipole_gram_vectors)(problems, &grams);
    return grams;
}

std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) {
    std::vector<std::vector<cfloat>> fields;
    HWY_DYNAMIC_DISPATCH(dipole_fields_vectors)(problems, &fields);
    return fields;
}

std::vector<SlidSums> slide_dipoles(const DipoleProblem& problem, std::span<const Point> shifts) {
    std::vector<SlidSums> sums(shifts.size());
    HWY_DYNAMIC_DISPATCH(slide_dipoles_vectors)(problem, shifts, sums.data());
    return sums;
}

void subtract_fields(std::span<const DipoleProblem> problems, std::span<std::vector<cfloat>> values) {
    HWY_DYNAMIC_DISPATCH(subtract_fields_vectors)(problems, values);
}

}  // namespace emilens::kernels::cpu
#endif
