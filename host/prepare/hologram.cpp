#include "host/prepare/hologram.hpp"

#include <numeric>

#include "host/base/units.hpp"
#include "host/imaging/geometry.hpp"
#include "host/inverse/search.hpp"
#include "host/scan/scans.hpp"

namespace emilens::prepare {
namespace {

/// The line that each sample was scanned in, since an analyser's gain drifts and jumps between lines.
std::vector<Index> scan_lines(const Scan& scan, const Sampling& sampling) {
    std::vector<Index> lines(scan.position.size());
    if (!sampling.grid || !sampling.fills_grid() || std::min(sampling.grid->x.count, sampling.grid->y.count) < 8)
        return lines;
    const SampleGrid& grid = *sampling.grid;
    Index along_y = 0;
    for (std::size_t n = 1; n < lines.size(); ++n)
        along_y += static_cast<Index>(std::abs(grid.cell[n] - grid.cell[n - 1]) == grid.x.count);
    // A file's order need not be the scanner's, so the direction with the larger steps in level decides.
    std::array<double, 2> steps{};
    std::vector<cfloat> scratch;
    const auto values = frequency_block(scan, 0, 1, scratch);
    for (const std::size_t by_column : {0U, 1U}) {
        std::vector<double> sums(by_column == 1 ? grid.x.count : grid.y.count);
        std::vector<double> counts(sums.size(), 1e-9);
        for (std::size_t n = 0; n < lines.size(); ++n) {
            const Index line = by_column == 1 ? grid.cell[n] % grid.x.count : grid.cell[n] / grid.x.count;
            sums[line] += values[n].real();
            ++counts[line];
        }
        for (std::size_t i = 1; i < sums.size(); ++i)
            steps[by_column] = std::max(steps[by_column], std::abs(sums[i] / counts[i] - sums[i - 1] / counts[i - 1]));
    }
    const bool columns = 2 * along_y > std::ssize(lines) ? 2 * steps[1] > steps[0] : steps[1] > 3 * steps[0];
    for (std::size_t n = 0; n < lines.size(); ++n)
        lines[n] = columns ? grid.cell[n] % grid.x.count : grid.cell[n] / grid.x.count;
    return lines;
}

/// One frequency of one component.
class Hologram {
public:
    Hologram(std::span<const cfloat> power, const std::vector<Index>& lines, double measured_reference)
        : lines_(&lines), measured_(measured_reference > 0), reference_(std::sqrt(measured_reference)) {
        for (const cfloat value : power) amplitude_.push_back(std::sqrt(std::max(0.0F, value.real())));
        if (!measured_)
            reference_ =
                std::reduce(amplitude_.begin(), amplitude_.end(), 0.0) / static_cast<double>(amplitude_.size());
    }

    [[nodiscard]] double reference() const { return reference_; }

