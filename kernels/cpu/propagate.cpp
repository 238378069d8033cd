// A padded convolution as three passes of one-dimensional transforms. Rows of padding, evanescent
// columns and rows outside the window are never transformed, and the transfer function is computed
// for one quadrant.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/propagate.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

/// A thread keeps its arrays from call to call, up to this size.
constexpr Index most_kept_values = 1 << 20;

/// One thread's lines. `stuffed_*` stay zero wherever no sample lands.
struct Lines {
    AlignedVector<cfloat> stuffed_x, stuffed_y, transfer, first, second, block;
};

/// The arrays of one frequency.
struct Planes {
    AlignedVector<cfloat> columns;  ///< [component][kept column][sample row, then window row]
    AlignedVector<cfloat> kernel;   ///< [folded column][folded row], transformed along x
    AlignedVector<cfloat> rows;     ///< [window row][x pixel]
};

void mirror(cfloat* line, Index padded) {
    std::reverse_copy(reinterpret_cast<const double*>(line + 1), reinterpret_cast<const double*>(line + padded / 2),
                      reinterpret_cast<double*>(line + padded / 2 + 1));
}

void stuff(const cfloat* samples, const LatticeAxis& axis, cfloat* line) {
    if (axis.stride == 1) {
        std::copy_n(samples, axis.samples, line);
    } else {
        for (Index i = 0; i < axis.samples; ++i) line[i * axis.stride] = samples[i];
    }
}

void copy_window(const cfloat* line, const LatticeAxis& axis, cfloat* window) {
    for (Index done = 0; done < axis.window;) {
        const Index from = wrap(axis.window_first + done, axis.padded);
        const Index count = std::min(axis.window - done, axis.padded - from);
        std::copy_n(line + from, count, window + done);
        done += count;
    }
}

bool is_plain_copy(const LatticeAxis& axis) { return axis.taps == 1 && axis.window == axis.pixels(); }

class Convolution {
public:
    Convolution(const PropagationPlan& plan, Index components)
        : plan_(plan),
          x_(plan.x),
          y_(plan.y),
          components_(components),
          forward_x_(Fft::Kind::forward, x_.padded),
          inverse_x_(Fft::Kind::inverse, x_.padded),
          forward_y_(Fft::Kind::forward, y_.padded),
          inverse_y_(Fft::Kind::inverse, y_.padded),
          row_stride_(line_stride(x_.padded)),
          column_stride_(line_stride(std::max(y_.samples, y_.window))),
          kernel_stride_(line_stride(y_.padded / 2 + 1)),
          lines_(thread_count()) {}

    /// Runs inside a thread as `worker`, or shares each pass among the threads when called outside one.
    void run(double k, const cfloat* values, cfloat* image, Planes& planes, Index worker) {
        // Kept columns are whole tiles from each end of the spectrum; `gap` bins between them are skipped.
        const Index highest = plan_.highest_column(k);
        Band band{highest, round_up(highest + 1, tile), 0};
        band.gap = std::max<Index>(0, x_.padded - 2 * band.low);
        const Index plane_size = round_up(x_.padded - band.gap, tile) * column_stride_;
        if (std::ssize(planes.columns) < components_ * plane_size) planes.columns.resize(components_ * plane_size);
        const auto each = [&](Index tasks, const auto& pass) HWY_ATTR {
            parallel_for(tasks, [&](Index task, Index thread) HWY_ATTR { pass(task, lines_for(worker + thread)); });
        };

        if (plan_.transfer == Transfer::sampled_kernel) {
            planes.kernel.resize(round_up(x_.padded / 2 + 1, tile) * kernel_stride_);
            each(ceil_div(y_.padded / 2 + 1, tile),
                 [&](Index task, Lines& lines) HWY_ATTR { transform_kernel_rows(k, task * tile, planes, lines); });
        }
        for (Index c = 0; c < components_; ++c) {
            each(ceil_div(y_.samples, tile), [&](Index task, Lines& lines) HWY_ATTR {
                transform_rows(values + c * x_.samples * y_.samples, task * tile, band, &planes.columns[c * plane_size],
                               lines);
            });
        }
        const Index folded = band.gap > 0 ? band.low + 1 : x_.padded / 2 + 1;
        each(ceil_div(folded, tile), [&](Index task, Lines& lines) HWY_ATTR {
            for (Index i = task * tile; i < std::min(folded, (task + 1) * tile); ++i)
                filter_column_pair(k, i, band, plane_size, planes, lines);
        });
        if (!is_plain_copy(y_)) planes.rows.resize(y_.window * x_.pixels());
        for (Index c = 0; c < components_; ++c) {
            cfloat* const out = image + c * x_.pixels() * y_.pixels();
            cfloat* const rows = is_plain_copy(y_) ? out : planes.rows.data();
            each(ceil_div(y_.window, tile), [&](Index task, Lines& lines) HWY_ATTR {
                restore_rows(&planes.columns[c * plane_size], task * tile, band, rows, lines);
            });
            if (is_plain_copy(y_)) continue;
            each(ceil_div(y_.pixels(), 4 * tile), [&](Index task, Lines&) HWY_ATTR {
                for (Index j = task * 4 * tile; j < std::min(y_.pixels(), (task + 1) * 4 * tile); ++j)
                    blend_rows(rows, j, out);
            });
        }
    }

private:
    struct Band {
        Index highest, low, gap;
        [[nodiscard]] Index bin(Index kept) const { return kept < low ? kept : kept + gap; }
    };

