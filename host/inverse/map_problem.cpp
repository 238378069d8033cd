#include "host/inverse/map_problem.hpp"

#include <map>
#include <numeric>

#include "host/inverse/fields.hpp"
#include "host/inverse/sparse_solve.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// The readings of all sites are held in memory. A map aims at this many, which take 32 MB, and takes at most so many
/// for each slice and channel.
constexpr double most_entries = 4e6;

/// The stations nearest to a grid that is just fine enough for no ghost to fall within the box.
std::vector<Index> stations_to_read(const Problem& problem, const Region& box, double z) {
    const Sampling& sampling = problem.geometry->sampling;
    const double height = std::max(sampling.distance - z, sampling.distance / 2);
    const double size = std::max(box.x_max - box.x_min, box.y_max - box.y_min);
    const double pitch = std::min(wavelength(problem.highest_hz()) * std::hypot(height / size, 0.5), height / 3);
    const Region seen{box.x_min - 2 * height, box.x_max + 2 * height, box.y_min - 2 * height, box.y_max + 2 * height};
    const std::vector<Point>& positions = problem.geometry->positions();
    std::map<std::pair<long, long>, std::pair<double, Index>> nearest;
    for (Index n = 0; n < std::ssize(positions); ++n) {
        if (!contains(seen, positions[n], 0)) continue;
        const double column = (positions[n].x - sampling.extent.x_min) / pitch;
        const double row = (positions[n].y - sampling.extent.y_min) / pitch;
        const std::pair own(std::hypot(column - std::round(column), row - std::round(row)), n);
        auto& held = nearest.try_emplace({std::lround(row), std::lround(column)}, own).first->second;
        held = std::min(held, own);
    }
    std::vector<Index> stations;
    for (const auto& node : nearest) stations.push_back(node.second.second);
    return stations.empty() ? spread_indices(std::ssize(positions), enough_points) : stations;
}

/// Some slices at some stations, with the readings that the piece is to explain as their values.
std::pair<Problem, Model> piece_alone(const Problem& problem, Model piece, const Readings& residual,
                                      std::span<const Index> stations, std::span<const Index> slices,
                                      kernels::Backend& backend) {
    const auto in_slices = [&](const auto& all) { return model::at_stations(all, std::ssize(all), slices); };
    Problem some = problem.subset(stations);
    some.slices = in_slices(some.slices);
    piece.variance = in_slices(piece.variance);
    for (Source& source : piece.sources) source.shares = in_slices(source.shares);
    // The images in a floor or an echo come from too far away to show on the piece.
    std::erase_if(piece.setup.environment,
                  [](const model::Mirror& m) { return m.kind != model::Mirror::Kind::ground; });
    Readings target = source_field(greens_functions(some, piece.setup, true), piece, backend);
    for (std::size_t s = 0; s < slices.size(); ++s) {
        if (!residual.empty()) {
            const auto rest = model::at_stations(residual[slices[s]], problem.geometry->stations->size(), stations);
            std::ranges::transform(target[s], rest, target[s].begin(), std::plus{});
        }
        some.slices[s].values = std::move(target[s]);
    }
    return {std::move(some), std::move(piece)};
}

}  // namespace

bool is_affordable(double sites) { return sites * enough_points < most_entries; }

std::vector<float> current_power(std::span<const Point> sites, const Source& level, const Problem& problem,
                                 const Model& piece, const Readings& residual, kernels::Backend& backend) {
    std::vector<Radiator> dipoles;
    for (const Point& place : sites) {
        Source site{{.vertices = {place}, .moments = plain_moments(problem)}, level.layer, level.lift};
        piece.put_on_surface(site, problem.geometry->surface);
        for (const model::Element& element : site.primitive.elements(0))
            dipoles.push_back(model::radiator_of(element, 1));
    }
    // A few slices fill in each other's nulls. A large piece gives up slices first, and then stations.
    const double rows = most_entries / static_cast<double>(sites.size() * problem.slices[0].channels.size());
    const std::vector<Index> wanted = stations_to_read(problem, bounds(sites), level.primitive.vertices[0].z);
    const std::vector<Index> stations =
        model::at_stations(wanted, std::ssize(wanted),
                           spread_indices(std::ssize(wanted), std::max(enough_points, static_cast<Index>(rows / 2))));
    const std::vector<Index> slices = spread_indices(
        std::ssize(problem.slices), std::clamp<Index>(static_cast<Index>(rows) / std::ssize(stations), 2, most_passes));
    const auto [some, alone] = piece_alone(problem, piece, residual, stations, slices, backend);

    std::vector<model::CurrentOperator> operators;
    for (const model::GreensFunction& green : greens_functions(some, alone.setup, true))
        operators.emplace_back(green, dipoles, backend);
    const double noise = residual.empty() ? 0 : std::reduce(alone.variance.begin(), alone.variance.end());
    return sparse_power(operators, some.readings(), std::ssize(dipoles) / std::ssize(sites), noise);
}

}  // namespace emilens::inverse
