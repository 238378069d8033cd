// Colours, and the plots that several commands draw.
#include "host/present/report/plot.hpp"

namespace emilens::report {
namespace {

Colour blend(std::span<const std::uint32_t> anchors, double fraction) {
    const double at = (fraction > 0 ? std::min(fraction, 1.0) : 0) * static_cast<double>(anchors.size() - 1);
    const std::size_t below = std::min(static_cast<std::size_t>(at), anchors.size() - 2);
    const auto part = [&](unsigned shift) {
        return std::lerp((anchors[below] >> shift & 255U) / 255.0, (anchors[below + 1] >> shift & 255U) / 255.0,
                         at - static_cast<double>(below));
    };
    return {part(16), part(8), part(0)};
}

}  // namespace

Colour sequential_colour(double fraction) {
    // Samples of viridis, by Stéfan van der Walt and Nathaniel Smith (CC0).
    static constexpr std::array<std::uint32_t, 11> anchors{0x440154, 0x482475, 0x414487, 0x355F8D, 0x2A788E, 0x21918C,
                                                           0x22A884, 0x44BF70, 0x7AD151, 0xBDDF26, 0xFDE725};
    return blend(anchors, fraction);
}

Colour diverging_colour(double fraction) {
    // Samples of Kenneth Moreland's cool-to-warm map.
    static constexpr std::array<std::uint32_t, 9> anchors{0x3B4CC0, 0x6282EA, 0x8DB0FE, 0xB8D0F9, 0xDDDDDD,
                                                          0xF5C4AD, 0xF49A7B, 0xDE604D, 0xB40426};
    return blend(anchors, fraction);
}

Plot map_plot(std::string title, Heatmap heatmap) {
    for (PixelAxis* axis : {&heatmap.raster.x, &heatmap.raster.y})
        *axis = {1e3 * axis->first, 1e3 * axis->step, axis->count};
    Plot plot{std::move(title), "x (mm)", "y (mm)", {}, std::move(heatmap)};
    plot.equal_scales = true;
    return plot;
}

Plot level_map(std::string title, Raster amplitudes, double offset_db, std::string unit, double range_db,
               std::optional<double> top_db) {
    for (float& value : amplitudes.values) value = static_cast<float>(amplitude_db(value) + offset_db);
    const double top = top_db.value_or(std::ranges::max(amplitudes.values));
    return map_plot(std::move(title), {std::move(amplitudes), top - range_db, top, std::move(unit)});
}

Series circle(double x, double y, double radius, int colour) {
    Series outline{{}, {}, "", Series::Style::line, colour};
    for (const double angle : evenly_spaced(0, two_pi, 65)) {
        outline.x.push_back(x + radius * std::cos(angle));
        outline.y.push_back(y + radius * std::sin(angle));
    }
    return outline;
}

Series rectangle(const Region& box, int colour) {
    return {{box.x_min, box.x_max, box.x_max, box.x_min, box.x_min},
            {box.y_min, box.y_min, box.y_max, box.y_max, box.y_min},
            "",
            Series::Style::line,
            colour};
}

}  // namespace emilens::report
