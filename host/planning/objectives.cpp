#include "host/planning/objectives.hpp"

#include <numeric>

#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::planning {
namespace {

/// Side lobes are summed at the 8th power of their power, which the highest few dominate.
constexpr int lobe_squarings = 3;
constexpr double lobe_order = 1 << lobe_squarings;

constexpr Index pixels_at_once = 300'000;

/// Of a map of powers, whose every `fineness`-th sample lies on a node of the mask. A lobe's top follows from a
/// parabola in decibels.
double highest_lobe(std::span<const float> power, Index width, std::span<const std::uint8_t> mask, Index mask_width,
                    Index fineness) {
    const Index height = std::ssize(power) / width;
    double highest = 0;
    for (Index y = 0; y < height; ++y) {
        for (Index x = 0; x < width; ++x) {
            const Index at = y * width + x;
            const double own = power[at];
            // No top stands twice as high as its samples.
            if (2 * own <= highest || mask[y / fineness * mask_width + x / fineness] == 0) continue;
            double top = own;
            bool is_peak = true;
            for (const auto& [place, count, stride] : {std::tuple(x, width, Index{1}), std::tuple(y, height, width)}) {
                const double before = place > 0 ? power[at - stride] : 0;
                const double after = place + 1 < count ? power[at + stride] : 0;
                is_peak = is_peak && own >= before && own >= after;
                if (is_peak && before > 0 && after > 0) top *= rise_between(before, own, after);
            }
            if (is_peak || (x % fineness == 0 && y % fineness == 0)) highest = std::max(highest, is_peak ? top : own);
        }
    }
    return highest;
}

double seventh_power(double value) { return square(square(value)) * square(value) * value; }

/// The transform of −log10 of a distance, floored at half a cell so that repeated baselines stay finite.
std::vector<cdouble> baseline_kernel(Index padded) {
    std::vector<cdouble> kernel(padded * padded);
    for (Index i = 0; i < padded * padded; ++i)
        kernel[i] = -std::log10(
            std::max(0.5, std::hypot(kernels::fold(i % padded, padded), kernels::fold(i / padded, padded))));
    kernels::fft_2d(kernel, padded, padded, -1);
    return kernel;
}

}  // namespace

LayoutScorer::LayoutScorer(Objective objective, const LayoutSpace& space, const View& view)
    : objective_(objective),
      side_(space.side()),
      padded_(kernels::fast_fft_length(objective == Objective::baselines ? 4 * side_ : 3 * side_ - side_ / 8)) {
    const std::vector<cdouble> kernel =
        objective == Objective::baselines ? baseline_kernel(padded_) : std::vector<cdouble>();
    // Two points of the region differ in direction cosine by up to this, in bins.
    const double bins_per_cosine = space.axis().step * static_cast<double>(padded_) / wavelength(view.frequency_hz);
    const auto main_lobe = [&](Index cells) { return static_cast<double>(padded_) / static_cast<double>(cells); };
    const auto reach = [&](double size, Index cells) {
        return std::max(1.15 * bins_per_cosine * size / std::hypot(size / 2, view.distance), 3 * main_lobe(cells));
    };
    for (Index i = 0; i <= padded_ / 2; ++i) {
        // The half of the spectrum that is left out mirrors the columns within.
        const double copies = i == 0 || 2 * i == padded_ ? 1 : 2;
        for (Index j = 0; j < padded_; ++j) {
            const Index row = kernels::fold(j, padded_);
            const auto x = static_cast<double>(i);
            const auto y = static_cast<double>(row);
            const bool is_side_lobe = std::hypot(x / main_lobe(space.columns()), y / main_lobe(space.rows())) >= 1 &&
                                      x <= reach(view.region_width, space.columns()) &&
                                      y <= reach(view.region_height, space.rows());
            weights_.push_back(static_cast<float>(
                copies * (kernel.empty() ? static_cast<double>(is_side_lobe)
                                         : kernel[j * padded_ + i].real() / static_cast<double>(padded_ * padded_))));
        }
    }
}

std::vector<double> LayoutScorer::operator()(const std::vector<Layout>& layouts, kernels::Backend& backend) const {
    std::vector<int> cells;
    for (const Layout& layout : layouts) cells.insert(cells.end(), layout.begin(), layout.end());
    std::vector<double> scores(layouts.size());
    backend.score_layouts({side_, padded_, std::ssize(layouts[0]), cells, weights_,
                           objective_ == Objective::baselines ? 1 : lobe_squarings},
                          scores);
    for (double& score : scores) score = objective_ == Objective::baselines ? score : power_db(score) / lobe_order;
    return scores;
}

