#include "host/aperture/holes.hpp"
#include "host/cli/results.hpp"
#include "host/core/limits.hpp"
#include "host/core/scans.hpp"
#include "host/io/results_hdf5.hpp"

namespace emilens::cli {
namespace {

using aperture::Channel;
using aperture::Couplings;
using aperture::Hole;

constexpr std::array coupling_names{"te_magnetic", "te_electric", "tm_magnetic"};
constexpr std::array coupling_members{&Couplings::te_magnetic, &Couplings::te_electric, &Couplings::tm_magnetic};

std::string channel_name(const Channel& channel) {
    return (channel.polarization == Polarization::te ? "TE" : "TM") + (channel.port.empty() ? "" : " " + channel.port);
}

void warn_of_coarse_azimuths(const std::vector<Channel>& channels, double radius, Context& context) {
    const double reach = aperture::unaliased_radius(channels);
    if (radius <= 1.001 * reach) return;
    const double step = std::ranges::max(channels, {}, &Channel::step).step / degree;
    context.warn(
        "coarse_azimuths",
        "The azimuths are too coarse for the region: a step of {:.3g}° aliases beyond {} from the axis. Reaching {} "
        "needs a step of {:.3g}° or less.",
        step, show_length(reach), show_length(radius), step * reach / radius);
}

void list_holes(const std::vector<Channel>& channels, const aperture::HoleList& list, Results& results) {
    report::Table table{"Holes, with their couplings in dB to the strongest",
                        {"#", "x (mm)", "y (mm)", "Normal (°)", "TE magnetic", "TE electric", "TM magnetic"}};
    report::Table csv{"", {"hole", "port", "frequency_hz", "coupling", "fit_re", "fit_im", "ring_re", "ring_im"}};
    std::vector<std::array<double, 3>> powers(list.holes.size());
    results.json["apertures"] = Json::array();
    for (std::size_t h = 0; h < list.holes.size(); ++h) {
        const Hole& hole = list.holes[h];
        Json entry{{"x_m", hole.position.x},
                   {"y_m", hole.position.y},
                   {"normal_deg", hole.normal / degree},
                   {"power_fraction", hole.share},
                   {"couplings", Json::array()}};
        for (std::size_t c = 0; c < channels.size(); ++c) {
            for (std::size_t kind = 0; kind < 3; ++kind) {
                if ((kind == 2) != (channels[c].polarization == Polarization::tm)) continue;
                const cdouble fit = hole.fitted[c].*coupling_members[kind];
                const cdouble ring = hole.ring[c].*coupling_members[kind];
                powers[h][kind] += std::norm(fit);
                entry["couplings"].push_back({{"port", channels[c].port},
                                              {"frequency_hz", channels[c].frequency_hz},
                                              {"kind", coupling_names[kind]},
                                              {"fit", complex_json(fit)},
                                              {"ring", complex_json(ring)}});
                csv.rows.push_back({std::to_string(h + 1), channels[c].port, exact(channels[c].frequency_hz),
                                    coupling_names[kind], exact(fit.real()), exact(fit.imag()), exact(ring.real()),
                                    exact(ring.imag())});
            }
        }
        results.json["apertures"].push_back(entry);
    }
    double strongest = 0;
    for (const auto& power : powers) strongest = std::max(strongest, std::ranges::max(power));
    for (std::size_t h = 0; h < list.holes.size(); ++h) {
        const Hole& hole = list.holes[h];
        table.rows.push_back({std::to_string(h + 1), millimetres(hole.position.x), millimetres(hole.position.y),
                              fmt::format("{:.1f}", hole.normal / degree)});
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

Pictures write_images(const std::vector<Channel>& channels, const aperture::HoleList& list, const PixelAxis& x,
                      const PixelAxis& y, const io::Path& path, Context& context) {
    std::vector<double> frequencies;
    std::vector<std::string> names;
    for (const Channel& channel : channels) {
        if (frequencies.empty() || frequencies.back() != channel.frequency_hz)
            frequencies.push_back(channel.frequency_hz);
        if (std::ranges::find(names, channel_name(channel)) == names.end()) names.push_back(channel_name(channel));
    }
    const Index pixels = x.count * y.count;
    limits::require_memory(16.0 * static_cast<double>(pixels * (std::ssize(names) + 4)), "The image",
                           "Choose a coarser --pixel or a smaller --region.");
    io::ImageFile file(path, x, y, frequencies, names);
    file.add_cube(false);
    Pictures pictures{{x, y, std::vector<float>(pixels)}};
    std::vector<float> max_hold(pixels);
    std::array<double, 2> best{-1, -1};
    for (std::size_t f = 0, c = 0; f < frequencies.size(); ++f) {
        std::vector<cfloat> block(names.size() * pixels);
        for (; c < channels.size() && channels[c].frequency_hz == frequencies[f]; ++c) {
            std::vector<cfloat> image = aperture::form_image(channels[c], x, y, *context.backend);
            std::ranges::copy(
                image, block.begin() + (std::ranges::find(names, channel_name(channels[c])) - names.begin()) * pixels);
            const Couplings own = list.holes.empty() ? Couplings{} : list.holes[0].fitted[c];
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

void draw_holes(const Pictures& pictures, const aperture::HoleList& list, const std::vector<Point>& outline,
                Results& results) {
    const Raster& frame = pictures.magnitude;
    const auto decorated = [&](report::Plot plot) {
        for (const Hole& hole : list.holes) {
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

void run_aperture(const Invocation& run) {
    Context context = run.context();
    const ReadOptions reading = run.read_options();
    std::vector<Coupling> table = io::read_couplings(run.inputs[0], reading);
    if (!reading.frequency_hz.empty())
        std::erase_if(table,
                      [&](const Coupling& row) { return !find_frequency(reading.frequency_hz, row.frequency_hz); });
    if (table.empty()) run["frequency"].fail("the table has none of these frequencies");
    const std::vector<Channel> channels = aperture::group_channels(table);
    ReadOptions units;
    units.length_unit = reading.length_unit;
    const std::vector<Point> outline =
        run["outline"] ? io::read_points(run["outline"].text(), units) : std::vector<Point>();

    const double shortest = wavelength(channels.back().frequency_hz);
    const auto around = [](const Region& box, double margin) {
        return Region{box.x_min - margin, box.x_max + margin, box.y_min - margin, box.y_max + margin};
    };
    const double usual = std::clamp(aperture::unaliased_radius(channels), 4 * shortest, 20 * shortest);
    Region region = outline.empty() ? Region{-usual, usual, -usual, usual} : around(bounds(outline), shortest);
    if (run["region"]) region = run["region"].region();
    double radius = std::max({-region.x_min, region.x_max, -region.y_min, region.y_max});
    if (!outline.empty() && !run["region"])
        radius = length(std::ranges::max(outline, {}, [](Point p) { return length(p); }));
    warn_of_coarse_azimuths(channels, radius, context);

    Results results(run, context, "Holes in the shield", run.output(), {}, {"couplings.csv"});
    const aperture::HoleList list = aperture::find_holes(channels, region, context);
    if (!run["region"] && outline.empty() && !list.holes.empty()) {
        const double reach =
            length(std::ranges::max(list.holes, {}, [](const Hole& hole) { return length(hole.position); }).position);
        region = around({}, reach + 2 * shortest);
    }
    const double pixel =
        run["pixel"].positive(Dimension::length, std::max(shortest / 16, (region.x_max - region.x_min) / 400));
    const std::string note =
        "The couplings include the unknown inner path from each hole to the port, so they are not the holes' own "
        "polarizabilities";
    results.say("{}, leaving {:.2g}% of the readings' power unexplained", counted(std::ssize(list.holes), "hole"),
                std::min(99.0, 100 * list.unexplained));
    results.say("{}", note);
    results.json.update({{"unexplained_fraction", list.unexplained}, {"note", note}});
    list_holes(channels, list, results);
    draw_holes(write_images(channels, list, axis_over(region.x_min, region.x_max, pixel),
                            axis_over(region.y_min, region.y_max, pixel), results.file("image.h5"), context),
               list, outline, results);
    results.finish();
}

}  // namespace

Command aperture_command() {
    return {"aperture",
            "Find holes in a closed shield from plane-wave tests",
            "emilens aperture box.csv -o holes",
            "COUPLING",
            1,
            1,
            "The result folder",
            with_reading_options({{"region", "X0:X1,Y0:Y1",
                                   "Where to look; by default around the outline, or as far as the azimuths allow"},
                                  {"pixel", "2mm", "The pixel size of the images"},
                                  {"outline", "FILE.csv", "The shield's corners in order, as x_mm,y_mm"}}),
            run_aperture};
}

}  // namespace emilens::cli
