#include "host/inverse/thinning.hpp"

#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// The points whose (column + shear·row) is a multiple of the factor.
struct Lattice {
    Index factor = 1, shear = 0;

    /// In cycles a metre: the least difference at which two waves look alike on it.
    [[nodiscard]] double first_alias(const SampleGrid& grid) const {
        double least = 1 / std::max(grid.x.step, grid.y.step);
        for (Index n = 1; n < factor; ++n) {
            const auto cycles = [&](Index turns) {
                return std::remainder(static_cast<double>(turns) / static_cast<double>(factor), 1.0);
            };
            least = std::min(least, std::hypot(cycles(n) / grid.x.step, cycles(n * shear) / grid.y.step));
        }
        return least;
    }
};

/// In cycles a metre: how far the waves that the sources send to one point of the scan can differ.
double bandwidth_of(const Model& model, const Problem& problem) {
    std::vector<Point> places;
    for (const Source& source : model.sources)
        std::ranges::copy(source.primitive.outline(), std::back_inserter(places));
    const Region box = bounds(places);
    const Sampling& sampling = problem.geometry->sampling;
    // New sources, and the field of those that are there, reach a cell beyond the model.
    const double size = std::max(box.x_max - box.x_min, box.y_max - box.y_min) + 2 * problem.resolution();
    const double height = sampling.distance - centroid(places).z;
    const double nearest = sampling.distance - std::ranges::max(places, {}, &Point::z).z;
    // Close to a source, its field changes over the length of its distance, whatever the wavelength.
    return size / std::hypot(height, size / 2) / wavelength(problem.middle_hz()) + 1 / nearest;
}

}  // namespace

std::optional<Thinning> Thinning::of(const Problem& problem, const Model& model, double most) {
    const Sampling& sampling = problem.geometry->sampling;
    if (!sampling.fills_grid() || model.sources.empty()) return std::nullopt;
    const SampleGrid& grid = *sampling.grid;
    double modes = 0;
    for (const Source& source : model.sources)
        modes += static_cast<double>(source.primitive.modes(wavenumber(problem.highest_hz())));
    // The sums must keep their rim and their rank.
    most = std::min({most, static_cast<double>(grid.cell.size()) / enough_points,
                     static_cast<double>(problem.slices[0].rows()) / (2 * modes)});
    const double bandwidth = bandwidth_of(model, problem);
    for (auto factor = static_cast<Index>(most); factor > 1; --factor) {
        Lattice best{factor, 1};
        for (Index shear = 2; 2 * shear <= factor; ++shear) {
            // It must hold even and odd columns, which differ where a scanner has backlash.
            const Lattice other{factor, shear};
            if ((factor % 2 == 1 || shear % 2 == 1) && other.first_alias(grid) > best.first_alias(grid)) best = other;
        }
        if (!(best.first_alias(grid) > bandwidth)) continue;
        std::vector<Index> kept;
        for (Index n = 0; n < std::ssize(grid.cell); ++n) {
            if ((grid.cell[n] % grid.x.count + best.shear * (grid.cell[n] / grid.x.count)) % factor == 0)
                kept.push_back(n);
        }
        // The grid's gaps may have a lattice of their own.
        if (2 * factor * std::ssize(kept) > std::ssize(grid.cell)) return Thinning(problem, std::move(kept));
    }
    return std::nullopt;
}

Thinning::Thinning(const Problem& whole, std::vector<Index> kept)
    : kept_(std::move(kept)), all_points_(whole.geometry->stations->size()), problem_(whole.subset(kept_)) {}

Readings Thinning::kept(const Readings& readings) const {
    Readings result;
    for (const std::vector<cfloat>& values : readings) result.push_back(model::at_stations(values, all_points_, kept_));
    return result;
}

}  // namespace emilens::inverse