SideLobes::SideLobes(const LayoutSpace& space, const View& view)
    : space_(space),
      view_(view),
      far_field_(Objective::side_lobes, space, view),
      cells_(grid_points(space.axis(), space.axis(), view.distance)),
      sampling_(describe_sampling(cells_)),
      imager_({cells_, &sampling_, space.axis(), space.axis(), view.frequency_hz, 1, 1, Method::focus}) {
    const Point source = space.position(static_cast<int>(space.side() / 2 * (space.side() + 1)), 0);
    for (const Point& cell : cells_)
        source_field_.emplace_back(std::conj(to_complex(
            kernels::focus_kernel(square(lateral_distance(cell, source)), cell.z, wavenumber(view.frequency_hz)))));
    const Point lobe{main_lobe(space.columns()), main_lobe(space.rows()), 0};
    for (const Point& cell : cells_) {
        const Point offset = cell - source;
        is_side_lobe_.push_back(static_cast<std::uint8_t>(square(offset.x / lobe.x) + square(offset.y / lobe.y) >= 1 &&
                                                          std::abs(offset.x) <= view.region_width / 2 &&
                                                          std::abs(offset.y) <= view.region_height / 2));
    }
    for (Index x_bin = 0; x_bin <= far_field_.padded() / 2; ++x_bin) {
        for (Index y_bin = 0; y_bin < far_field_.padded(); ++y_bin)
            is_side_lobe_.push_back(static_cast<std::uint8_t>(far_field_.weight(x_bin, y_bin) > 0));
    }
}

double SideLobes::main_lobe(Index cells) const {
    const double size = static_cast<double>(cells - 1) * space_.axis().step;
    return 1.1 * Sampling{{0, size, 0, size}, view_.distance}.resolution(view_.frequency_hz);
}

void SideLobes::measure_far_field(const Layout& layout, Measure& result) const {
    const Index padded = far_field_.padded();
    const auto node = [&](Index cell) { return cell / space_.side() * padded + cell % space_.side(); };
    const double share = 1 / static_cast<double>(layout.size());
    std::vector<cdouble> pattern(padded * padded);
    for (const int cell : layout) pattern[node(cell)] = share;
    kernels::fft_2d(pattern, padded, padded, -1);
    double highest = 0;
    for (Index j = 0; j < padded; ++j) {
        for (Index i = 0; i < padded; ++i) {
            cdouble& value = pattern[j * padded + i];
            const double power = far_field_.weight(i, j) > 0 ? std::norm(value) : 0;
            highest = std::max(highest, power);
            result.cost += power * seventh_power(power);
            value *= seventh_power(power);
        }
    }
    result.far_field_db = power_db(highest);
    if (result.slope.empty()) return;
    kernels::fft_2d(pattern, padded, padded, +1);
    for (Index cell = 0; cell < std::ssize(result.slope); ++cell)
        result.slope[cell] += share * pattern[node(cell)].real();
}

void SideLobes::measure_near_field(const Layout& layout, Measure& result) {
    const Index side = space_.side();
    const std::array k{wavenumber(view_.frequency_hz)};
    std::vector<cfloat> values(cells_.size());
    std::vector<cfloat> image(cells_.size());
    for (const int cell : layout) values[cell] = source_field_[cell];
    imager_.run(*cpu_, k, 1, values, image);
    const Index centre = side / 2 * (side + 1);
    const double peak = std::abs(image[centre]);
    // The image is sampled about half as densely as the transform, so each of its pixels counts for more.
    const double density = std::max(1.0, square(static_cast<double>(far_field_.padded()) / static_cast<double>(side) *
                                                space_.axis().step / main_lobe(side)));
    double highest = 0;
    double cost = 0;
    result.image = {space_.axis(), space_.axis()};
    for (std::size_t i = 0; i < image.size(); ++i) {
        const cdouble value = cdouble(image[i]) / peak;
        const double power = is_side_lobe_[i] != 0 ? std::norm(value) : 0;
        result.image.values.push_back(static_cast<float>(std::sqrt(std::norm(value))));
        highest = std::max(highest, power);
        cost += density * power * seventh_power(power);
        values[i] = cfloat(1e12 * density * seventh_power(power) * std::conj(value));
    }
    result.cost += cost;
    result.near_field_db = power_db(highest);
    if (result.slope.empty()) return;
    // The kernel is symmetric, so the same convolution carries the lobes back to the cells.
    imager_.run(*cpu_, k, 1, values, image);
    for (std::size_t cell = 0; cell < image.size(); ++cell) {
        result.slope[cell] += (1e-12 * (cdouble(source_field_[cell]) * cdouble(image[cell])).real() -
                               cost * sampling_.area[cell] * std::norm(source_field_[cell])) /
                              peak;
    }
}

SideLobes::Measure SideLobes::measure(const Layout& layout, bool with_slope) {
    Measure result;
    if (with_slope) result.slope.resize(cells_.size());
    measure_far_field(layout, result);
    measure_near_field(layout, result);
    return result;
}

