#include "host/scan/scans.hpp"

#include <bit>
#include <map>
#include <memory>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/scan/sampling.hpp"

namespace emilens {
namespace {

template <class T>
std::vector<T> pick_blocks(const std::vector<T>& values, const std::vector<Index>& indices, Index block) {
    std::vector<T> result;
    if (values.empty()) return result;
    result.reserve(indices.size() * block);
    for (const Index index : indices)
        result.insert(result.end(), values.begin() + index * block, values.begin() + (index + 1) * block);
    return result;
}

}  // namespace

Index values_per_frequency(const Scan& scan) {
    return std::ssize(scan.position) *
           (scan.kind == ScanKind::covariance ? std::ssize(scan.position) : std::ssize(scan.component));
}

std::span<const cfloat> frequency_block(const Scan& scan, Index first, Index count, std::vector<cfloat>& scratch) {
    const Index size = values_per_frequency(scan);
    if (!scan.loader) return std::span(scan.values).subspan(first * size, count * size);
    if (std::ssize(scratch) < count * size) scratch.resize(count * size);
    scan.loader(first, count, scratch.data());
    return std::span(scratch).first(count * size);
}

Scan without_values(const Scan& scan) {
    return {scan.kind, scan.position,  scan.frequency_hz, scan.component, {}, scan.unit, {}, scan.reference_power,
            {},        scan.provenance};
}

Scan view_of(const Scan& scan) {
    Scan view = without_values(scan);
    view.loader = scan.loader;
    if (!view.loader) {
        view.loader = [values = scan.values.data(), size = values_per_frequency(scan)](std::size_t first,
                                                                                       std::size_t count, cfloat* out) {
            std::copy_n(values + first * size, count * size, out);
        };
    }
    return view;
}

void load_values(Scan& scan) {
    if (!scan.loader) return;
    const double count =
        static_cast<double>(values_per_frequency(scan)) * static_cast<double>(scan.frequency_hz.size());
    limits::require_memory(count * sizeof(cfloat), "The scan", "Choose fewer frequencies with ‹frequency_hz›.");
    scan.values.resize(static_cast<std::size_t>(count));
    scan.loader(0, scan.frequency_hz.size(), scan.values.data());
    scan.loader = nullptr;
}

void change_values(Scan& scan, std::function<void(Index, std::span<cfloat>)> change) {
    const Index size = values_per_frequency(scan);
    if (!scan.loader) {
        for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f)
            change(f, std::span(scan.values).subspan(f * size, size));
        return;
    }
    scan.loader = [size, load = scan.loader, change = std::move(change)](std::size_t first, std::size_t count,
                                                                         cfloat* out) {
        load(first, count, out);
        for (std::size_t f = 0; f < count; ++f) change(static_cast<Index>(first + f), std::span(out + f * size, size));
    };
}

Scan keep_frequencies(Scan scan, const std::vector<Index>& indices) {
    const Index size = values_per_frequency(scan);
    scan.frequency_hz = pick_blocks(scan.frequency_hz, indices, 1);
    scan.reference_power = pick_blocks(scan.reference_power, indices, 1);
    scan.values = pick_blocks(scan.values, indices, size);
    scan.coherence = pick_blocks(scan.coherence, indices, size);
    if (scan.loader) {
        scan.loader = [size, indices, load = scan.loader](std::size_t first, std::size_t count, cfloat* out) {
            for (std::size_t f = 0; f < count; ++f) load(indices[first + f], 1, out + f * size);
        };
    }
    return scan;
}

Scan keep_components(Scan scan, const std::vector<Index>& indices) {
    const Index points = std::ssize(scan.position);
    std::vector<Index> planes;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        for (const Index c : indices) planes.push_back(f * std::ssize(scan.component) + c);
    }
    if (scan.loader) {
        scan.loader = [points, indices, size = values_per_frequency(scan), load = scan.loader](
                          std::size_t first, std::size_t count, cfloat* out) {
            std::vector<cfloat> all(size);
            for (std::size_t f = 0; f < count; ++f) {
                load(first + f, 1, all.data());
                for (const Index c : indices) out = std::copy_n(&all[c * points], points, out);
            }
        };
    }
    scan.component = pick_blocks(scan.component, indices, 1);
    scan.values = pick_blocks(scan.values, planes, points);
    scan.coherence = pick_blocks(scan.coherence, planes, points);
    return scan;
}

