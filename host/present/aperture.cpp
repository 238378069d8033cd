#include "host/io/results_hdf5.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

using namespace present;

void list_holes(const ApertureList& list, Results& results) {
    report::Table table{"Holes, with their couplings in dB to the strongest",
                        {"#", "x (mm)", "y (mm)", "Normal (°)", "TE magnetic", "TE electric", "TM magnetic"}};
    report::Table csv{"", {"hole", "port", "frequency_hz", "coupling", "fit_re", "fit_im", "ring_re", "ring_im"}};
    constexpr std::array<std::string_view, 3> kinds{"te_magnetic", "te_electric", "tm_magnetic"};
    std::vector<std::array<double, 3>> powers;
    double strongest = 0;
    results.json["apertures"] = Json::array();
    for (const Aperture& hole : list.apertures) {
        Json entry{{"x_m", hole.x_m},
                   {"y_m", hole.y_m},
                   {"normal_deg", hole.normal_deg},
                   {"power_fraction", hole.power_fraction},
                   {"couplings", Json::array()}};
        powers.emplace_back();
        for (const auto& [port, frequency_hz, kind, fit, ring] : hole.couplings) {
            strongest =
                std::max(strongest, powers.back().at(std::ranges::find(kinds, kind) - kinds.begin()) += std::norm(fit));
            entry["couplings"].push_back({{"port", port},
                                          {"frequency_hz", frequency_hz},
                                          {"kind", kind},
                                          {"fit", complex_json(fit)},
                                          {"ring", complex_json(ring)}});
            csv.rows.push_back({std::to_string(powers.size()), port, exact(frequency_hz), kind, exact(fit.real()),
                                exact(fit.imag()), exact(ring.real()), exact(ring.imag())});
        }
        results.json["apertures"].push_back(entry);
    }
    for (std::size_t h = 0; h < list.apertures.size(); ++h) {
        const Aperture& hole = list.apertures[h];
        table.rows.push_back({std::to_string(h + 1), millimetres(hole.x_m), millimetres(hole.y_m),
                              fmt::format("{:.1f}", hole.normal_deg)});
        for (const double power : powers[h]) table.rows.back().push_back(decibels(power_db(power / strongest)));
    }
    results.show(table);
    results.write_csv("couplings.csv", csv);
}

struct Pictures {
    Raster magnitude;
    /// For TE and TM: the channel in which the strongest hole is clearest, turned so that its coupling is real.
    std::array<std::vector<cfloat>, 2> clearest;
    std::array<std::string, 2> titles;
};

Pictures write_images(const detail::ApertureDrawing& drawing, const io::Path& path) {
    const auto& [x, y, frequencies, names, images, channels, list, outline] = drawing;
    const Index pixels = x.count * y.count;
    io::ImageFile file(path, x, y, frequencies, names);
    file.add_cube(false);
    Pictures pictures{{x, y, std::vector<float>(pixels)}};
    std::vector<float> max_hold(pixels);
    std::array<double, 2> best{-1, -1};
    for (std::size_t f = 0, c = 0; f < frequencies.size(); ++f) {
        const std::vector<cfloat> block = images(f);
        for (; c < channels.size() && channels[c].frequency_hz == frequencies[f]; ++c) {
            const auto first =
                block.begin() + (std::ranges::find(names, channel_name(channels[c])) - names.begin()) * pixels;
            std::vector<cfloat> image(first, first + pixels);
            const shield::Couplings own = list.holes.empty() ? shield::Couplings{} : list.holes[0].fitted[c];
            const cdouble coupling = own.te_magnetic + own.tm_magnetic;
            const auto kind = static_cast<std::size_t>(channels[c].polarization);
            if (std::abs(coupling) <= best[kind]) continue;
            best[kind] = std::abs(coupling);
            for (cfloat& value : image) value *= cfloat(std::polar(1.0, -std::arg(coupling)));
            pictures.clearest[kind] = std::move(image);
            pictures.titles[kind] = channel_name(channels[c]) + " at " + show_frequency(frequencies[f]);
        }
        // Each frequency has its own inner path, so they add in power, on equal terms.
        const double total = std::max(energy(block), 1e-300);
        for (Index i = 0; i < std::ssize(block); ++i) {
            pictures.magnitude.values[i % pixels] += static_cast<float>(std::norm(cdouble(block[i])) / total);
            max_hold[i % pixels] = std::max(max_hold[i % pixels], std::abs(block[i]));
        }
        file.write_field(static_cast<Index>(f), 0, y.count, block);
    }
    const float highest = std::max(std::ranges::max(pictures.magnitude.values), 1e-30F);
    for (float& value : pictures.magnitude.values) value = std::sqrt(value / highest);
    file.write_max_hold(0, max_hold);
    file.finish();
    return pictures;
}

void draw_holes(const Pictures& pictures, const shield::HoleList& list, const std::vector<Point>& outline,
                Results& results) {
    const Raster& frame = pictures.magnitude;
    const auto decorated = [&](report::Plot plot) {
        for (const shield::Hole& hole : list.holes) {
            const cdouble arrow = std::polar(100 * (frame.x.last() - frame.x.first), hole.normal);
            plot.markers.push_back({1e3 * hole.position.x, 1e3 * hole.position.y,
                                    std::to_string(plot.markers.size() + 1), arrow.real(), arrow.imag(), true});
        }
        plot.series.emplace_back();
        for (std::size_t i = 0; i <= outline.size() && !outline.empty(); ++i) {
            plot.series[0].x.push_back(1e3 * outline[i % outline.size()].x);
            plot.series[0].y.push_back(1e3 * outline[i % outline.size()].y);
        }
        return plot;
    };
    results.draw("magnitude.png",
                 "All ports, frequencies and polarizations, added in power. Arrows are outward normals.",
                 {decorated(report::level_map("Magnitude", frame, 0, "dB", 15))});
    for (const bool real : {true, false}) {
        std::vector<report::Plot> panels;
        for (std::size_t kind = 0; kind < 2; ++kind) {
            if (pictures.clearest[kind].empty()) continue;
            const float highest = std::max(
                1e-37F,
                std::abs(std::ranges::max(pictures.clearest[kind], {}, [](cfloat value) { return std::abs(value); })));
            Raster part{frame.x, frame.y};
            for (const cfloat value : pictures.clearest[kind])
                part.values.push_back((real ? value.real() : value.imag()) / highest);
            panels.push_back(decorated(
                report::map_plot(pictures.titles[kind], {part, -1, 1, real ? "Real part" : "Imaginary part", true})));
        }
        results.draw(real ? "real.png" : "imaginary.png",
                     real ? "The real part, which is even about the strongest hole."
                          : "The imaginary part, which is odd along the hole's normal.",
                     panels);
    }
}

}  // namespace

std::string save(const ApertureList& list, Folder& folder) {
    Results& results = results_of(folder, "Holes in the shield", list.drawing);
    results.say("{}, leaving {:.2g}% of the readings' power unexplained", counted(std::ssize(list.apertures), "hole"),
                std::min(99.0, 100 * list.unexplained_fraction));
    results.assess(list.assessment);
    results.say("{}", list.note);
    results.json.update({{"unexplained_fraction", list.unexplained_fraction}, {"note", list.note}});
    list_holes(list, results);
    draw_holes(write_images(*list.drawing, results.file("image.h5")), list.drawing->list, list.drawing->outline,
               results);
    return results.finish(list.record);
}

}  // namespace emilens