double SideLobes::highest_in_transform(const Layout& layout, Index fineness) const {
    const Index side = space_.side();
    const Index size = fineness * padded();
    const Index stride = kernels::round_up(size, 16);
    const kernels::Fft along_x(kernels::Fft::Kind::real_forward, size);
    const kernels::Fft along_y(kernels::Fft::Kind::forward, size);
    kernels::AlignedVector<float> mask(side * stride);
    kernels::AlignedVector<cfloat> rows(side * stride);
    kernels::AlignedVector<cfloat> column(size);
    kernels::AlignedVector<cfloat> bins(size);
    for (const int cell : layout) mask[cell / side * stride + cell % side] = 1 / static_cast<float>(layout.size());
    for (Index row = 0; row < side; ++row) along_x(&mask[row * stride], &rows[row * stride]);
    std::vector<float> power(size * (size / 2 + 1));
    for (Index x_bin = 0; x_bin <= size / 2; ++x_bin) {
        for (Index row = 0; row < side; ++row) column[row] = rows[row * stride + x_bin];
        along_y(column.data(), bins.data());
        std::ranges::transform(bins, power.begin() + x_bin * size, [](cfloat value) { return std::norm(value); });
    }
    return highest_lobe(power, size, std::span(is_side_lobe_).subspan(side * side), padded(), fineness);
}

std::vector<SideLobes::Measure> SideLobes::highest_of(std::span<const Layout> layouts, Index fineness) const {
    const PixelAxis axis{space_.axis().first, space_.axis().step / static_cast<double>(fineness),
                         fineness * (space_.side() - 1) + 1};
    imaging::Imager imager({cells_, &sampling_, axis, axis, view_.frequency_hz, 1, 1, Method::focus});
    std::vector<Measure> measures(layouts.size());
    const Index cells = std::ssize(cells_);
    const Index pixels = axis.count * axis.count;
    // Layouts that are imaged together share the kernel's transform.
    const Index together = std::clamp<Index>(pixels_at_once / pixels, 1, std::ssize(layouts));
    std::vector<cfloat> values;
    std::vector<cfloat> images;
    for (Index first = 0; first < std::ssize(layouts); first += together) {
        const Index count = std::min(together, std::ssize(layouts) - first);
        values.assign(count * cells, 0);
        images.resize(count * pixels);
        for (Index i = 0; i < count; ++i) {
            for (const int cell : layouts[first + i]) values[i * cells + cell] = source_field_[cell];
        }
        imager.run(*cpu_, std::array{wavenumber(view_.frequency_hz)}, count, values, images);
        kernels::parallel_for(count, [&](Index i, Index) {
            const cfloat* const image = &images[i * pixels];
            const float scale = 1 / std::abs(image[fineness * (space_.side() / 2) * (axis.count + 1)]);
            std::vector<float> power(pixels);
            for (Index pixel = 0; pixel < pixels; ++pixel) power[pixel] = std::norm(scale * image[pixel]);
            measures[first + i] = {power_db(highest_in_transform(layouts[first + i], fineness)),
                                   power_db(highest_lobe(power, axis.count, is_side_lobe_, space_.side(), fineness))};
        });
    }
    return measures;
}

Layout SideLobes::polish(Layout layout, Index moves, Random& random, const std::function<void(double)>& progress) {
    Measure current = measure(layout, true);
    Index swaps = std::max<Index>(1, std::ssize(layout) / 100);
    for (Index move = 0, failures = 0; move < moves; ++move) {
        Layout trial = layout;
        std::ranges::sort(trial, {}, [&](int cell) { return std::pair(-current.slope[cell], cell); });
        std::vector<int> barred = space_.empty_map();
        for (const int cell : trial) space_.mark(barred, cell, 1);
        // After a failure the steepest choice would only fail again, so the choice widens.
        const Index choice = std::min(std::ssize(trial), swaps + 2 * failures);
        for (Index swap = 0; swap < swaps; ++swap) {
            int& moved = trial[failures == 0 ? swap : random.below(choice)];
            space_.mark(barred, moved, -1);
            std::vector<int> open;
            for (int cell = 0; cell < std::ssize(barred); ++cell) {
                if (barred[cell] == 0) open.push_back(cell);
            }
            const auto taken = open.begin() + random.below(std::min(std::ssize(open), 1 + 2 * failures));
            std::ranges::nth_element(open, taken, {}, [&](int cell) { return std::pair(current.slope[cell], cell); });
            space_.mark(barred, moved = *taken, 1);
        }
        Measure next = measure(trial, true);
        if (next.cost < current.cost) {
            layout = std::move(trial);
            current = std::move(next);
            failures = 0;
        } else if (swaps > 1) {
            swaps = (2 * swaps) / 3;
        } else if (++failures > 60) {
            break;
        }
        progress(static_cast<double>(move + 1) / static_cast<double>(moves));
    }
    return layout;
}

}  // namespace emilens::planning