    Lines& lines_for(Index thread) {
        Lines& lines = lines_[thread];
        if (lines.block.empty()) {
            const Index longest = line_stride(std::max({x_.padded, y_.padded, x_.window}));
            for (auto* line : {&lines.stuffed_x, &lines.stuffed_y, &lines.transfer, &lines.first, &lines.second})
                line->resize(longest);
            lines.block.resize(tile * row_stride_);
        }
        return lines;
    }

    void transform_kernel_rows(double k, Index first_row, Planes& planes, Lines& lines) const {
        // Phases count from the distance, whose own phase is exact, so they stay small.
        const auto z = static_cast<float>(k * plan_.distance);
        const cfloat factor(std::polar(plan_.scale() * k * k * z / two_pi, k * plan_.distance));
        const VecPhasor common{splat(factor.real()), splat(factor.imag())};
        for (Index j = 0; j < tile; ++j) {
            const auto y = static_cast<float>(k * y_.pitch * (first_row + j));
            for (Index i = 0; i <= x_.padded / 2; i += lanes) {
                const Vec x = hn::Iota(Floats(), static_cast<float>(i)) * splat(static_cast<float>(k * x_.pitch));
                const Vec lateral = hn::MulAdd(x, x, splat(y * y));
                const Vec range = hn::Sqrt(lateral + splat(z * z));
                const Vec both = splat(1) / (range * (range + splat(z)));
                const Vec inverse = both * (range + splat(z));
                const Vec spreading = inverse * inverse;
                const VecPhasor wave = times(common, phasor_of_radians(lateral * range * both));
                store_interleaved(times({spreading * inverse, hn::Neg(spreading)}, wave), &lines.first[i]);
            }
            mirror(lines.first.data(), x_.padded);
            forward_x_(lines.first.data(), &lines.block[j * row_stride_]);
        }
        for (Index i = 0; i <= x_.padded / 2; i += tile) {
            transpose_tile(&lines.block[i], row_stride_, &planes.kernel[i * kernel_stride_ + first_row],
                           kernel_stride_);
        }
    }

    void transform_rows(const cfloat* values, Index first_row, const Band& band, cfloat* columns, Lines& lines) const {
        for (Index j = 0; j < std::min(tile, y_.samples - first_row); ++j) {
            stuff(values + (first_row + j) * x_.samples, x_, lines.stuffed_x.data());
            forward_x_(lines.stuffed_x.data(), &lines.block[j * row_stride_]);
        }
        for (Index i = 0; i < x_.padded - band.gap; i += tile) {
            transpose_tile(&lines.block[band.bin(i)], row_stride_, columns + i * column_stride_ + first_row,
                           column_stride_);
        }
    }

