// Probe positions, couplings and probe patterns.
#include <map>

#include "host/base/limits.hpp"
#include "host/io/output.hpp"
#include "host/io/tables/values.hpp"

namespace emilens::io {

std::vector<Point> read_points(const Path& path, const ReadOptions& options, bool* has_height) {
    Table table(path, options);
    table.require_only_table({Role::x, Role::y});
    const std::array axes{table.require(Role::x, "x_m"), table.require(Role::y, "y_m"),
                          table.find(Role::z).value_or(-1)};
    if (has_height != nullptr) *has_height = axes[2] >= 0;
    std::array<double, 3> scales{};
    for (std::size_t a = 0; a < 3; ++a) scales[a] = axes[a] < 0 ? 0 : table.require_scale(axes[a], Dimension::length);
    std::vector<Point> points;
    while (table.next()) {
        const auto along = [&](std::size_t a) { return axes[a] < 0 ? 0 : scales[a] * table.number(axes[a]); };
        points.push_back({along(0), along(1), along(2)});
        if (!(length(points.back()) < limits::coordinate_m))
            table.fail("the position is beyond any real scan. Check its unit");
        if (std::ssize(points) > limits::positions)
            table.fail(fmt::format("there are more than {} positions, which is the limit", limits::positions));
    }
    return points;
}

void write_points(const std::vector<Point>& points, const Path& path) {
    std::string text = "x_m,y_m,z_m\n";
    for (const Point& p : points) text += fmt::format("{:.9f},{:.9f},{:.9f}\n", p.x, p.y, p.z);
    write_text(path, text);
}

std::vector<Coupling> read_couplings(const Path& path, const ReadOptions& options) {
    Table table(path, options);
    std::vector<std::string> needs;
    const Index azimuth = table.require(Role::azimuth, "azimuth_deg");
    const Index polarization = table.require(Role::polarization, "polarization");
    const auto port = table.find(Role::port);
    const auto frequency = table.find(Role::frequency);
    const double azimuth_scale = scale_or_need(table, azimuth, Dimension::angle, needs);
    const double frequency_scale = frequency ? scale_or_need(table, *frequency, Dimension::frequency, needs) : 0;
    auto values = find_values(table, options, needs);
    if (!values[0].has_phase())
        table.fail_headings("the couplings need a phase: 're' and 'im', or a magnitude and a phase");
    if (!frequency && values.size() == 1 && options.frequency_hz.size() == 1)
        values[0].frequency_hz = options.frequency_hz[0];
    if (!frequency && values[0].frequency_hz == 0)
        needs.emplace_back("the frequency, in a column 'frequency_hz' or as in ‹frequency_hz› 8GHz");
    refuse_needs(shown(path), needs);

    std::vector<Coupling> couplings;
    while (table.next()) {
        const std::string kind = lowercase(table.text(polarization));
        if (kind != "te" && kind != "tm")
            table.fail(fmt::format("the polarization {} is unknown. Write TM for E along z, or TE",
                                   quote(table.text(polarization))));
        for (const ValueColumns& columns : values) {
            const double hertz = frequency ? frequency_scale * table.number(*frequency) : columns.frequency_hz;
            const cdouble value = columns.read(table);
            if (!(hertz > 0 && hertz < limits::frequency_hz && std::abs(value) < 1e37))
                table.fail("the frequency must be above zero, and the value a real measurement");
            couplings.push_back(
                {azimuth_scale * table.number(azimuth), hertz, kind == "te" ? Polarization::te : Polarization::tm,
                 port ? table.text(*port) : columns.component, options.conjugate ? std::conj(value) : value});
        }
    }
    return couplings;
}

void write_couplings(const std::vector<Coupling>& couplings, const Path& path) {
    const bool ports = std::ranges::any_of(couplings, [](const Coupling& c) { return !c.port.empty(); });
    TextOutput out(path);
    out.write(fmt::format("azimuth_deg,frequency_hz,polarization,{}re,im\n", ports ? "port," : ""));
    for (const Coupling& c : couplings) {
        out.write(fmt::format("{:.10g},{},{},{}{:.8e},{:.8e}\n", c.azimuth / degree, c.frequency_hz,
                              c.polarization == Polarization::te ? "TE" : "TM", ports ? csv_text(c.port) + "," : "",
                              c.value.real(), c.value.imag()));
    }
    out.commit();
}

std::vector<PatternCut> read_pattern(const Path& path) {
    Table table(path, {});
    const auto column_of = [&](char plane) {
        const auto found = std::ranges::find_if(table.columns(), [&](const Column& column) {
            const std::string text = lowercase(trim(column.heading));
            return text.starts_with(plane) && text.find("plane") != std::string::npos &&
                   text.find("db") != std::string::npos;
        });
        if (found == table.columns().end())
            table.fail_headings("a probe's pattern needs the columns theta_deg, e_plane_db and h_plane_db");
        return found - table.columns().begin();
    };
    const std::array planes{column_of('e'), column_of('h')};
    // The word "angle" mostly heads a phase, and a heading that is known only by its unit is taken for one too.
    const Index angle =
        table.find(Role::phase) ? table.require(Role::phase, "") : table.require(Role::theta, "theta_deg");
    const double angle_scale = table.require_scale(angle, Dimension::angle);
    const auto frequency = table.find(Role::frequency);
    const double frequency_scale = frequency ? table.require_scale(*frequency, Dimension::frequency) : 0;
    // Both sides of the axis are averaged.
    std::map<double, std::map<double, std::array<double, 3>>> sums;
    while (table.next()) {
        auto& sum = sums[frequency ? frequency_scale * table.number(*frequency) : 0]
                        [std::abs(angle_scale * table.number(angle))];
        for (std::size_t i = 0; i < 2; ++i) {
            if (std::abs(table.number(planes[i])) > 300) table.fail("the level must be within ±300 dB");
            sum[i] += table.number(planes[i]);
        }
        ++sum[2];
    }
    std::vector<PatternCut> cuts;
    for (const auto& [hertz, rows] : sums) {
        PatternCut& cut = cuts.emplace_back(PatternCut{hertz});
        for (const auto& [theta, sum] : rows) {
            cut.angle.push_back(theta);
            cut.e_plane_db.push_back(sum[0] / sum[2]);
            cut.h_plane_db.push_back(sum[1] / sum[2]);
        }
        if (cut.angle.size() < 3 || cut.angle[0] > 5 * degree)
            table.fail_headings("a probe's pattern needs three angles or more at each frequency, from its axis at 0°");
    }
    return cuts;
}

}  // namespace emilens::io