    /// Levels the lines against the model, and writes the model plus what H still shows. H holds only the part
    /// of the rest that is in phase with R + O, which is half of it. Returns ∫|O|² dS.
    double complete(std::span<const cfloat> model, std::span<const double> area, std::span<cfloat> field) {
        const std::vector<Index>& lines = *lines_;
        std::vector<double> gain(std::ranges::max(lines) + 1);
        for (int pass = 0; pass < 2 && reference_ > 0; ++pass) {
            std::vector<double> expected(gain.size(), 1e-300);
            std::ranges::fill(gain, 0.0);
            for (std::size_t n = 0; n < lines.size(); ++n) {
                gain[lines[n]] += amplitude_[n];
                expected[lines[n]] += std::sqrt(std::norm(reference_ + cdouble(model[n])));
            }
            const double mean_gain =
                std::reduce(gain.begin(), gain.end()) / std::reduce(expected.begin(), expected.end());
            for (std::size_t line = 0; line < gain.size(); ++line) gain[line] /= expected[line];
            if (measured_ || pass == 1) break;
            reference_ *= mean_gain;
        }
        double power = 0;
        for (std::size_t n = 0; n < lines.size(); ++n) {
            const cdouble total = reference_ + cdouble(model[n]);
            const double size = std::sqrt(std::norm(total));
            const double rest = gain[lines[n]] > 0 ? amplitude_[n] / gain[lines[n]] - size : 0;
            field[n] = model[n] + cfloat(size > 0 ? 2 * rest / size * total : 0);
            power += area[n] * (std::norm(cdouble(model[n])) + 2 * rest * rest);
        }
        return power;
    }

private:
    const std::vector<Index>* lines_;
    bool measured_;
    double reference_;
    std::vector<float> amplitude_;
};

class Recovery {
public:
    Recovery(const Scan& hologram, const Sampling& sampling)
        : sampling_(sampling),
          lines_(scan_lines(hologram, sampling)),
          size_(values_per_frequency(hologram)),
          result_{without_values(hologram)} {
        const Index points = std::ssize(hologram.position);
        std::vector<cfloat> scratch;
        for (Index f = 0; f < std::ssize(hologram.frequency_hz); ++f) {
            const auto block = frequency_block(hologram, f, 1, scratch);
            for (Index first = 0; first < size_; first += points) {
                planes_.emplace_back(block.subspan(first, points), lines_,
                                     hologram.reference_power.empty() ? 0 : hologram.reference_power[f]);
            }
        }
        Scan& field = result_.field;
        field.kind = ScanKind::field;
        field.reference_power.clear();
        if (field.unit == "W") field.unit.clear();
        field.values.resize(size_ * field.frequency_hz.size());
        result_.radiated_power.resize(field.frequency_hz.size());
        result_.reference_power.resize(field.frequency_hz.size());
        for (Index f = 0; f < std::ssize(field.frequency_hz); ++f) complete(f, std::vector<cfloat>(size_));
    }

    RecoveredField& result() { return result_; }

    /// Alternates between the sources' amplitudes and the field. The twin barely overlaps the sources, so this is
    /// quick.
    void follow(const inverse::Model& model, const std::shared_ptr<const inverse::Geometry>& geometry, Index f,
                int passes, kernels::Backend& backend) {
        const Scan& field = result_.field;
        const auto values = std::span(result_.field.values).subspan(f * size_, size_);
        std::vector<cfloat> blended;
        for (int pass = 0; pass < passes; ++pass) {
            inverse::Problem data{geometry};
            data.add(field, f, values);
            std::vector<cfloat> fitted = inverse::as_scan_values(
                field, data,
                inverse::Solver(data, backend).field(inverse::solved(data, inverse::without_readings(model), backend)));
            // Where the twin does overlap, a full step would swing back and forth.
            for (std::size_t i = 0; i < blended.size(); ++i) fitted[i] = 0.7F * fitted[i] + 0.3F * blended[i];
            complete(f, fitted);
            blended = std::move(fitted);
        }
    }

private:
    void complete(Index f, std::span<const cfloat> model) {
        const Index points = std::ssize(lines_);
        result_.radiated_power[f] = 0;
        for (Index first = 0; first < size_; first += points) {
            Hologram& plane = planes_[(f * size_ + first) / points];
            result_.radiated_power[f] +=
                plane.complete(model.subspan(first, points), sampling_.area,
                               std::span(result_.field.values).subspan(f * size_ + first, points));
            result_.reference_power[f] = square(plane.reference());
        }
    }