    /// The vector form of `back_transfer`.
    void fill_analytic_transfer(double k, Index column, cfloat* line) const {
        const double d = plan_.distance;
        const double kx = column * x_.bin_width();
        const double reach_squared = (k * k - kx * kx) * d * d;
        // Factoring the difference of squares keeps it accurate at the edge of the visible band.
        const double edge = std::sqrt(std::max(0.0, reach_squared)) / (y_.bin_width() * d);
        const Vec edge_whole = splat(static_cast<float>(std::floor(edge)));
        const Vec edge_part = splat(static_cast<float>(edge - std::floor(edge)));
        const Vec bin_squared = splat(static_cast<float>(std::pow(y_.bin_width() * d, 2)));
        const Vec deficit = splat(static_cast<float>(std::min(0.0, reach_squared)));
        const Vec log_gain = splat(static_cast<float>(plan_.log_evanescent_gain));
        const Vec scale = splat(static_cast<float>(plan_.scale()) * band_weight(column, x_.padded, x_.stride));
        const double decay = plan_.negligible_decay + 2 * plan_.log_evanescent_gain;
        const double last_bin = std::sqrt(std::max(0.0, reach_squared + decay * decay)) / (y_.bin_width() * d);
        const Index last =
            std::min(y_.padded / (2 * y_.stride), static_cast<Index>(std::min<double>(last_bin, y_.padded)));

        for (Index j = 0; j <= last; j += lanes) {
            const Vec bin = hn::Iota(Floats(), static_cast<float>(j));
            const Vec squared =
                hn::MulAdd((edge_whole - bin + edge_part) * (edge_whole + bin + edge_part), bin_squared, deficit);
            const Vec angle = hn::Sqrt(hn::Abs(squared));
            VecPhasor value = phasor_of_radians(angle);
            const auto evanescent = hn::Lt(squared, splat(0));
            if (!hn::AllFalse(Floats(), evanescent)) {
                const Vec exponent = hn::Max(splat(-30), hn::Min(angle, log_gain + log_gain - angle));
                value = {hn::IfThenElse(evanescent, hn::Exp(Floats(), exponent), value.re),
                         hn::IfThenZeroElse(evanescent, value.im)};
            }
            store_interleaved({scale * value.re, scale * value.im}, line + j);
        }
        line[last] *= band_weight(last, y_.padded, y_.stride);
        std::fill(line + last + 1, line + y_.padded / 2 + 1, cfloat());
        mirror(line, y_.padded);
    }

    void filter_column_pair(double k, Index folded, const Band& band, Index plane_size, Planes& planes,
                            Lines& lines) const {
        const bool passes = folded <= band.highest;
        if (plan_.transfer == Transfer::sampled_kernel) {
            std::copy_n(&planes.kernel[folded * kernel_stride_], y_.padded / 2 + 1, lines.first.data());
            mirror(lines.first.data(), y_.padded);
            forward_y_(lines.first.data(), lines.transfer.data());
        } else if (passes) {
            fill_analytic_transfer(k, folded, lines.transfer.data());
        }
        const auto filter = [&](Index kept) HWY_ATTR {
            for (Index c = 0; c < components_; ++c) {
                cfloat* const column = &planes.columns[c * plane_size + kept * column_stride_];
                if (!passes) {
                    std::fill_n(column, y_.window, cfloat());
                    continue;
                }
                stuff(column, y_, lines.stuffed_y.data());
                forward_y_(lines.stuffed_y.data(), lines.first.data());
                for (Index j = 0; j < y_.padded; j += lanes) {
                    store_interleaved(times(load_interleaved(&lines.first[j]), load_interleaved(&lines.transfer[j])),
                                      &lines.first[j]);
                }
                inverse_y_(lines.first.data(), lines.second.data());
                copy_window(lines.second.data(), y_, column);
            }
        };
        if (band.gap == 0 || folded < band.low) filter(folded);
        if (folded > 0 && 2 * folded < x_.padded) filter(x_.padded - band.gap - folded);
    }

