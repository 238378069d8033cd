// unit.yaml: a unit's dipoles with their uncertainty, as a spacecraft file includes them.
#include "host/present/unit_dipoles.hpp"
#include "host/runtime/trust.hpp"
#include "host/volume/judgement.hpp"

namespace emilens::present {
namespace {

/// A part of a moment in quadrature is left out under this share of the whole.
constexpr double least_quadrature = 1e-3;

std::string vector_text(Point v, double unit_size, std::string_view unit) {
    const Point own = (1 / unit_size) * v;
    return fmt::format("[{0:.7g}{3}, {1:.7g}{3}, {2:.7g}{3}]", own.x + 0.0, own.y + 0.0, own.z + 0.0, unit);
}

std::string dipole_text(const volume::UnitFit& fit, const volume::Dipole& dipole, cdouble phase) {
    const Point moment = real_part(dipole.moment, phase);
    const double hertz = fit.readings.frequency_hz;
    return fmt::format("{{{}, offset: {}{}}}",
                       dipole.magnetic ? "magnetic: " + vector_text(moment, 1e-3, "mAm2")
                                       : "electric: " + vector_text(moment, 1e-15 * speed_of_light, "fCm"),
                       vector_text(dipole.position - fit.origin, 1e-3, "mm"),
                       hertz > 0 ? fmt::format(", frequency: {}Hz", hertz) : "");
}

/// Dipoles that a build draws together.
std::string error_text(const volume::UnitFit& fit, std::span<const volume::Dipole> dipoles, cdouble phase) {
    std::string text;
    for (const volume::Dipole& dipole : dipoles)
        text += fmt::format("  {} - {}\n", text.empty() ? '-' : ' ', dipole_text(fit, dipole, phase));
    return text;
}

struct UnitText {
    std::string dipoles, uncertainty;
    Point reach;  ///< Of all that is listed, from the origin.

    void cover(const volume::UnitFit& fit, std::span<const volume::Dipole> listed) {
        for (const volume::Dipole& dipole : listed) {
            const Point out = dipole.position - fit.origin;
            reach = {std::max(reach.x, std::abs(out.x)), std::max(reach.y, std::abs(out.y)),
                     std::max(reach.z, std::abs(out.z))};
        }
    }

    /// `place` has real moments. What is in quadrature, or of a further part, adds its power as an error does.
    void add(const volume::UnitFit& fit, bool magnetic, const volume::Totals& totals, bool is_first_part) {
        std::vector<volume::Dipole> own;
        std::vector<ComplexVector> moments;
        for (const volume::Dipole& dipole : fit.dipoles) {
            if (dipole.magnetic == magnetic) moments.push_back(own.emplace_back(dipole).moment);
        }
        const cdouble phase = peak_phase(moments);
        const cdouble later = phase * cdouble(0, 1);
        bool has_quadrature = false;
        for (const volume::Dipole& dipole : own) {
            if (is_first_part) dipoles += fmt::format("  - {}\n", dipole_text(fit, dipole, phase));
            has_quadrature |= length(real_part(dipole.moment, later)) > least_quadrature * dipole.strength();
        }
        if (!is_first_part) uncertainty += error_text(fit, own, phase);
        if (has_quadrature) uncertainty += error_text(fit, own, later);
        cover(fit, own);
        if (!fit.readings.measures(magnetic)) return;
        for (const std::vector<volume::Dipole>& error : totals.errors) {
            uncertainty += error_text(fit, error, 1);
            cover(fit, error);
        }
    }
};

std::vector<std::string> caveats_of(const DipoleList& list) {
    const detail::DipoleDrawing& drawing = *list.drawing;
    Context judged(nullptr);
    bool crossed = false;
    for (const auto& [part, fit] : drawing.units) {
        volume::judge(fit, judged);
        crossed |= std::ranges::any_of(
            fit.dipoles, [&own = fit](const volume::Dipole& d) { return !own.readings.measures(d.magnetic); });
    }
    std::vector<std::string> caveats;
    if (!drawing.size_is_stated) caveats.emplace_back("size");
    if (list.unit.empty()) caveats.emplace_back("scale");
    if (crossed) caveats.emplace_back("currents");
    if (list.assessment.trust != Trust::good || assess(judged).trust != Trust::good) caveats.emplace_back("trust");
    return caveats;
}

}  // namespace

void write_unit_file(const DipoleList& list, Results& results) {
    const detail::DipoleDrawing& drawing = *list.drawing;
    UnitText text;
    for (const auto& [part, fit] : drawing.units) {
        if (fit.magnetic) text.add(fit, true, *fit.magnetic, part == drawing.units[0].part);
        if (fit.electric) text.add(fit, false, *fit.electric, part == drawing.units[0].part);
    }
    if (text.uncertainty.empty() && text.dipoles.empty()) return;
    const volume::UnitFit& first = drawing.units[0].fit;
    const double side = std::ceil(2.2e3 * std::max({text.reach.x, text.reach.y, text.reach.z})) / 1e3;
    const Point size = drawing.size_is_stated ? 2 * first.bounds.half_size : Point{side, side, side};
    std::string file = fmt::format(
        "# A unit as `emilens dipoles` measured it, for `include` in a file for `emilens place`.\n"
        "# Offsets count from {} in the frame of the readings.\n"
        "format_version: {}\nsize: {}\n",
        vector_text(first.origin, 1e-3, "mm"), format_version, vector_text(size, 1e-3, "mm"));
    if (const std::vector<std::string> caveats = caveats_of(list); !caveats.empty())
        file += fmt::format("caveats: [{}]\n", join(caveats, ", "));
    if (!text.dipoles.empty()) file += "dipoles:\n" + text.dipoles;
    if (!text.uncertainty.empty())
        file +=
            "# Independent errors, each at one standard deviation. The dipoles of one error change together.\n"
            "uncertainty:\n" +
            text.uncertainty;
    io::write_text(results.file("unit.yaml"), file);
}

}  // namespace emilens::present
