#include "host/jobs/survey.hpp"

#include "host/core/scans.hpp"
#include "host/core/units.hpp"
#include "host/imaging/covariance.hpp"
#include "host/imaging/geometry.hpp"
#include "host/leaks/autofocus.hpp"
#include "host/prepare/hologram.hpp"

namespace emilens::jobs {
namespace {

using namespace leaks;
using imaging::Algorithm;
using imaging::CubeKind;

constexpr std::size_t most_peaks = 100;

Scan total_field_of(const Scan& scan) {
    const std::vector<Index> parts = imaging::total_field_components(scan.component);
    return parts.size() == scan.component.size() ? view_of(scan) : keep_components(view_of(scan), parts);
}

double mean_step(std::span<const double> values) {
    const auto [low, high] = std::ranges::minmax(values);
    return (high - low) / std::max(1.0, static_cast<double>(values.size()) - 1);
}

void choose_units(const Scan& scan, Survey& result) {
    result.level_unit = result.power_unit = "dB (relative)";
    if (scan.unit == "W") {
        result.level_offset_db = 30;
        result.level_unit = "dBm";
    } else if (!scan.unit.empty()) {
        // Phasors are peak values, and EMC levels are rms. The power is that of a wave through the scan plane.
        result.level_offset_db = 120 + power_db(0.5);
        result.level_unit = "dBµ" + scan.unit;
        result.power_offset_db =
            30 + power_db(scan.unit == "V/m" ? 0.5 / free_space_impedance : 0.5 * free_space_impedance);
        result.power_unit = "dBm";
    }
}

/// Without a fit, the leaks are the peaks that stand over the first side lobe, at −13 dB.
LeakList peaks_as_leaks(const imaging::SweepResult& sweep) {
    std::vector<RasterPeak> peaks =
        find_peaks(sweep.max_hold, amplitude_from_db(-12) * std::ranges::max(sweep.max_hold.values));
    peaks.resize(std::min(peaks.size(), most_peaks));
    const imaging::Previews& previews = sweep.previews;
    const auto nearest = [](const PixelAxis& axis, double value) {
        return axis.count == 1 ? 0
                               : std::clamp<Index>(std::lround((value - axis.first) / axis.step), 0, axis.count - 1);
    };
    LeakList list;
    for (const RasterPeak& peak : peaks) {
        Leak& leak = list.leaks.emplace_back(Leak{LeakKind::point, peak.position.x, peak.position.y});
        const Index pixel = nearest(previews.y, leak.y_m) * previews.x.count + nearest(previews.x, leak.x_m);
        for (std::size_t f = 0; f < sweep.peak_power.size(); ++f)
            leak.spectrum_db.push_back(
                power_db(previews.power(previews.codes[f * previews.x.count * previews.y.count + pixel])));
    }
    list.reference_db = rank_leaks(list.leaks);
    return list;
}

class Surveyor {
public:
    Surveyor(Scan scan, const ImageOptions& options, Context& context)
        : scan_(std::move(scan)), options_(options), context_(context) {}

    Survey run(imaging::ImageSink& sink) {
        choose_units(scan_, result_);
        result_.sampling = describe_sampling(scan_.position);
        if (scan_.kind == ScanKind::covariance) take_covariance();
        if (scan_.kind == ScanKind::power) take_power();
        if (options_.method == Method::hologram && method_ != "hologram")
            refuse("‹method› hologram needs a scan of powers, and this one has phase. Leave ‹method› out.");
        if (options_.method == Method::visibility) choose_visibility_form();
        if (focused() && options_.autofocus && method_ != "hologram") focus_on(total_field_of(scan_));
        if (focused()) require_geometry();
        make_image(sink);
        if (context_.team != nullptr && context_.team->rank() != 0) return {};
        list_leaks();
        return finish();
    }

private:
    [[nodiscard]] bool focused() const { return forced_ != Algorithm::unfocused; }
    [[nodiscard]] Region region() const { return imaging::region_to_image(result_.sampling, options_); }

