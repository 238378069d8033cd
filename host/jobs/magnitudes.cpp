#include "host/jobs/magnitudes.hpp"

#include "host/base/bands.hpp"
#include "host/base/units.hpp"
#include "host/findings/first_checks.hpp"
#include "host/inverse/search.hpp"
#include "host/jobs/fitting.hpp"
#include "host/model/stations.hpp"
#include "host/phase/planes.hpp"
#include "host/prepare/hologram.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/scans.hpp"

namespace emilens::jobs {
namespace {

/// Fewer points on a plane show no fringes.
constexpr std::size_t least_points_of_a_plane = 25;
/// The twin of a missed leak, and the points that mend a wrong one, are up to this many times the error that stays.
constexpr double twin_over_error = 20;

bool has_two_planes(std::span<const Point> positions) {
    const auto is_whole = [](const std::vector<Index>& plane) { return plane.size() >= least_points_of_a_plane; };
    const std::vector<std::vector<Index>> planes = phase::planes_of(positions);
    return planes.size() > 1 && is_whole(planes.front()) && is_whole(planes.back());
}

double lowest_of(std::span<const Point> positions) { return std::ranges::min(positions, {}, &Point::z).z; }

/// A leak is sure only where it stands clear of the error, at a frequency whose starts agree.
bool is_clear(const Image& image, std::size_t leak, std::span<const phase::Confidence> confidence) {
    const std::vector<double>& own = image.leaks[leak].spectrum_db;
    const auto f = static_cast<std::size_t>(std::ranges::max_element(own) - own.begin());
    double all = 0;
    for (const Leak& other : image.leaks) all += power_from_db(other.spectrum_db[f]);
    const double wrong = std::max(twin_over_error * confidence[f].error, 1 - square(confidence[f].agreement));
    return confidence[f].has_signal && confidence[f].is_vouched_for() && power_from_db(own[f]) > wrong * all;
}

}  // namespace

std::optional<Scan> as_magnitudes(const Scan& scan, const ImageOptions& options, Context& context) {
    if (options.method == Method::hologram || options.method == Method::visibility) return std::nullopt;
    Scan powers = view_of(scan);
    if (scan.kind == ScanKind::power)
        return prepare::looks_like_hologram(scan, describe_sampling(scan.position), context) ? std::nullopt
                                                                                             : std::optional(powers);
    if (scan.kind != ScanKind::field || options.method != Method::automatic || !findings::phases_are_all_zero(scan))
        return std::nullopt;
    powers.kind = ScanKind::power;
    change_values(powers, [](Index, std::span<cfloat> values) {
        for (cfloat& value : values) value = std::norm(value);
    });
    return powers;
}

Scan with_field(const Scan& powers, std::vector<cfloat> values) {
    Scan field = without_values(powers);
    field.kind = ScanKind::field;
    field.values = std::move(values);
    if (field.unit == "W") field.unit.clear();
    return field;
}

std::string advice_without_phase(std::span<const Point> positions, const ImageOptions& options) {
    const double nearest = lowest_of(positions);
    const bool is_placed = nearest > 0 && !options.autofocus;
    if (has_two_planes(positions)) {
        return is_placed ? "Its planes did not give the phase. Scan wider or with less noise, or scan the sides of the "
                           "device too and give its model with ‹surface›."
                         : "Its planes could give the phase, if their z were their heights over the surface.";
    }
    return fmt::format(
        "One plane cannot give the phase. Scan the same points again {}, and image both files together. Or scan the "
        "sides of the device too and give its model with ‹surface›, or add a reference wave and pass ‹method› "
        "hologram.",
        is_placed ? "at z = " + show_length(phase::second_distance(nearest) + options.source_height_m)
                  : "about 1.6 times as far from the surface");
}

std::string describe_planes(std::span<const Point> positions) {
    std::vector<std::string> words;
    for (std::vector<Index>& plane : phase::planes_of(positions)) {
        std::ranges::sort(plane);
        const Sampling own = describe_sampling(model::at_stations(positions, std::ssize(positions), plane));
        words.push_back(fmt::format("at {}: {}", show_length(own.distance), describe(own)));
    }
    return join(words, "; ");
}

std::optional<phase::Retrieval> retrieve_from_planes(const Scan& powers, const ImageOptions& options,
                                                     Context& context) {
    if (options.autofocus || !(lowest_of(powers.position) > 0) || !has_two_planes(powers.position)) return std::nullopt;
    const Sampling sampling = describe_sampling(powers.position);
    std::optional<model::Probe> probe = probe_named(options.probe, "‹probe›");
    if (probe) probe->range_m = sampling.distance;
    phase::Retrieval found = phase::retrieve(
        powers, inverse::search_region(sampling, options.region_m.value_or(sampling.extent)), probe, context);
    if (std::ranges::none_of(found.confidence, &phase::Confidence::is_useful)) return std::nullopt;
    found.field = with_field(powers, std::move(found.field.values));
    for (std::size_t f = 0; f < found.confidence.size(); ++f) {
        if (const double peak = found.confidence[f].noise_peak; peak > 0)
            found.field.provenance.noise_peak_db.emplace_back(powers.frequency_hz[f], power_db(peak));
    }
    return found;
}

void qualify_retrieved(std::span<const phase::Confidence> confidence, Image& image, Context& context) {
    if (!image.drawing) return;
    image.phase = PhaseSource::retrieved;
    const auto sources = std::make_shared<Sources>(*image.sources.fitted);
    std::vector<Band> unsure_hz;
    double worst_error = 0;
    for (std::size_t f = 0; f < confidence.size(); ++f) {
        const phase::Confidence& own = confidence[f];
        FrequencyLevels& levels = image.frequencies[f];
        levels.noise_floor_db = own.floor > 0 ? power_db(own.floor) + image.level_offset_db : silence_db;
        if (!own.has_signal) continue;
        levels.phase_agreement = own.agreement;
        worst_error = std::max(worst_error, own.error);
        if (f < sources->doubt.size()) sources->doubt[f] += own.doubt();
        if (!own.is_vouched_for()) unsure_hz.emplace_back(levels.frequency_hz, levels.frequency_hz);
    }
    image.sources.fitted = sources;
    if (!unsure_hz.empty())
        context.warn(
            "starts_disagree",
            "At {}, the magnitudes do not decide the phase: starts that fit them end in unlike fields, or none "
            "fits well. Add a third plane, or scan wider and with less noise.",
            show_bands(merged(unsure_hz)));
    std::vector<std::string> unsure;
    for (std::size_t i = 0; i < image.leaks.size(); ++i) {
        if (image.leaks[i].sure && !(image.leaks[i].sure = is_clear(image, i, confidence)))
            unsure.push_back(std::to_string(i + 1));
    }
    if (!unsure.empty())
        context.warn("unsure_leaks", "{} {} {} not sure, since an error of the retrieved phase could be as strong.",
                     unsure.size() == 1 ? "Leak" : "Leaks", join(unsure, ", "), unsure.size() == 1 ? "is" : "are");
    // Magnitudes show half the amplitude of a leak that the retrieval has missed.
    for (std::optional<double>* limit_db : {&image.detection_limit_db, &image.broadband_limit_db}) {
        if (*limit_db)
            *limit_db = std::max(**limit_db + amplitude_db(2),
                                 image.leaks.empty() ? silence_db : power_db(twin_over_error * worst_error));
    }
    image.warnings = context.warnings;
    if (image.fitted || !unsure_hz.empty()) image.sources.assessment = image.assessment = assess(context);
}

}  // namespace emilens::jobs