std::optional<Index> find_frequency(const std::vector<double>& frequency_hz, double wanted) {
    const auto nearest = std::ranges::min_element(frequency_hz, {}, [&](double f) { return std::abs(f - wanted); });
    if (nearest == frequency_hz.end() || std::abs(*nearest - wanted) > 1e-5 * wanted) return std::nullopt;
    return nearest - frequency_hz.begin();
}

void require_finite(std::span<const cfloat> values, double frequency_hz, std::string_view name) {
    const auto* const numbers = reinterpret_cast<const float*>(values.data());
    std::uint32_t poison = 0;
    // Only the full exponent of NaN and infinity carries into the sign bit.
#pragma omp simd reduction(| : poison)
    for (std::size_t i = 0; i < 2 * values.size(); ++i)
        poison |= (std::bit_cast<std::uint32_t>(numbers[i]) & 0x7F800000U) + 0x00800000U;
    if (poison >> 31U == 0) return;
    const auto bad =
        std::ranges::find_if(values, [](cfloat v) { return !std::isfinite(v.real()) || !std::isfinite(v.imag()); });
    refuse("{}: value {} at {} is NaN or infinite. Measure that point again, or leave it out.", name,
           bad - values.begin(), show_frequency(frequency_hz));
}

void require_waves(const Scan& scan, std::string_view name) {
    if (std::ranges::count(scan.frequency_hz, 0.0) > 0)
        refuse(
            "{}: 0 Hz is not a usable frequency here. Only `emilens dipoles` takes a static field, from one scan. "
            "Choose other frequencies with ‹frequency_hz›.",
            name);
}

void validate(const Scan& scan, std::string_view name) {
    if (scan.position.empty() || scan.frequency_hz.empty() || scan.component.empty())
        refuse("{}: the scan has no positions, frequencies or components.", name);
    for (const Point& p : scan.position) {
        if (length(p) < limits::coordinate_m) continue;
        refuse("{}: the position ({}, {}, {}) m is NaN or beyond any real scan. Check the length unit.", name, p.x, p.y,
               p.z);
    }
    for (const double f : scan.frequency_hz) {
        if (!(f >= 0 && f < limits::frequency_hz))
            refuse("{}: {} Hz is not a usable frequency. It must be finite, and not negative.", name, f);
    }
    const Index size = values_per_frequency(scan);
    const Index total = size * std::ssize(scan.frequency_hz);
    const bool extras_fit = (scan.coherence.empty() || std::ssize(scan.coherence) == total) &&
                            (scan.reference_power.empty() || scan.reference_power.size() == scan.frequency_hz.size());
    if (!extras_fit || (!scan.loader && std::ssize(scan.values) != total)) {
        refuse("{}: the arrays do not match the positions, frequencies and components, which call for {} values.", name,
               total);
    }
    if (scan.provenance.warnings.size() != scan.provenance.warning_codes.size() ||
        !(scan.provenance.bandwidth_hz >= 0 && scan.provenance.bandwidth_hz < limits::frequency_hz))
        refuse("{}: its provenance needs a code for each warning, and a bandwidth of 0 Hz or more.", name);
    if (std::ranges::any_of(scan.reference_power, [](double p) { return !(p > 0 && std::isfinite(p)); }))
        refuse("{}: a reference power is not a positive number.", name);
    for (Index f = 0; f < std::ssize(scan.frequency_hz) && !scan.loader; ++f) {
        require_finite(std::span(scan.values).subspan(f * size, size), scan.frequency_hz[f], name);
    }
}