    void require_geometry() const {
        if (result_.sampling.distance <= 0 || std::ranges::min(scan_.position, {}, &Point::z).z <= 0) {
            refuse(
                "The scan is at a distance of zero or less from the sources: its lowest z is {}. Give the scan plane's "
                "height, as in ‹distance_m› 150mm, or ‹autofocus›.",
                show_length(std::ranges::min(scan_.position, {}, &Point::z).z));
        }
        if (std::max(result_.sampling.width(), result_.sampling.height()) <= 0)
            refuse(
                "The scan has only one position, so it cannot be imaged. Pass a folder or a table with all positions.");
    }

    void take_covariance() {
        if (options_.method == Method::spectrum || options_.method == Method::hologram)
            refuse("A covariance is imaged by ‹method› visibility. Leave ‹method› out.");
        const Stage stage(context_, "decompose");
        scan_ = imaging::uncorrelated_parts(scan_, context_);
        cube_ = CubeKind::summed_power;
        choose_visibility_form();
    }

    void choose_visibility_form() {
        method_ = "visibility";
        if (options_.visibility_form == VisibilityForm::one_point) forced_ = Algorithm::one_point;
        if (options_.visibility_form == VisibilityForm::far_field) forced_ = Algorithm::far_field;
    }

    void take_power() {
        if (options_.method != Method::automatic && options_.method != Method::hologram) {
            refuse(
                "The scan has no phase, which this method needs. Use ‹method› hologram if a reference wave was added, "
                "or leave ‹method› out to map the scan as it is.");
        }
        if (options_.method == Method::automatic && !prepare::looks_like_hologram(scan_, result_.sampling, context_)) {
            context_.warn(
                "no_phase",
                "The scan has neither phase nor a reference wave, so it cannot be focused, and is mapped as it is. "
                "To focus, measure phase, or add a reference wave and pass ‹method› hologram.");
            scan_.kind = ScanKind::field;
            change_values(scan_, [](Index, std::span<cfloat> values) {
                for (cfloat& value : values) value = std::sqrt(std::max(0.0F, value.real()));
            });
            method_ = "map";
            forced_ = Algorithm::unfocused;
            cube_ = CubeKind::power;
            return;
        }
        if (options_.autofocus) focus_on(prepare::field_with_twin(scan_, result_.sampling));
        require_geometry();
        const Stage stage(context_, "hologram");
        prepare::RecoveredField recovered = prepare::recover_field(scan_, result_.sampling, region(), context_);
        scan_ = std::move(recovered.field);
        twinless_power_ = std::move(recovered.radiated_power);
        method_ = "hologram";
    }

    void focus_on(const Scan& field) {
        if (std::max(result_.sampling.width(), result_.sampling.height()) <= 0) return;
        const Stage stage(context_, "autofocus");
        Focus focus = autofocus(field, options_, context_);
        scan_.position = std::move(focus.positions);
        result_.sampling = describe_sampling(scan_.position);
        result_.image.tilt_x_deg = focus.tilt_x_deg + 0.0;
        result_.image.tilt_y_deg = focus.tilt_y_deg + 0.0;
    }

    void make_image(imaging::ImageSink& sink) {
        const Stage stage(context_, "image");
        Sampling seen = result_.sampling;
        if (!focused()) seen.distance = 0;
        const auto [x, y] = imaging::choose_pixels(scan_, seen, options_);
        const bool named = options_.method == Method::spectrum || options_.method == Method::focus;
        const imaging::ImagerRequest request{scan_.position,
                                             &result_.sampling,
                                             x,
                                             y,
                                             std::ranges::max(scan_.frequency_hz),
                                             std::ssize(scan_.frequency_hz),
                                             std::ssize(scan_.component),
                                             named ? options_.method : Method::automatic,
                                             options_.tolerance,
                                             options_.evanescent_gain_db,
                                             forced_,
                                             mean_step(scan_.frequency_hz)};
        result_.sweep = imaging::sweep(scan_, request, cube_, sink, context_);
        result_.image.x_m = coordinates(result_.x = x);
        result_.image.y_m = coordinates(result_.y = y);
        if (method_.empty()) method_ = result_.sweep.is_spectrum ? "spectrum" : "focus";
    }

