#include "emilens/aperture.hpp"

#include "host/base/limits.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

/// Shares of the power. The diffraction of a solved shield leaves up to the first.
constexpr double usual_unexplained = 0.3;
constexpr double most_unexplained = 0.5;
/// Of what is no noise. The diffraction of a solved shield leaves up to about this share.
constexpr double usual_error = 0.08;
/// Holes that leave less than this copy the readings exactly.
constexpr double least_error = 1e-4;

void warn_of_coarse_azimuths(const std::vector<shield::Channel>& channels, double radius, Context& context) {
    const double reach = shield::unaliased_radius(channels);
    if (radius <= 1.001 * reach) return;
    const double step = std::ranges::max(channels, {}, &shield::Channel::step).step / degree;
    context.warn(
        "coarse_azimuths",
        "The azimuths are too coarse for the region: a step of {:.3g}° aliases beyond {} from the axis. Reaching {} "
        "needs a step of {:.3g}° or less.",
        step, show_length(reach), show_length(radius), step * reach / radius);
}

Aperture aperture_of(const shield::Hole& hole, const std::vector<shield::Channel>& channels) {
    Aperture found{hole.position.x, hole.position.y, hole.normal / degree, hole.share};
    for (std::size_t c = 0; c < channels.size(); ++c) {
        const auto add = [&](const char* kind, cdouble shield::Couplings::*member) {
            found.couplings.push_back(
                {channels[c].port, channels[c].frequency_hz, kind, hole.fitted[c].*member, hole.ring[c].*member});
        };
        if (channels[c].polarization == Polarization::tm) {
            add("tm_magnetic", &shield::Couplings::tm_magnetic);
        } else {
            add("te_magnetic", &shield::Couplings::te_magnetic);
            add("te_electric", &shield::Couplings::te_electric);
        }
    }
    return found;
}

/// All the images may not fit in memory, so each frequency's are made when they are asked for.
void prepare_images(detail::ApertureDrawing& drawing, const std::shared_ptr<kernels::Backend>& backend) {
    for (const shield::Channel& channel : drawing.channels) {
        if (drawing.frequency_hz.empty() || drawing.frequency_hz.back() != channel.frequency_hz)
            drawing.frequency_hz.push_back(channel.frequency_hz);
        if (std::ranges::find(drawing.names, channel_name(channel)) == drawing.names.end())
            drawing.names.push_back(channel_name(channel));
    }
    const Index pixels = drawing.x.count * drawing.y.count;
    limits::require_memory(16.0 * static_cast<double>(pixels * (std::ssize(drawing.names) + 4)), "The image",
                           "Choose a coarser ‹pixel_m› or a smaller ‹region_m›.");
    drawing.images = [&drawing, backend, pixels](std::size_t frequency) {
        std::vector<cfloat> block(drawing.names.size() * pixels);
        for (const shield::Channel& channel : drawing.channels) {
            if (channel.frequency_hz != drawing.frequency_hz[frequency]) continue;
            std::ranges::copy(
                shield::form_image(channel, drawing.x, drawing.y, *backend),
                block.begin() +
                    (std::ranges::find(drawing.names, channel_name(channel)) - drawing.names.begin()) * pixels);
        }
        return block;
    };
}

/// Holes can copy a source of another pattern closely, from places where no holes could be. That shows only where more
/// than noise is left.
void warn_of_impossible_holes(const shield::HoleList& list, double wave, Context& context) {
    // The fit knows a normal to about this angle.
    constexpr double normal_error = 10 * degree;
    for (std::size_t a = 0; a < list.holes.size() && list.error > least_error; ++a) {
        for (std::size_t b = 0; b < list.holes.size(); ++b) {
            const Point way = list.holes[b].position - list.holes[a].position;
            const Point normal{std::cos(list.holes[a].normal), std::sin(list.holes[a].normal), 0};
            const bool in_front = dot(way, normal) > std::sin(normal_error) * length(way);
            if (a == b || (!in_front && length(way) > wave)) continue;
            context.warn("unsure_leaks",
                         "The holes are not sure: hole {} lies {} hole {}, and more than noise is left. They may stand "
                         "for sources with other patterns, such as antennas, or for a shield that is not convex.",
                         b + 1, in_front ? "in front of" : "within a wavelength of", a + 1);
            return;
        }
    }
}

}  // namespace

void ApertureOptions::check() const {
    jobs::require_region(region_m, "region_m");
    jobs::require_positive(pixel_m, "pixel_m");
}

ApertureList aperture(const io::Path& couplings, const ApertureOptions& options, const Runtime& runtime) {
    options.check();
    jobs::Job job(runtime);
    std::vector<Coupling> table = io::read_couplings(couplings, options.reading);
    if (!options.reading.frequency_hz.empty())
        std::erase_if(table, [&](const Coupling& row) {
            return !find_frequency(options.reading.frequency_hz, row.frequency_hz);
        });
    jobs::require(!table.empty(), "frequency_hz", "the table has none of these frequencies");
    const auto drawing = std::make_shared<detail::ApertureDrawing>();
    const std::vector<shield::Channel>& channels = drawing->channels = shield::group_channels(table);
    if (!options.outline.empty())
        drawing->outline = io::read_points(options.outline, {.length_unit = options.reading.length_unit});
    const std::vector<Point>& outline = drawing->outline;

    const double shortest = wavelength(channels.back().frequency_hz);
    const auto around = [](const Region& box, double margin) {
        return Region{box.x_min - margin, box.x_max + margin, box.y_min - margin, box.y_max + margin};
    };
    const double usual = std::clamp(shield::unaliased_radius(channels), 4 * shortest, 20 * shortest);
    Region region = outline.empty() ? Region{-usual, usual, -usual, usual} : around(bounds(outline), shortest);
    region = options.region_m.value_or(region);
    double radius = std::max({-region.x_min, region.x_max, -region.y_min, region.y_max});
    if (!outline.empty() && !options.region_m)
        radius = length(std::ranges::max(outline, {}, [](Point p) { return length(p); }));
    warn_of_coarse_azimuths(channels, radius, job.context);

    const shield::HoleList& list = drawing->list = shield::find_holes(channels, region, job.context);
    if (list.unexplained > usual_unexplained || list.error > usual_error)
        job.context.warn(list.unexplained > most_unexplained ? "unexplained" : "partly_unexplained",
                         "The holes leave {:.0f}% of the readings' power unexplained, so some may be false or missing. "
                         "Check the region, and that the table turns about the origin.",
                         100 * list.unexplained);
    warn_of_impossible_holes(list, wavelength(channels.front().frequency_hz), job.context);
    if (!options.region_m && outline.empty() && !list.holes.empty()) {
        const double reach = length(
            std::ranges::max(list.holes, {}, [](const shield::Hole& hole) { return length(hole.position); }).position);
        region = around({}, reach + 2 * shortest);
    }
    const double pixel = options.pixel_m.value_or(std::max(shortest / 16, (region.x_max - region.x_min) / 400));
    drawing->x = axis_over(region.x_min, region.x_max, pixel);
    drawing->y = axis_over(region.y_min, region.y_max, pixel);
    prepare_images(*drawing, job.context.backend);
    ApertureList result{{},
                        list.unexplained,
                        "The couplings include the unknown inner path from each hole to the port, so they are not the "
                        "holes' own polarizabilities",
                        job.record(),
                        drawing,
                        assess(job.context)};
    for (const shield::Hole& hole : list.holes) result.apertures.push_back(aperture_of(hole, channels));
    return result;
}

}  // namespace emilens
