#include "host/present/place_pictures.hpp"

namespace emilens::present {
namespace {

using cleanliness::coordinate;
using cleanliness::FieldModel;
using cleanliness::Layout;
using cleanliness::Sensor;
using cleanliness::Spacecraft;

constexpr std::array<std::pair<Index, Index>, 3> views{{{0, 1}, {0, 2}, {1, 2}}};

std::string axis_label(Index axis) { return fmt::format("{} (m)", "xyz"[axis]); }

report::Series box_outline(const cleanliness::Box& box, Index a, Index b, int colour) {
    return report::rectangle(
        {coordinate(box.low, a), coordinate(box.high, a), coordinate(box.low, b), coordinate(box.high, b)}, colour);
}

report::Plot layout_view(const Spacecraft& craft, const Layout& layout, std::size_t units, Index a, Index b) {
    report::Plot plot{fmt::format("Seen along {}", "xyz"[3 - a - b]),
                      axis_label(a),
                      axis_label(b),
                      {box_outline(craft.hull, a, b, 6)}};
    plot.equal_scales = true;
    for (const cleanliness::Zone& zone : craft.keep_out) {
        plot.series.push_back(
            zone.radius > 0 ? report::circle(coordinate(zone.box.low, a), coordinate(zone.box.low, b), zone.radius, 1)
                            : box_outline(zone.box, a, b, 1));
    }
    for (const Sensor& sensor : craft.sensors) {
        plot.series.push_back({{coordinate(sensor.boom_root, a), coordinate(sensor.position, a)},
                               {coordinate(sensor.boom_root, b), coordinate(sensor.position, b)},
                               "",
                               report::Series::Style::dashed,
                               7});
    }
    for (std::size_t u = 0; u < layout.size(); ++u) {
        const Point& centre = layout[u].position;
        if (u >= units) {
            plot.markers.push_back({coordinate(centre, a), coordinate(centre, b), craft.units[u].name});
            continue;
        }
        plot.series.push_back(report::circle(coordinate(centre, a), coordinate(centre, b), craft.units[u].radius, 5));
        // This walk over the corners passes along every edge of the box.
        report::Series edges{{}, {}, "", report::Series::Style::faint, 0};
        for (const unsigned corner : {0U, 1U, 3U, 2U, 0U, 4U, 5U, 1U, 5U, 7U, 3U, 7U, 6U, 2U, 6U, 4U}) {
            Point offset;
            for (unsigned axis = 0; axis < 3; ++axis)
                coordinate(offset, axis) = ((corner >> axis & 1U) - 0.5) * coordinate(craft.units[u].size, axis);
            const Point p = centre + kernels::Rotation(layout[u].rotation)(offset);
            edges.x.push_back(coordinate(p, a));
            edges.y.push_back(coordinate(p, b));
        }
        plot.series.push_back(edges);
        plot.markers.push_back({coordinate(centre, a), coordinate(centre, b), std::to_string(u + 1)});
    }
    return plot;
}

std::vector<report::Plot> field_slices(const Spacecraft& craft, const Layout& layout, Index index,
                                       kernels::Backend& backend) {
    const Sensor& sensor = craft.sensors[index];
    const double half = std::max(1.5 * length(sensor.size), length(sensor.position - sensor.boom_root) / 4 + 0.05);
    std::vector<report::Plot> slices;
    double top = silence_db;
    for (const auto& [a, b] : views) {
        Raster raster{{coordinate(sensor.position, a) - half, half / 50, 101},
                      {coordinate(sensor.position, b) - half, half / 50, 101}};
        std::vector<Point> points;
        for (const Point& flat : grid_points(raster.x, raster.y, 0)) {
            Point& p = points.emplace_back(sensor.position);
            coordinate(p, a) = flat.x;
            coordinate(p, b) = flat.y;
        }
        for (const float field : FieldModel(craft, points, index, true).magnitudes(layout, backend))
            raster.values.push_back(static_cast<float>(amplitude_db(field)));
        top = std::max<double>(top, quantile(raster.values, 0.98));
        slices.push_back(
            {sensor.name,
             axis_label(a),
             axis_label(b),
             {box_outline({sensor.position - 0.5 * sensor.size, sensor.position + 0.5 * sensor.size}, a, b, 1)},
             report::Heatmap{raster, 0, 0, fmt::format("dB({})", field_unit(sensor))},
             {},
             false,
             false,
             true});
    }
    for (report::Plot& slice : slices) {
        if (slice.heatmap) std::tie(slice.heatmap->low, slice.heatmap->high) = std::pair(top - 50, top);
    }
    return slices;
}

report::Plot along_boom(const Spacecraft& craft, const Layout& layout, Index index, kernels::Backend& backend) {
    const Sensor& sensor = craft.sensors[index];
    const Point boom =
        length(sensor.position - sensor.boom_root) > 0 ? sensor.position - sensor.boom_root : Point{0.3, 0, 0};
    std::vector<Point> points;
    std::vector<double> distances;
    for (const double share : evenly_spaced(0, 1.25, 251)) {
        points.push_back(sensor.position + (share - 1) * boom);
        distances.push_back(share * length(boom));
    }
    report::Plot plot{fmt::format("{}, at {:.2f} m", sensor.name, length(boom)),
                      "Along the boom (m)",
                      fmt::format("Field ({})", field_unit(sensor)),
                      {},
                      {},
                      {},
                      false,
                      true};
    for (const bool induction : {true, false}) {
        const std::vector<float> fields = FieldModel(craft, points, index, induction).magnitudes(layout, backend);
        plot.series.push_back({distances, {fields.begin(), fields.end()}, induction ? "With induction" : "Without"});
    }
    return plot;
}

}  // namespace

void draw_layout(const Spacecraft& craft, const Layout& layout, std::size_t units, kernels::Backend& backend,
                 Results& results) {
    std::vector<report::Plot> panels;
    for (const auto& [a, b] : views) panels.push_back(layout_view(craft, layout, units, a, b));
    results.draw("layout.png",
                 "The units in their spheres, the hull, and the sensors and keep-out zones in orange." +
                     std::string(layout.size() > units ? " An M marks a magnet." : ""),
                 panels);
    std::vector<report::Plot> slices;
    std::vector<report::Plot> booms;
    for (Index s = 0; s < std::min<Index>(std::ssize(craft.sensors), 6); ++s) {
        std::ranges::copy(field_slices(craft, layout, s, backend), std::back_inserter(slices));
        booms.push_back(along_boom(craft, layout, s, backend));
    }
    results.draw("field_slices.png", "The field in three planes through each sensor, whose volume is outlined.",
                 slices);
    results.draw("boom.png", "The field along each boom.", booms);
}

void draw_convergence(const cleanliness::SearchResult& search, const std::string& cost_name, Results& results) {
    report::Plot generations{
        "The first restarts, each ending with its polish", "Generation", cost_name, {}, {}, {}, false, true};
    for (const auto& history : search.histories)
        generations.series.push_back(
            {evenly_spaced(1, static_cast<double>(history.size()), std::ssize(history)), history});
    const Index count = std::ssize(search.best_by_restart);
    const std::vector<double> numbers = evenly_spaced(1, static_cast<double>(count), count);
    const report::Plot restarts{"All restarts",
                                "Restart",
                                cost_name,
                                {{numbers, search.best_by_restart, "", report::Series::Style::dots},
                                 {{1, numbers.back()},
                                  {search.best.cost, search.best.cost},
                                  "After the last polish",
                                  report::Series::Style::dashed}},
                                {},
                                {},
                                false,
                                true};
    results.draw("convergence.png", "How the search converged.", {generations, restarts});
}

}  // namespace emilens::present
