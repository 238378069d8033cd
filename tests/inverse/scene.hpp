#pragma once

#include <gtest/gtest.h>

#include "host/inverse/search.hpp"
#include "host/model/radiation.hpp"
#include "host/scan/scans.hpp"
#include "tests/support.hpp"

namespace emilens::inverse {

/// A scan of Ex and Ey over dipoles whose field comes from the reference formula, in double precision.
class Scene : public ::testing::Test {
protected:
    static Radiator hole(Point place, cdouble size = 1) { return model::hole_radiator(place, 0.6 * size, size, 0); }

    static Source point(Point place) { return {{.vertices = {place}}}; }

    /// `change` may spoil the scan before its noise of −40 dB is added.
    void measure(const std::vector<Radiator>& radiators, const std::function<void(Scan&)>& change = {}) {
        scan = {ScanKind::field, grid_points({-0.18, 0.012, 31}, {-0.18, 0.012, 31}, 0.15), {9e9, 11e9}, {"Ex", "Ey"}};
        for (const double hertz : scan.frequency_hz) {
            for (const cdouble value :
                 model::field_at(radiators, scan.position, model::channels_of(scan.component, ""), {}, hertz))
                scan.values.emplace_back(value);
        }
        if (change) change(scan);
        const std::vector<cfloat> noise = testing::noise(std::ssize(scan.values), random);
        const auto size = static_cast<float>(0.01 * std::sqrt(energy(scan.values) / energy(noise)));
        for (std::size_t i = 0; i < noise.size(); ++i) scan.values[i] += size * noise[i];
        problem = problem_of(scan, std::make_shared<Geometry>(scan.position, describe_sampling(scan.position)), {0, 1});
    }

    /// A search that starts from these sources, and has estimated its noise.
    Search& start(std::vector<Source> sources, const Freedom& freedom = {}) {
        for (Source& source : sources) discretise(source.primitive, problem);
        search.emplace(problem, region(), freedom, Model{.sources = std::move(sources)}, context);
        search->estimate();
        return *search;
    }

    [[nodiscard]] Region region() const { return problem.geometry->sampling.extent; }
    Solution& solution() { return search->solution(); }
    std::vector<Source>& sources() { return solution().model.sources; }

    /// How far the nearest source is.
    double miss(Point place) {
        double least = INFINITY;
        for (const Source& source : sources()) least = std::min(least, length(source.primitive.centre() - place));
        return least;
    }

    Random random{3};
    Context context{kernels::make_cpu_backend()};
    Scan scan;
    Problem problem;
    std::optional<Search> search;
};

/// Holes side by side along a line, which radiate as a slot does.
inline std::vector<Radiator> slot_between(Point from, Point to) {
    std::vector<Radiator> pieces;
    for (const double share : evenly_spaced(0.01, 0.99, 50)) {
        const Point along = std::sin(pi * share) * unit_vector(to - from);
        pieces.push_back({from + share * (to - from), {}, {along.x, along.y, 0}});
    }
    return pieces;
}

}  // namespace emilens::inverse
