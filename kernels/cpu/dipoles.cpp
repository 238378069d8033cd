// The columns of the source fit, made block by block in cache and never stored whole.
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

bool is_zero(Phasor<float> value) { return value.re == 0 && value.im == 0; }

/// The two ways in which a dipole reaches a pickup.
struct Paths {
    bool direct, crossed;
};

Paths paths_of(const DipoleTerm& term, const Pickup& pickup) {
    const Phasor<float>* const direct = pickup.magnetic ? term.magnetic : term.electric;
    const Phasor<float>* const crossed = pickup.magnetic ? term.electric : term.magnetic;
    return {!is_zero(direct[0]) || !is_zero(direct[1]) || !is_zero(direct[2]),
            !is_zero(crossed[(pickup.axis + 1) % 3]) || !is_zero(crossed[(pickup.axis + 2) % 3])};
}

/// A line holds one column for one pickup. Columns that a pickup cannot see have none.
struct Layout {
    std::vector<Index> line;    ///< [pickup][column], or −1
    std::vector<Index> column;  ///< [line], or −1 where it only fills a tile
    std::vector<Index> first;   ///< [pickup], and the end

    explicit Layout(const DipoleProblem& problem) : line(problem.pickups.size() * problem.columns(), -1), first{0} {
        for (Index p = 0; p < std::ssize(problem.pickups); ++p) {
            Index* const lines = &line[p * problem.columns()];
            for (const DipoleTerm& term : problem.terms) {
                if (const Paths paths = paths_of(term, problem.pickups[p]); paths.direct || paths.crossed)
                    lines[term.column] = 0;
            }
            for (Index c = 0; c < problem.columns(); ++c) {
                if (c < problem.dipole_columns && lines[c] < 0) continue;
                lines[c] = std::ssize(column);
                column.push_back(c);
            }
            column.resize(round_up(std::ssize(column), tile_columns), -1);
            first.push_back(std::ssize(column));
        }
    }
};

HWY_INLINE VecPhasor load_line(const float* line) { return {load(line), load(line + block_samples)}; }
HWY_INLINE void store_line(const VecPhasor& value, float* line) {
    store(value.re, line);
    store(value.im, line + block_samples);
}
HWY_INLINE void add_times(VecPhasor& sum, const VecPhasor& a, const VecPhasor& b) {
    sum.re = hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re));
    sum.im = hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im));
}

HWY_INLINE VecPhasor series_at(const Phasor<float>* series, int terms, Vec cosine) {
    const Vec t = hn::MulSub(cosine + cosine, cosine, splat(1));
    VecPhasor sum{splat(series[terms - 1].re), splat(series[terms - 1].im)};
    for (int i = terms - 2; i >= 0; --i)
        sum = {hn::MulAdd(sum.re, t, splat(series[i].re)), hn::MulAdd(sum.im, t, splat(series[i].im))};
    return sum;
}

/// One block of samples, and what one position of a dipole gives at them.
class Block {
public:
    Block(const DipoleProblem& problem, Index first)
        : problem_(problem),
          origin_(problem.positions[first]),
          first_(first),
          count_(std::min(block_samples, std::ssize(problem.positions) - first)),
          padded_(round_up(count_, lanes)) {
        for (Index n = 0; n < padded_; ++n) {
            const Point p = problem.wavenumber * (problem.positions[first + std::min(n, count_ - 1)] - origin_);
            sample_[0][n] = static_cast<float>(p.x);
            sample_[1][n] = static_cast<float>(p.y);
            sample_[2][n] = static_cast<float>(p.z);
        }
    }

    [[nodiscard]] Index count() const { return count_; }
    [[nodiscard]] Index padded() const { return padded_; }

    void fill(const Layout& layout, float* lines) {
        std::fill_n(lines, std::ssize(layout.column) * line_floats, 0.0F);
        const std::span<const DipoleTerm> terms = problem_.terms;
        for (std::size_t begin = 0, end = 0; begin < terms.size(); begin = end) {
            const Point at = terms[begin].position;
            while (end < terms.size() && terms[end].position.x == at.x && terms[end].position.y == at.y &&
                   terms[end].position.z == at.z)
                ++end;
            trace_rays(at);
            for (Index p = 0; p < std::ssize(problem_.pickups); ++p)
                add_site(terms.subspan(begin, end - begin), p, &layout.line[p * problem_.columns()], lines);
        }
        for (Index p = 0; p < std::ssize(problem_.pickups); ++p) finish_lines(layout, p, lines);
    }

private:
    void trace_rays(Point source) {
        const Point from = problem_.wavenumber * (source - origin_);
        for (Index n = 0; n < padded_; n += lanes) {
            const Vec x = load(&sample_[0][n]) - splat(static_cast<float>(from.x));
            const Vec y = load(&sample_[1][n]) - splat(static_cast<float>(from.y));
            const Vec z = load(&sample_[2][n]) - splat(static_cast<float>(from.z));
            const Vec squared = hn::MulAdd(x, x, hn::MulAdd(y, y, z * z));
            const Vec rough = rough_inverse_root(squared);
            const Vec inverse = hn::MulAdd(splat(0.5F) * rough, hn::NegMulAdd(squared * rough, rough, splat(1)), rough);
            const VecPhasor wave = phasor_of_radians(squared * inverse);
            store(x * inverse, &direction_[0][n]);
            store(y * inverse, &direction_[1][n]);
            store(z * inverse, &direction_[2][n]);
            store(inverse, &inverse_[n]);
            store_line({wave.re * inverse, hn::Neg(wave.im * inverse)}, &wave_[n]);
        }
    }

