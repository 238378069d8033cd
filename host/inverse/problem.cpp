#include "host/inverse/problem.hpp"

#include <numeric>

#include "host/imaging/geometry.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {

Geometry::Geometry(std::vector<Point> stated, Sampling described, geometry::Surface seen,
                   std::optional<geometry::Pose> pose)
    : Geometry(without_route(std::move(stated), std::move(described), std::move(seen), pose)) {
    route = model::Route(positions(), sampling);
}

Geometry Geometry::without_route(std::vector<Point> stated, Sampling described, geometry::Surface seen,
                                 std::optional<geometry::Pose> pose) {
    std::vector poses(pose ? stated.size() : 0, pose.value_or(geometry::Pose()));
    Geometry made(model::Stations(std::move(stated), std::move(poses)), {});
    made.sampling = std::move(described);
    made.surface = std::move(seen);
    return made;
}

Geometry::Geometry(model::Stations stated, model::Route taken)
    : stations(std::make_shared<const model::Stations>(std::move(stated))), route(std::move(taken)) {}

std::vector<Part> parts_of(const Scan& scan) {
    std::vector<Part> parts;
    for (Index c = 0; c < std::ssize(scan.component); ++c) {
        const std::string name = model::channel_of(scan.component[c], scan.unit).part;
        const auto found = std::ranges::find(parts, name, &Part::name);
        (found == parts.end() ? parts.emplace_back(Part{name}) : *found).components.push_back(c);
    }
    return parts;
}

void Problem::add(const Scan& scan, Index frequency, std::span<const cfloat> values) {
    const std::size_t points = values.size() / scan.component.size();
    // The parts share a scale, so that a part that holds only noise stays small.
    const double rms = std::sqrt(energy(values) / static_cast<double>(values.size()));
    Index number = 0;
    const std::vector<Part> parts = parts_of(scan);
    for (const Part& part : parts) {
        Slice& slice = slices.emplace_back(Slice{scan.frequency_hz[frequency], frequency, number++});
        slice.scale = rms > 0 ? rms : 1;
        slice.noise_peak =
            static_cast<double>(parts.size()) *
            power_from_db(highest_at(scan.provenance.noise_peak_db, slice.frequency_hz).value_or(silence_db));
        slice.values.reserve(part.components.size() * points);
        for (const Index c : part.components) {
            slice.channels.push_back(model::channel_of(scan.component[c], scan.unit));
            const auto own = values.subspan(c * points, points);
            slice.values.insert(slice.values.end(), own.begin(), own.end());
        }
        // Two factors, since one could pass a float's range.
        const auto factor = static_cast<float>(1 / std::sqrt(slice.scale));
        for (cfloat& value : slice.values) value = factor * (factor * value);
    }
}

Readings Problem::readings() const {
    Readings result;
    for (const Slice& slice : slices) {
        std::vector<cfloat>& values = result.emplace_back(slice.values);
        for (std::size_t row = 0; row < slice.left_out.size(); ++row) {
            if (slice.left_out[row]) values[row] = 0;
        }
    }
    return result;
}

Problem Problem::subset(std::span<const Index> stations) const {
    const auto kept = [&](const auto& values) {
        return model::at_stations(values, geometry->stations->size(), stations);
    };
    const model::Route& whole = geometry->route;
    model::Route route;
    route.sorted = whole.sorted;
    route.forward = whole.forward;
    route.backward = kept(whole.backward);
    for (const std::vector<float>& shape : whole.over_time) route.over_time.push_back(kept(shape));
    for (const std::vector<float>& shape : whole.over_place) route.over_place.push_back(kept(shape));
    const auto thinned = std::make_shared<Geometry>(geometry->stations->subset(stations), std::move(route));
    thinned->sampling = geometry->sampling;
    thinned->sampling.area = kept(thinned->sampling.area);
    if (auto& grid = thinned->sampling.grid) grid->cell = kept(grid->cell);
    Problem some{thinned};
    for (const Slice& slice : slices) {
        some.slices.push_back({slice.frequency_hz, slice.frequency, slice.part, slice.channels, kept(slice.values),
                               slice.scale, kept(slice.left_out), kept(slice.weights), slice.noise_peak});
    }
    return some;
}

