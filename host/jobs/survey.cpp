#include "host/jobs/survey.hpp"

#include "host/base/units.hpp"
#include "host/findings/autofocus.hpp"
#include "host/findings/first_checks.hpp"
#include "host/findings/flaws.hpp"
#include "host/findings/maps.hpp"
#include "host/findings/spots.hpp"
#include "host/findings/trust.hpp"
#include "host/imaging/covariance.hpp"
#include "host/imaging/geometry.hpp"
#include "host/jobs/fitting.hpp"
#include "host/jobs/magnitudes.hpp"
#include "host/model/audit.hpp"
#include "host/prepare/hologram.hpp"
#include "host/runtime/shared_fit.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::jobs {
namespace {

using namespace findings;
using imaging::Algorithm;
using imaging::CubeKind;

/// No scan is smaller, or farther away, than these many wavelengths. A slip of a unit makes it so.
constexpr double least_size_in_waves = 1e-6;
constexpr double most_distance_in_waves = 1e4;

Scan total_field_of(const Scan& scan) {
    const std::vector<Index> parts = model::total_field_components(scan.component);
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

class Surveyor {
public:
    Surveyor(Scan scan, const ImageOptions& options, const ReadOptions& reading, Context& context)
        : scan_(std::move(scan)),
          options_(options),
          fitting_(fit_options(options, scan_, reading.plane)),
          conjugated_(reading.conjugate),
          context_(context) {}

    Survey run(imaging::ImageSink& sink) {
        repeat_warnings(provenance_, context_);
        choose_units(scan_, result_);
        result_.sampling = describe_sampling(scan_.position);
        if (scan_.kind == ScanKind::covariance) take_covariance();
        if (scan_.kind == ScanKind::power) take_power();
        if (method_.empty() && options_.method == Method::automatic && phases_are_all_zero(scan_))
            map_as_it_is("Every phase of the scan is exactly zero");
        if (options_.method == Method::hologram && method_ != "hologram")
            refuse("‹method› hologram needs a scan of powers, and this one has phase. Leave ‹method› out.");
        if (options_.method == Method::visibility) choose_visibility_form();
        if (focused() && options_.autofocus && method_ != "hologram") focus_on(total_field_of(scan_));
        if (focused()) require_geometry();
        if (focused()) warn_of_scale();
        make_image(sink);
        if (context_.team != nullptr && context_.team->rank() != 0) {
            help_with_fit(context_);
            return {};
        }
        const SharedFit shared(context_);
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

    void warn_of_scale() {
        const Sampling& sampling = result_.sampling;
        const double wave = wavelength(std::ranges::max(scan_.frequency_hz));
        const double size = std::max(sampling.width(), sampling.height());
        if (size > least_size_in_waves * wave && sampling.distance < most_distance_in_waves * wave) return;
        context_.warn("implausible_scale",
                      "The scan is {} wide and {} away, and its shortest wavelength is {}, at {}. Check the units of "
                      "its frequencies and positions.",
                      show_length(size), show_length(sampling.distance), show_length(wave),
                      show_frequency(std::ranges::max(scan_.frequency_hz)));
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

    void map_as_it_is(std::string_view why) {
        context_.warn("no_phase", "{}, so it cannot be focused, and is mapped as it is. {}", why,
                      advice_without_phase(scan_.position, options_));
        method_ = "map";
        forced_ = Algorithm::unfocused;
        cube_ = CubeKind::power;
    }

    void take_power() {
        if (options_.method != Method::automatic && options_.method != Method::hologram) {
            refuse(
                "The scan has no phase, which this method needs. Use ‹method› hologram if a reference wave was added, "
                "or leave ‹method› out to map the scan as it is.");
        }
        if (options_.method == Method::automatic && !prepare::looks_like_hologram(scan_, result_.sampling, context_)) {
            scan_.kind = ScanKind::field;
            change_values(scan_, [](Index, std::span<cfloat> values) {
                for (cfloat& value : values) value = std::sqrt(std::max(0.0F, value.real()));
            });
            return map_as_it_is("The scan has neither phase nor a reference wave");
        }
        if (options_.autofocus) focus_on(prepare::field_with_twin(scan_, result_.sampling));
        require_geometry();
        const Stage stage(context_, "hologram");
        prepare::RecoveredField recovered = prepare::recover_field(scan_, result_.sampling, region(), context_);
        scan_ = std::move(recovered.field);
        twinless_power_ = std::move(recovered.radiated_power);
        method_ = "hologram";
        // What is left of the twin would pass for flaws of the bench.
        fitting_.freedom.terms.clear();
        fitting_.freedom.outliers = false;
    }

    void focus_on(const Scan& field) {
        if (std::max(result_.sampling.width(), result_.sampling.height()) <= 0) return;
        const Stage stage(context_, "autofocus");
        Focus focus = autofocus(field, options_, fitting_, context_);
        scan_.position = std::move(focus.positions);
        fitting_.pose = focus.pose;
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
        if (const auto silent = std::ranges::find(peaks, 0); silent != peaks.end() && std::ranges::max(peaks) > 0)
            context_.warn("silent_frequency",
                          "Every value is exactly zero at {}, from {}. No receiver reads that, so they were probably "
                          "never written.",
                          counted(std::ranges::count(peaks, 0), "frequency", "frequencies"),
                          show_frequency(scan_.frequency_hz[silent - peaks.begin()]));
        if (focused()) imaging::warn_of_aliasing(scan_, result_.sampling, region(), context_);
        const bool plausible =
            !focused() || method_ == "hologram" ||
            passes_first_checks(total, result_.sampling, std::ranges::max_element(peaks) - peaks.begin(), conjugated_,
                                context_);
        // The approximate forms are there to be seen as they are, which an exact fit would hide.
        result_.fitted = options_.fit_leaks && !forced_ && plausible;
        LeakList& list = result_.list;
        if (result_.fitted) {
            if (options_.autofocus) fitting_.freedom.tilt = false;
            list = find_leaks_on_best_axis(total.component.size() == scan_.component.size() ? scan_ : total,
                                           result_.sampling, region(), peaks, context_, fitting_);
            warn_of_list(list, options_.source_height_m, context_);
            if (list.fitted) result_.image.bench = bench_flaws(*list.fitted, *context_.backend);
            draw_fitted_maps();
            if (list.leaks.empty()) list_peak_of_plain_signal();
        } else {
            if (!focused()) spots_ = find_spots(scan_);
            list = focused() ? peaks_as_leaks(result_.sweep) : spots_.list;
            list.sources = {{}, {}, scan_.frequency_hz, scan_.component, scan_.unit};
        }
        for (Point& source : list.sources.position) source.z += options_.source_height_m;
        list.sources.scanned = scan_.position;
        list.sources.provenance = provenance_;
        if (list.fitted) {
            Scan as_fitted = view_of(total);
            as_fitted.component = list.sources.component;
            const auto likeness =
                list.fitted->noise.structured_share > 0 ? model::Likeness::approximate : model::Likeness::exact;
            list.sources.audit = model::audit_sources(
                list.sources, as_fitted, result_.sampling,
                {likeness, options_.source_height_m, list.fitted->model.setup.probe}, *context_.backend);
        }
        for (Leak& leak : list.leaks) {
            leak.z_m += options_.source_height_m;
            for (Point& p : leak.path_m) p.z += options_.source_height_m;
        }
    }

    /// A scan that holds more than noise never gives an empty list, unless its sources lie outside the user's region.
    void list_peak_of_plain_signal() {
        LeakList& list = result_.list;
        if (!list.fitted || options_.region_m ||
            (list.fitted->model.sources.empty() && list.fitted->noise.structured_share == 0))
            return;
        LeakList peaks = peaks_as_leaks(result_.sweep);
        if (peaks.leaks.empty()) return;
        list.leaks = {peaks.leaks[0]};
        list.leaks[0].sigma_x_m = result_.sampling.width() / 2;
        list.leaks[0].sigma_y_m = result_.sampling.height() / 2;
        list.leaks[0].sigma_z_m = result_.sampling.distance;
        list.reference_db = peaks.reference_db;
        list.detection_limit_db = list.broadband_limit_db = 0;
        context_.warn("nothing_fitted",
                      "The scan holds a signal, but no source in front of it explains that, so the list holds only the "
                      "map's peak. The signal may be crosstalk, or come from beside the scan.");
    }

    void draw_fitted_maps() {
        if (result_.x.count * result_.y.count > most_corrected_pixels) return;
        if (needs_correction(result_.list))
            result_.corrected = corrected_map(result_.list, result_.x, result_.y, context_);
        const Raster& shown = result_.corrected ? *result_.corrected : result_.sweep.max_hold;
        result_.image.clean = clean_map(result_.list, result_.x, result_.y, std::ranges::max(shown.values)).values;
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
            if (focused()) continue;
            image.frequencies.back().noise_floor_db = shifted(spots_.floor[f], result_.level_offset_db);
            image.frequencies.back().least_spot_db = shifted(spots_.least[f], result_.level_offset_db);
        }
        image.component = cube_ == CubeKind::summed_power ? std::vector<std::string>{""} : scan_.component;
        image.leaks = result_.list.leaks;
        image.distance_m = result_.sampling.distance + options_.source_height_m;
        image.resolution_m =
            focused() ? result_.sampling.resolution(std::ranges::max(scan_.frequency_hz)) : result_.sampling.pitch;
        image.method = method_;
        image.phase = !focused()                             ? PhaseSource::none
                      : referenced_ || method_ == "hologram" ? PhaseSource::reference
                                                             : PhaseSource::measured;
        image.algorithm = imaging::describe(result_.sweep.algorithm);
        image.backend = context_.backend->name();
        image.warnings = context_.warnings;
        image.detection_limit_db = result_.list.detection_limit_db;
        image.broadband_limit_db = result_.list.broadband_limit_db;
        image.assessment = assess(context_);
        if (!result_.fitted && image.assessment.trust == Trust::good)
            image.assessment = {Trust::doubtful,
                                {"No sources were fitted, so a peak may be a side lobe, or several leaks."}};
        result_.model = fitting_.surface.triangles();
        for (Triangle& triangle : result_.model) {
            for (Point& corner : triangle) corner.z += options_.source_height_m;
        }
        result_.positions = std::move(scan_.position);
        return std::move(result_);
    }

    Scan scan_;
    Provenance provenance_ = scan_.provenance;
    bool referenced_ = is_referenced(scan_);
    const ImageOptions& options_;
    FitOptions fitting_;
    bool conjugated_;
    Context& context_;
    Survey result_;
    std::string method_;
    std::optional<Algorithm> forced_;
    CubeKind cube_ = CubeKind::field;
    std::vector<double> twinless_power_;
    Spots spots_;
};

}  // namespace

Survey survey(Scan scan, const ImageOptions& options, const ReadOptions& reading, imaging::ImageSink& sink,
              Context& context) {
    return Surveyor(std::move(scan), options, reading, context).run(sink);
}

}  // namespace emilens::jobs