    void receive(const Pickup& pickup) {
        const PatternSeries& pattern = *problem_.pattern;
        const auto factor = static_cast<float>(pickup.factor / (4 * pi));
        const Vec slope = splat(factor * pattern.obliquity);
        const Vec level = splat(factor * (1 - pattern.obliquity));
        const float* const broad = direction_[pickup.broad_along_x ? 0 : 1];
        const float* const narrow = direction_[pickup.broad_along_x ? 1 : 0];
        for (Index n = 0; n < padded_; n += lanes) {
            VecPhasor wave = load_line(&wave_[n]);
            if (pattern.terms > 0) {
                wave = times(wave, times(series_at(pattern.broad, pattern.terms, load(broad + n)),
                                         series_at(pattern.narrow, pattern.terms, load(narrow + n))));
            }
            const Vec gain = hn::MulAdd(slope, load(&direction_[2][n]), level);
            store_line({wave.re * gain, wave.im * gain}, &received_[n]);
        }
    }

    template <bool has_direct>
    void add_term(const DipoleTerm& term, const Pickup& pickup, float* HWY_RESTRICT line) const {
        const Phasor<float>* const direct = pickup.magnetic ? term.magnetic : term.electric;
        const float sign = pickup.magnetic ? 1 : -1;
        const int i = pickup.axis;
        const Phasor<float> next = sign * (pickup.magnetic ? term.electric : term.magnetic)[(i + 1) % 3];
        const Phasor<float> last = sign * (pickup.magnetic ? term.electric : term.magnetic)[(i + 2) % 3];
        const float* const toward_next = direction_[(i + 1) % 3];
        const float* const toward_last = direction_[(i + 2) % 3];
        for (Index n = 0; n < padded_; n += lanes) {
            const Vec u = load(&inverse_[n]);
            const Vec a = load(toward_last + n);
            const Vec b = load(toward_next + n);
            const VecPhasor cross{hn::NegMulAdd(b, splat(last.re), a * splat(next.re)),
                                  hn::NegMulAdd(b, splat(last.im), a * splat(next.im))};
            VecPhasor field{hn::MulSub(u, cross.re, cross.im), hn::MulAdd(u, cross.im, cross.re)};
            if constexpr (has_direct) {
                // along·e + radial·s is (u − j·u²)·(3s − e) + j·(s − e).
                const Vec own = load(&direction_[i][n]);
                const auto outward = [&](float Phasor<float>::*part) HWY_ATTR {
                    return own * hn::MulAdd(own, splat(direct[i].*part),
                                            hn::MulAdd(b, splat(direct[(i + 1) % 3].*part),
                                                       a * splat(direct[(i + 2) % 3].*part)));
                };
                const VecPhasor s{outward(&Phasor<float>::re), outward(&Phasor<float>::im)};
                const VecPhasor e{splat(direct[i].re), splat(direct[i].im)};
                const VecPhasor near{u * hn::MulSub(splat(3), s.re, e.re), u * hn::MulSub(splat(3), s.im, e.im)};
                field.re = field.re + hn::MulAdd(u, near.im, near.re) - (s.im - e.im);
                field.im = field.im + hn::NegMulAdd(u, near.re, near.im) + (s.re - e.re);
            }
            VecPhasor sum = load_line(line + n);
            add_times(sum, load_line(&received_[n]), field);
            store_line(sum, line + n);
        }
    }

    void add_site(std::span<const DipoleTerm> terms, Index p, const Index* line_of_column, float* lines) {
        const Pickup& pickup = problem_.pickups[p];
        bool received = false;
        for (const DipoleTerm& term : terms) {
            const Paths paths = paths_of(term, pickup);
            if (!paths.direct && !paths.crossed) continue;
            if (!received) receive(pickup);
            received = true;
            float* const line = lines + line_of_column[term.column] * line_floats;
            paths.direct ? add_term<true>(term, pickup, line) : add_term<false>(term, pickup, line);
        }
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
        if (!problem_.gain.empty()) split(&problem_.gain[row], received_);
        for (Index l = layout.first[p]; l < layout.first[p + 1] && layout.column[l] >= 0; ++l) {
            float* const line = lines + l * line_floats;
            if (layout.column[l] >= problem_.dipole_columns) {
                split(&problem_.given[layout.column[l] - problem_.dipole_columns][row], line);
                continue;
            }
            for (Index n = 0; n < padded_ && !problem_.gain.empty(); n += lanes)
                store_line(times(load_line(line + n), load_line(&received_[n])), line + n);
            for (Index n = count_; n < padded_; ++n) line[n] = line[block_samples + n] = 0;
        }
    }

    const DipoleProblem& problem_;
    Point origin_;
    Index first_, count_, padded_;
    alignas(64) float sample_[3][block_samples], direction_[3][block_samples], inverse_[block_samples];
    alignas(64) float wave_[2 * block_samples], received_[2 * block_samples];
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
    parallel_for(std::ssize(tasks), [&](Index t, Index) HWY_ATTR {
        thread_local AlignedVector<float> lines;
        const DipoleProblem& problem = problems[tasks[t].problem];
        const Layout layout(problem);
        if (lines.size() < layout.column.size() * line_floats) lines.resize(layout.column.size() * line_floats);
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

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(dipole_gram_vectors);
HWY_EXPORT(dipole_fields_vectors);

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

}  // namespace emilens::kernels::cpu
#endif