void Problem::stand_for(Index all_stations) {
    const float weight = std::sqrt(static_cast<float>(all_stations) / static_cast<float>(geometry->stations->size()));
    for (Slice& slice : slices) {
        slice.weights.resize(slice.rows(), 1);
        for (float& own : slice.weights) own *= weight;
        for (cfloat& value : slice.values) value *= weight;
    }
}

bool Problem::is_large() const {
    const double cells = geometry->sampling.width() * geometry->sampling.height() / square(resolution());
    return geometry->stations->size() >= many_stations && 2 * cells >= many_stations;
}

Index Problem::total_rows() const {
    Index rows = 0;
    for (const Slice& slice : slices) rows += slice.rows();
    return rows;
}

double Problem::highest_hz() const { return std::ranges::max_element(slices, {}, &Slice::frequency_hz)->frequency_hz; }

double Problem::lowest_hz() const { return std::ranges::min_element(slices, {}, &Slice::frequency_hz)->frequency_hz; }

double Problem::middle_hz() const { return (highest_hz() + lowest_hz()) / 2; }

double Problem::resolution() const { return imaging::finest_detail(geometry->sampling, highest_hz()); }

double Problem::cell() const {
    return std::min(geometry->sampling.resolution(middle_hz()), geometry->sampling.distance);
}

double Problem::focal_depth() const {
    return std::min(std::max(imaging::depth_of_focus(geometry->sampling, highest_hz()), 2 * resolution()),
                    geometry->sampling.distance);
}

Problem problem_of(const Scan& scan, std::shared_ptr<const Geometry> geometry, const std::vector<Index>& frequencies) {
    Problem problem{std::move(geometry)};
    std::vector<cfloat> scratch;
    for (const Index f : frequencies) problem.add(scan, f, frequency_block(scan, f, 1, scratch));
    return problem;
}

std::vector<cfloat> as_scan_values(const Scan& scan, const Problem& problem, const Readings& readings) {
    const std::size_t points = scan.position.size();
    const std::vector<Part> parts = parts_of(scan);
    std::vector<cfloat> values(scan.component.size() * points);
    for (std::size_t s = 0; s < parts.size(); ++s) {
        for (std::size_t row = 0; row < readings[s].size(); ++row)
            values[parts[s].components[row / points] * points + row % points] =
                cfloat(problem.slices[s].scale * cdouble(readings[s][row]));
    }
    return values;
}

std::vector<double> energies(const Scan& scan) {
    std::vector<double> result;
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f)
        result.push_back(energy(frequency_block(scan, f, 1, scratch)));
    return result;
}

std::vector<Index> frequencies_to_fit(const Scan& scan, std::span<const double> strength) {
    std::vector<Index> order(scan.frequency_hz.size());
    std::iota(order.begin(), order.end(), 0);
    std::erase_if(order, [&](Index f) { return strength[f] <= 0 && f > 0; });
    std::ranges::sort(order, {}, [&](Index f) { return scan.frequency_hz[f]; });
    const Index count = std::ssize(order);
    // Those that are left out are still screened for leaks of their own.
    // One frequency alone cannot tell a leak's height from its phase, and each has a cost however few its readings.
    const Index bands = std::max<Index>(2, readings_to_search / std::max(values_per_frequency(scan), enough_points));
    if (count <= bands) return order;
    std::vector<Index> chosen;
    for (Index band = 0; band < bands; ++band) {
        chosen.push_back(*std::max_element(order.begin() + band * count / bands,
                                           order.begin() + (band + 1) * count / bands,
                                           [&](Index a, Index b) { return strength[a] < strength[b]; }));
    }
    return chosen;
}

}  // namespace emilens::inverse