    const Sampling& sampling_;
    std::vector<Index> lines_;
    Index size_;
    std::vector<Hologram> planes_;
    RecoveredField result_;
};

/// Noise gives about none, to within one over the root of the number of points.
constexpr double least_fringe_correlation = 0.2;

/// Between some readings and their nearest neighbours.
double neighbour_correlation(std::span<const Point> positions, std::span<const double> levels) {
    constexpr Index tried_points = 1000;
    const Index points = std::ssize(positions);
    const double mean = std::reduce(levels.begin(), levels.begin() + points) / static_cast<double>(points);
    double products = 0;
    double squares = 0;
    for (const Index n : spread_indices(points, tried_points)) {
        const auto nearest = std::ranges::min_element(positions, {}, [&](const Point& p) {
            return &p == &positions[n] ? INFINITY : dot(p - positions[n], p - positions[n]);
        });
        products += (levels[n] - mean) * (levels[nearest - positions.begin()] - mean);
        squares += square(levels[n] - mean);
    }
    return squares > 0 ? products / squares : 0;
}

void warn_of_weak_reference(const RecoveredField& recovered, Context& context) {
    const Index size = values_per_frequency(recovered.field);
    double worst = 0;
    double worst_frequency = 0;
    for (Index f = 0; f < std::ssize(recovered.field.frequency_hz); ++f) {
        std::vector<double> powers;
        for (const cfloat value : std::span(recovered.field.values).subspan(f * size, size))
            powers.push_back(std::norm(cdouble(value)));
        const double ratio = quantile(powers, 0.99) / recovered.reference_power[f];
        if (ratio > worst) worst_frequency = recovered.field.frequency_hz[f];
        worst = std::max(worst, ratio);
    }
    if (worst > power_from_db(-5)) {
        context.warn(
            "weak_reference",
            "The reference is too weak: at {} it is only {:.1f} dB over the scan's signal, so the image may hold false "
            "leaks. Raise it to about 10 dB over.",
            show_frequency(worst_frequency), -power_db(worst));
    }
}

}  // namespace

Scan field_with_twin(const Scan& hologram, const Sampling& sampling) {
    return std::move(Recovery(hologram, sampling).result().field);
}

RecoveredField recover_field(const Scan& hologram, const Sampling& sampling, const Region& region, Context& context) {
    Recovery recovery(hologram, sampling);
    const Scan& field = recovery.result().field;
    const std::vector<Index> fitted = inverse::frequencies_to_fit(field, inverse::energies(field));
    const auto geometry = std::make_shared<const inverse::Geometry>(field.position, sampling);
    inverse::Model model;
    for (int round = 0; round < 5; ++round) {
        inverse::Problem data = inverse::problem_of(field, geometry, fitted);
        // The first rounds take only the clearest sources, so that none is spent on the twin.
        inverse::Freedom freedom{.moments = round < 2 ? inverse::plain_moments(data) : model::all_moments};
        freedom.depth = std::max(freedom.depth, power_from_db(-10.0 * (round + 1)));
        inverse::Search search(data, inverse::search_region(sampling, region), freedom, model, context);
        search.run();
        model = search.solution().model;
        for (const Index f : fitted) recovery.follow(model, geometry, f, 4, *context.backend);
    }
    for (Index f = 0; f < std::ssize(field.frequency_hz); ++f) recovery.follow(model, geometry, f, 6, *context.backend);
    warn_of_weak_reference(recovery.result(), context);
    return std::move(recovery.result());
}

bool looks_like_hologram(const Scan& scan, const Sampling& sampling, Context& context) {
    if (!scan.reference_power.empty()) return true;
    if (sampling.distance <= 0 || scan.position.size() < 100) return false;
    const Scan field = field_with_twin(scan, sampling);
    const std::vector<double> strength = inverse::energies(field);
    const Index f = std::ranges::max_element(strength) - strength.begin();
    std::vector<cfloat> scratch;
    std::vector<double> levels;
    for (const cfloat value : frequency_block(scan, f, 1, scratch)) levels.push_back(value.real());
    if (quantile(levels, 0.99) > 4 * median(levels) || quantile(levels, 0.05) < 0.15 * median(levels)) return false;

    // A hologram's fringes span several readings, where a noise floor changes from each to the next.
    if (neighbour_correlation(scan.position, levels) < least_fringe_correlation) return false;

    const auto pixels = imaging::pixels_over(
        sampling.extent, sampling,
        std::max(imaging::finest_detail(sampling, scan.frequency_hz[f]) / 2, sampling.width() / 300));
    std::vector<Point> farther = scan.position;
    Sampling defocused = sampling;
    defocused.distance *= 2;
    for (Point& p : farther) p.z += sampling.distance;
    const auto ripple = frequency_block(field, f, 1, scratch);
    return imaging::sharpness(scan.position, sampling, scan.frequency_hz[f], ripple, pixels, *context.backend) >
           1.5 * imaging::sharpness(farther, defocused, scan.frequency_hz[f], ripple, pixels, *context.backend);
}

}  // namespace emilens::prepare