std::vector<Index> match_positions(const Scan& a, const Scan& b) {
    if (a.position.size() != b.position.size()) return {};
    const double tolerance =
        std::min(wavelength(std::ranges::max(a.frequency_hz)) / 30, describe_sampling(a.position).pitch / 4);
    std::multimap<std::pair<Index, Index>, Index> cells;
    const auto cell = [&](double value) { return static_cast<Index>(std::floor(value / tolerance)); };
    for (Index n = 0; n < std::ssize(b.position); ++n)
        cells.insert({{cell(b.position[n].x), cell(b.position[n].y)}, n});
    std::vector<Index> matches;
    for (const Point& p : a.position) {
        Index best = -1;
        for (Index neighbour = 0; neighbour < 9; ++neighbour) {
            const auto [first, end] = cells.equal_range({cell(p.x) + neighbour % 3 - 1, cell(p.y) + neighbour / 3 - 1});
            for (auto other = first; other != end; ++other) {
                if (length(b.position[other->second] - p) <= (best < 0 ? tolerance : length(b.position[best] - p)))
                    best = other->second;
            }
        }
        if (best < 0) return {};
        matches.push_back(best);
    }
    return matches;
}

void hold_highest_power(std::span<const cfloat> values, std::span<double> highest) {
    for (std::size_t n = 0; n < highest.size(); ++n) {
        double power = 0;
        for (std::size_t i = n; i < values.size(); i += highest.size()) power += std::norm(cdouble(values[i]));
        highest[n] = std::max(highest[n], power);
    }
}

double energy(std::span<const cfloat> values) {
    const auto* const numbers = reinterpret_cast<const float*>(values.data());
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < 2 * values.size(); ++i) sum += square(numbers[i]);
    return sum;
}

std::vector<double> wavenumbers(std::span<const double> frequency_hz) {
    std::vector<double> result;
    for (const double f : frequency_hz) result.push_back(wavenumber(f));
    return result;
}

Region bounds(std::span<const Point> points) {
    Region box{points[0].x, points[0].x, points[0].y, points[0].y};
    for (const Point& p : points)
        box = {std::min(box.x_min, p.x), std::max(box.x_max, p.x), std::min(box.y_min, p.y), std::max(box.y_max, p.y)};
    return box;
}

Point centroid(std::span<const Point> points) {
    // Summing offsets leaves a constant coordinate exact.
    Point sum;
    for (const Point& p : points) sum = sum + (p - points[0]);
    return points[0] + (1.0 / static_cast<double>(points.size())) * sum;
}

std::vector<Point> path_of(const Leak& leak) {
    if (leak.shape != LeakShape::slot || !leak.path_m.empty()) return leak.path_m;
    const Point half =
        leak.length_m / 2 * Point{std::cos(leak.angle_deg * degree), std::sin(leak.angle_deg * degree), 0};
    const Point centre{leak.x_m, leak.y_m, leak.z_m};
    return {centre - half, centre + half};
}

Spread spread_of(std::span<const Point> points, std::span<const double> weights) {
    double total = 0;
    for (const double weight : weights) total += weight;
    const auto share = [&](std::size_t i) {
        return total > 0 ? weights[i] / total : 1 / static_cast<double>(points.size());
    };
    Point centre = points[0];
    for (std::size_t i = 0; i < points.size(); ++i) centre = centre + share(i) * (points[i] - points[0]);
    // The mean square of the offsets, taken as complex numbers, points along twice the axis's angle.
    cdouble squares = 0;
    double sum = 0;
    for (std::size_t i = 0; i < points.size(); ++i) {
        const cdouble offset(points[i].x - centre.x, points[i].y - centre.y);
        squares += share(i) * offset * offset;
        sum += share(i) * std::norm(offset);
    }
    const double angle = std::arg(squares) / 2;
    return {centre,
            {std::cos(angle), std::sin(angle), 0},
            std::sqrt((sum + std::abs(squares)) / 2),
            std::sqrt(std::max(0.0, sum - std::abs(squares)) / 2)};
}

}  // namespace emilens