    void list_leaks() {
        const Stage stage(context_, "fit");
        const Scan total = total_field_of(scan_);
        const auto& peaks = result_.sweep.peak_power;
        if (focused()) imaging::warn_of_aliasing(scan_, result_.sampling, region(), context_);
        if (focused() && method_ != "hologram")
            warn_of_conjugation(total, result_.sampling, std::ranges::max_element(peaks) - peaks.begin(), context_);
        // The approximate forms are there to be seen as they are, which an exact fit would hide.
        result_.fitted = options_.fit_leaks && !forced_;
        const bool whole = total.component.size() == scan_.component.size();
        result_.list = result_.fitted ? find_leaks(whole ? scan_ : total, result_.sampling, region(), peaks, context_,
                                                   {.hold_plane = options_.autofocus})
                                      : peaks_as_leaks(result_.sweep);
        if (!result_.fitted) result_.list.sources = {{}, {}, scan_.frequency_hz, scan_.component};
        for (Point& source : result_.list.sources.position) source.z += options_.source_height_m;
        if (result_.list.moved_plane) warn_of_moved_plane(*result_.list.moved_plane);
    }

    void warn_of_moved_plane(const Point& plane) {
        const double stated = result_.sampling.distance + options_.source_height_m;
        const Point centre = centroid(scan_.position);
        const double slope = std::hypot(plane.x, plane.y);
        const double distance = (centre.z - plane.z - plane.x * centre.x - plane.y * centre.y) / std::hypot(1, slope) +
                                options_.source_height_m;
        context_.warn(
            "wrong_distance",
            "The leaks are in focus at a distance of {:.1f} mm and a tilt of {:.1f}°, where the scan states {:.1f} mm "
            "and no tilt. The list allows for that, and the map does not. Check the set-up, or pass ‹autofocus›.",
            1e3 * distance, std::atan(slope) / degree, 1e3 * stated);
    }

    Survey finish() {
        Image& image = result_.image;
        const auto shifted = [](double power, double offset) {
            return power > 0 ? power_db(power) + offset : silence_db;
        };
        for (std::size_t f = 0; f < scan_.frequency_hz.size(); ++f) {
            const double power = twinless_power_.empty() ? result_.sweep.scan_power[f] : twinless_power_[f];
            image.frequencies.push_back({scan_.frequency_hz[f],
                                         shifted(result_.sweep.peak_power[f], result_.level_offset_db),
                                         shifted(power, result_.power_offset_db)});
            if (result_.fitted) image.frequencies.back().unexplained_db = power_db(result_.list.unexplained[f]);
        }
        image.component = cube_ == CubeKind::summed_power ? std::vector<std::string>{""} : scan_.component;
        image.leaks = result_.list.leaks;
        image.distance_m = result_.sampling.distance + options_.source_height_m;
        image.resolution_m =
            focused() ? result_.sampling.resolution(std::ranges::max(scan_.frequency_hz)) : result_.sampling.pitch;
        image.method = method_;
        image.algorithm = imaging::describe(result_.sweep.algorithm);
        image.backend = context_.backend->name();
        image.warnings = context_.warnings;
        result_.positions = std::move(scan_.position);
        return std::move(result_);
    }

    Scan scan_;
    const ImageOptions& options_;
    Context& context_;
    Survey result_;
    std::string method_;
    std::optional<Algorithm> forced_;
    CubeKind cube_ = CubeKind::field;
    std::vector<double> twinless_power_;
};

}  // namespace

Survey survey(Scan scan, const ImageOptions& options, imaging::ImageSink& sink, Context& context) {
    return Surveyor(std::move(scan), options, context).run(sink);
}

}  // namespace emilens::jobs