    void restore_rows(const cfloat* columns, Index first_row, const Band& band, cfloat* rows, Lines& lines) const {
        for (Index i = 0; i < x_.padded - band.gap; i += tile) {
            transpose_tile(columns + i * column_stride_ + first_row, column_stride_, &lines.block[band.bin(i)],
                           row_stride_);
        }
        for (Index j = 0; j < std::min(tile, y_.window - first_row); ++j) {
            cfloat* const spectrum = &lines.block[j * row_stride_];
            cfloat* const out = rows + (first_row + j) * x_.pixels();
            std::fill_n(spectrum + band.low, band.gap, cfloat());
            inverse_x_(spectrum, lines.first.data());
            if (is_plain_copy(x_)) {
                copy_window(lines.first.data(), x_, out);
            } else {
                copy_window(lines.first.data(), x_, lines.second.data());
                blend_nodes(lines.second.data(), out);
            }
        }
    }

    void blend_nodes(const cfloat* window, cfloat* out) const {
        const Index taps = x_.taps;
        for (Index i = 0; i < x_.pixels(); ++i) {
            const cfloat* const nodes = window + x_.first_tap[i];
            const float* const weight = &x_.weight[i * taps];
            cfloat even = 0;
            cfloat odd = 0;
            for (Index t = 0; t + 1 < taps; t += 2) {
                even += weight[t] * nodes[t];
                odd += weight[t + 1] * nodes[t + 1];
            }
            out[i] = even + (taps % 2 == 1 ? odd + weight[taps - 1] * nodes[taps - 1] : odd);
        }
    }

    void blend_rows(const cfloat* rows, Index pixel_row, cfloat* image) const {
        const Index width = 2 * x_.pixels();
        const float* const in = parts(rows) + y_.first_tap[pixel_row] * width;
        const float* const weight = &y_.weight[pixel_row * y_.taps];
        float* const out = parts(image) + pixel_row * width;
        Index i = 0;
        for (; i + 2 * lanes <= width; i += 2 * lanes) {
            Vec left = splat(0);
            Vec right = splat(0);
            for (Index t = 0; t < y_.taps; ++t) {
                left = hn::MulAdd(splat(weight[t]), load(in + t * width + i), left);
                right = hn::MulAdd(splat(weight[t]), load(in + t * width + i + lanes), right);
            }
            store(left, out + i);
            store(right, out + i + lanes);
        }
        for (; i < width; ++i) {
            float sum = 0;
            for (Index t = 0; t < y_.taps; ++t) sum += weight[t] * in[t * width + i];
            out[i] = sum;
        }
    }

    const PropagationPlan& plan_;
    const LatticeAxis& x_;
    const LatticeAxis& y_;
    Index components_;
    Fft forward_x_, inverse_x_, forward_y_, inverse_y_;
    Index row_stride_, column_stride_, kernel_stride_;
    std::vector<Lines> lines_;
};

}  // namespace

void propagate_vectors(const PropagationProblem& problem, cfloat* image) {
    const PropagationPlan& plan = *problem.plan;
    const Index in_size = problem.components * plan.x.samples * plan.y.samples;
    const Index out_size = problem.components * plan.x.pixels() * plan.y.pixels();
    Convolution convolution(plan, problem.components);
    const bool is_small =
        problem.components * std::max(plan.x.padded * plan.y.padded, plan.x.pixels() * plan.y.window) <=
        most_kept_values;
    std::vector<Planes> large(thread_count());
    const auto run = [&](Index f, Index worker) HWY_ATTR {
        // Clearing new arrays would take a third as long as transforming them.
        thread_local Planes kept;
        Planes& planes = is_small ? kept : large[worker];
        convolution.run(problem.wavenumbers[f], &problem.values[f * in_size], image + f * out_size, planes, worker);
    };
    // A thread keeps a whole frequency in its own cache. Those left over are shared line by line.
    const Index count = std::ssize(problem.wavenumbers);
    const Index whole = count - count % thread_count();
    parallel_for(whole, run);
    for (Index f = whole; f < count; ++f) run(f, 0);
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(propagate_vectors);

void propagate(const PropagationProblem& problem, std::span<cfloat> image) {
    HWY_DYNAMIC_DISPATCH(propagate_vectors)(problem, image.data());
}

}  // namespace emilens::kernels::cpu
#endif
