#include "emilens/predict.hpp"

#include "host/geometry/mesh.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/choice.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/judge.hpp"
#include "host/jobs/reception.hpp"
#include "host/jobs/standards.hpp"
#include "host/runtime/tasks.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

/// Frequencies within this factor share the directions of the highest, and so their rays.
constexpr double widest_run = 1.15;

/// The first frequency of each run, and the end.
std::vector<Index> runs_of(std::span<const double> frequency_hz, std::span<const jobs::TestSetup> setups) {
    std::vector<Index> starts{0};
    for (Index f = 1; f < std::ssize(frequency_hz); ++f) {
        if (f - starts.back() == model::frequencies_in_a_run ||
            setups[f].shown.range_m != setups[f - 1].shown.range_m ||
            std::abs(std::log(frequency_hz[f] / frequency_hz[starts.back()])) > std::log(widest_run))
            starts.push_back(f);
    }
    starts.push_back(std::ssize(frequency_hz));
    return starts;
}

jobs::Choice choice_of(const PredictOptions& options) {
    jobs::Choice choice{options.frequency_hz, options.band_hz, options.without, options.from, options.source_power_dbm};
    if (!options.limit.empty() || !options.standard.empty())
        choice.bandwidth_hz = [&options](double hertz) { return jobs::test_bandwidth_hz(options, hertz); };
    return choice;
}

class Predictor {
public:
    Predictor(const FoundSources& found, const jobs::ChosenSources& chosen, Context& context,
              detail::PredictionDrawing& drawing, Prediction& result)
        : found_(found),
          all_(*chosen.all),
          kept_(*chosen.kept),
          options_(drawing.options),
          context_(context),
          drawing_(drawing),
          result_(result),
          test_(drawing.test = jobs::plan_test(options_, all_, model::centre_of(found.scan, all_), context)),
          provenance_(drawing.provenance = jobs::as_stated(all_.provenance, options_.detector, options_.bandwidth_hz)),
          as_level_{drawing.offset_db = all_.unit.empty() && !test_.limited ? 0 : peak_to_dbuv} {}

    void run() {
        std::optional<jobs::Receiver> antenna;
        if (options_.antenna.place_m) antenna.emplace(options_.antenna, kept_, context_);
        state_test();
        weigh_scan();
        predict_levels();
        std::vector<jobs::LevelBounds> bounds;
        for (const jobs::JudgedField& judged : judged_) bounds.push_back(judged.bounds);
        for (const std::string& reason : jobs::warn_of_audit(all_, bounds, context_)) {
            result_.lower_bound = true;
            result_.assessment.trust = std::max(result_.assessment.trust, Trust::doubtful);
            result_.assessment.reasons.push_back(reason);
        }
        state_uncertainties();
        for (Index f = 0; f < std::ssize(judged_) && antenna; ++f) {
            result_.frequencies[f].received = antenna->at(f, std::ssize(leak_fields_[f]),
                                                          result_.lower_bound ? std::nullopt : std::optional(bounds[f]),
                                                          test_.setups[f].judged.range_m);
        }
        const Stage stage(context_, "causes");
        const std::vector<double>& measured_hz = (result_.from_map ? found_.map : found_.fitted)->frequency_hz;
        const jobs::Case facts{options_, test_, kept_, measured_hz, judged_, leak_fields_, as_level_};
        if (test_.limited) jobs::judge(facts, standing_, context_, result_);
        jobs::name_causes(facts, context_, result_);
    }

private:
    /// Each warning that rules out a pass, or any verdict, says what to do next.
    template <class... Arguments>
    void rule_out(bool any_verdict, std::string_view code, fmt::format_string<Arguments...> message,
                  Arguments&&... arguments) {
        context_.warn(code, message, std::forward<Arguments>(arguments)...);
        standing_ = {false, standing_.may_fail && !any_verdict};
    }

    void state_test() {
        const auto has_floor = [](const jobs::TestSetup& setup) {
            return setup.shown.site && setup.shown.site->reflects;
        };
        result_.site = std::ranges::any_of(test_.setups, has_floor) ? Site::metal_floor
                       : options_.standard.empty()                  ? options_.site
                                                                    : Site::free_space;
        result_.standard = lowercase(options_.standard);
        result_.edition = test_.edition;
        result_.range_m = test_.setups[0].shown.range_m;
        result_.limit_distance_m = options_.standard.empty() ? test_.limit_distance_m : result_.range_m;
        result_.level_unit = as_level_.offset_db == 0 ? "dB (relative)" : "dBµV/m";
        for (const auto& [detector, curve] : test_.limits)
            result_.limits.push_back({detector, curve.frequency_hz, curve.level_db});
        if (test_.distance_is_guessed) standing_ = {false, false};
    }

    void weigh_scan() {
        const bool limited = test_.limited;
        if (all_.unit.empty() && limited) {
            rule_out(true, "uncalibrated",
                     "The scan was not calibrated, so there is no verdict, and the margins hold only if its values "
                     "were fields in V/m or A/m. Image it again with a calibration.");
        }
        if (jobs::is_a_ratio(all_) && !options_.source_power_dbm && (limited || !all_.unit.empty())) {
            rule_out(true, "source_power_unknown",
                     "The scan is a network analyser's, which shows how well the device shields and not what it emits. "
                     "So there is no verdict, and the levels are those for {:g} dBm inside. Give the power that will "
                     "drive the inside with ‹source_power_dbm›.",
                     jobs::one_volt_dbm);
        }
        if (all_.audit.empty() && !all_.unit.empty() && limited) {
            rule_out(false, "not_audited",
                     "The sources were not held against their scan, as those of a table or of an earlier release are "
                     "not, so there is no pass. Make the result again from its scan.");
        }
        if (limited && std::ranges::count(all_.provenance.warning_codes, "outside_wave") > 0) {
            rule_out(false, "outside_wave",
                     "A plane wave was taken out of the scan by its form alone, and a beam that is wider than the scan "
                     "has that form too. So there is no pass. Mark an antenna for the ambient when you correlate, or "
                     "subtract a scan with the device off.");
        }
        blindness_ = jobs::warn_of_blindness(found_, all_, context_);
        result_.lower_bound = blindness_.one_polarisation || blindness_.narrow;
        result_.assessment = found_.assessment;
        if (found_.assessment.trust != Trust::good) {
            rule_out(found_.assessment.trust == Trust::bad, "untrusted_scan",
                     "The sources cannot be fully trusted, so they give no pass. {}",
                     join(found_.assessment.reasons, " "));
        }
        result_.detector = provenance_.detector;
        if (provenance_.bandwidth_hz > 0) result_.bandwidth_hz = provenance_.bandwidth_hz;
    }

    /// The highest fields of one frequency.
    struct Fields {
        model::FarField in_free_space;
        std::optional<model::SiteField> site;
        double highest = 0, unmended = 0, judged = 0;
        jobs::LevelBounds bounds;
        std::vector<double> of_leaks;
    };

    /// A level on a site that is not known exactly may be as high, or as low, as on any that is like it.
    void allow_for_other_sites(Index f, Fields& fields, kernels::Backend& backend) const {
        const jobs::TestSetup& setup = test_.setups[f];
        double lowest = fields.judged;
        double highest = fields.judged;
        // Behind the scanned surface, metal that the sources lack may hide them.
        if (fields.site && !is_whole_body(kept_) && fields.highest > 0)
            lowest *= fields.site->in_front / fields.highest;
        for (const model::TestSite& site : setup.others) {
            const double other = model::highest_field(kept_, f, {.site = site}, backend);
            std::tie(lowest, highest) = std::pair(std::min(lowest, other), std::max(highest, other));
        }
        if (fields.judged > 0) {
            fields.bounds.other_sites_over = highest / fields.judged;
            fields.bounds.other_sites_under = lowest / fields.judged;
        }
    }

    [[nodiscard]] Fields fields_at(Index f, model::FarField in_free_space, const jobs::ScanView& view,
                                   const model::LeakFields& leaks, kernels::Backend& backend) const {
        const model::Listening& shown = test_.setups[f].shown;
        const model::Listening& judged = test_.setups[f].judged;
        Fields fields{std::move(in_free_space)};
        if (shown.site) fields.site = model::site_field(kept_, f, *shown.site, model::least_each_way(kept_), backend);
        fields.highest = fields.site ? fields.site->highest : fields.in_free_space.highest;
        const bool mended = !options_.without.empty();
        fields.unmended = mended ? model::highest_field(all_, f, shown, backend) : fields.highest;
        const bool elsewhere = judged.range_m != shown.range_m;
        fields.judged = elsewhere ? model::highest_field(kept_, f, judged, backend) : fields.highest;
        const double whole = !mended     ? fields.judged
                             : elsewhere ? model::highest_field(all_, f, judged, backend)
                                         : fields.unmended;
        fields.bounds = jobs::level_bounds(view, blindness_, all_, f, fields.in_free_space, whole, judged.range_m,
                                           shown.site && shown.site->reflects);
        allow_for_other_sites(f, fields, backend);
        fields.of_leaks = leaks.at(f, shown, backend);
        fields.in_free_space.samples = decltype(fields.in_free_space.samples)();
        return fields;
    }

    void predict_levels() {
        const Stage stage(context_, "levels");
        const jobs::ScanView view(found_, all_);
        const model::LeakFields leaks(kept_, std::ssize(found_.leaks));
        const Index count = std::ssize(all_.frequency_hz);
        const Point centre = test_.setups[0].shown.centre;
        std::vector<Index> starts = runs_of(all_.frequency_hz, test_.setups);
        std::vector<Fields> fields(count);
        const Index at_once = 2 * kernels::thread_count();
        for (Index first = 0; first + 1 < std::ssize(starts); first += at_once) {
            const Index runs = std::min(at_once, std::ssize(starts) - 1 - first);
            for_each_task(context_, runs, [&](Index i, kernels::Backend& backend) {
                const Index start = starts[first + i];
                model::for_each_far_field(
                    kept_, {start, starts[first + i + 1] - start}, centre, test_.setups[start].shown.range_m,
                    [&](Point place) { return view.sees(place); }, backend,
                    [&](Index f, model::FarField& field) {
                        fields[f] = fields_at(f, std::move(field), view, leaks, backend);
                    });
            });
            context_.progress("Predicting", static_cast<double>(starts[first + runs]) / static_cast<double>(count));
        }
        for (Index f = 0; f < count; ++f) record_level(f, fields[f]);
    }

    /// From where the limit holds to where the level is given.
    [[nodiscard]] double to_range(Index f) const {
        const jobs::TestSetup& setup = test_.setups[f];
        return judged_[f].field > 0 ? result_.frequencies[f].peak_field / judged_[f].field
                                    : setup.judged.range_m / setup.shown.range_m;
    }

    void record_level(Index f, const Fields& fields) {
        const model::FarField& field = fields.in_free_space;
        const double highest = fields.highest;
        PredictedLevel& level = result_.frequencies.emplace_back(PredictedLevel{
            all_.frequency_hz[f], highest, as_level_(highest), field.theta / degree, field.phi / degree});
        level.range_m = test_.setups[f].shown.range_m;
        if (const auto& site = fields.site)
            level.site = {site->antenna_height_m, site->azimuth / degree, site->vertical};
        level.measured_db = as_level_(fields.unmended);
        if (!options_.without.empty()) level.gain_db = level.measured_db - level.level_db;
        if (f == 0 || highest > result_.frequencies[drawing_.loudest].peak_field) {
            drawing_.loudest = f;
            const auto& site = test_.setups[f].shown.site;
            drawing_.from_outline = site ? site->outline_m > 0 : field.from_outline;
        }
        judged_.push_back({fields.judged, fields.bounds});
        std::vector<double>& judged_leaks = leak_fields_.emplace_back();
        for (const double own : fields.of_leaks) {
            level.leak_levels_db.push_back(as_level_(own));
            judged_leaks.push_back(own / to_range(f));
        }
        const auto limit_db = test_.setups[f].lowest_limit_db();
        if (test_.limited && !limit_db)
            context_.warn("limit_not_covering",
                          "The limit line does not cover every frequency; those outside it have no margin.");
        if (!limit_db) return;
        level.limit_db = *limit_db + amplitude_db(to_range(f));
        // With no source, the margin is that of what the scan could hide.
        if (const double shown = fields.judged > 0 ? fields.judged : fields.bounds.missed; shown > 0)
            level.margin_db = *limit_db - as_level_(shown);
    }

    /// A test gets its levels in its own bandwidth, where the scan tells what kind of signal they are of.
    void state_bandwidth(Index f, double restated_db) {
        PredictedLevel& level = result_.frequencies[f];
        const std::optional<SignalForm> signal = signal_at(provenance_, level.frequency_hz);
        level.bandwidth_hz = result_.bandwidth_hz;
        if (!signal) return;
        level.signal = signal->kind;
        level.bandwidth_hz = test_.limited ? test_.setups[f].bandwidth_hz : signal->bandwidth_hz;
        if (level.margin_db) *level.margin_db -= restated_db;
        for (double* db : {&level.level_db, &level.measured_db}) *db += *db > silence_db ? restated_db : 0;
        for (double& db : level.leak_levels_db) db += db > silence_db ? restated_db : 0;
    }

    void state_uncertainties() {
        std::vector<jobs::HeardLevel> levels;
        for (Index f = 0; f < std::ssize(judged_); ++f) {
            const std::vector<double>& leaks = leak_fields_[f];
            levels.push_back({all_.frequency_hz[f], judged_[f].field, judged_[f].bounds.ceiling(judged_[f].field),
                              std::ranges::max_element(leaks) - leaks.begin(), test_.setups[f].bandwidth_hz});
        }
        const auto doubts = jobs::receiver_doubts(levels, provenance_);
        for (Index f = 0; f < std::ssize(judged_); ++f) {
            auto& [field, bounds, receiver] = judged_[f];
            const double gain_db = jobs::receiver_gain_db(test_.setups[f].limits, receiver = doubts[f]);
            PredictedLevel& level = result_.frequencies[f];
            const double restated_db = test_.limited ? receiver.restated_db.value_or(0) : 0;
            // The polarisation that was not scanned may have any strength.
            level.uncertainty_db =
                blindness_.one_polarisation
                    ? jobs::most_doubt_db
                    : std::min(jobs::most_doubt_db,
                               std::max(bounds.above_db(field) + gain_db - restated_db, bounds.below_db(field)));
            if (!result_.lower_bound && levels[f].ceiling > 0)
                level.at_most_db = as_level_(to_range(f) * levels[f].ceiling) + gain_db;
            state_bandwidth(f, restated_db);
            drawing_.at_least_db.push_back(level.level_db - bounds.below_db(field));
        }
        drawing_.loudest =
            std::ranges::max_element(result_.frequencies, {}, &PredictedLevel::level_db) - result_.frequencies.begin();
        result_.uncertainty_db = result_.frequencies[drawing_.loudest].uncertainty_db;
        drawing_.pattern = model::far_pattern(kept_, drawing_.loudest, test_.setups[0].shown.centre,
                                              test_.setups[drawing_.loudest].shown.range_m, *context_.backend);
    }

    const FoundSources& found_;
    const Sources &all_, &kept_;
    const PredictOptions& options_;
    Context& context_;
    detail::PredictionDrawing& drawing_;
    Prediction& result_;
    const jobs::EmissionTest& test_;
    const Provenance& provenance_;
    jobs::LevelScale as_level_;
    jobs::Blindness blindness_;
    jobs::Standing standing_;
    std::vector<jobs::JudgedField> judged_;
    std::vector<std::vector<double>> leak_fields_;  ///< [frequency][leak], where the limit holds.
};

/// The points of the plane. It sets their height in the result, and their axes in the drawing.
std::vector<Point> plane_over(const FoundSources& found, const Sources& sources, detail::PredictionDrawing& drawing,
                              Prediction& result) {
    const PredictOptions& options = drawing.options;
    // A body may reach past its scan, by a cable or a mast.
    const double top = std::ranges::max(sources.position, {}, &Point::z).z;
    if (sources.standing != Sources::Standing::free && !options.distance_m && result.distance_m <= top)
        result.distance_m = top + found.scan.pitch_x_m;
    jobs::require(result.distance_m > top, "distance_m", "the plane must lie above the sources");
    const Region region = options.region_m.value_or(found.scan.region_m);
    drawing.plane = {axis_over(region.x_min, region.x_max, options.pixel_m.value_or(found.scan.pitch_x_m)),
                     axis_over(region.y_min, region.y_max, options.pixel_m.value_or(found.scan.pitch_y_m))};
    return grid_points(drawing.plane.x, drawing.plane.y, result.distance_m);
}

std::vector<Point> named_points(const io::Path& table, const Sources& sources, Context& context) {
    bool has_height = false;
    std::vector<Point> points = io::read_points(table, {}, &has_height);
    if (!has_height) refuse("{}: the points need a column for z too, such as z_m.", io::shown(table));
    jobs::check_places(sources, points, "at", context);
    return points;
}

}  // namespace

void PredictOptions::check() const {
    jobs::require_positive(range_m, "range_m");
    jobs::require_positive(distance_m, "distance_m");
    jobs::require_positive(pixel_m, "pixel_m");
    jobs::require_region(region_m, "region_m");
    jobs::require_positive(limit_distance_m, "limit_distance_m");
    jobs::require_positive(site_height_m, "site_height_m");
    jobs::require_positive(bandwidth_hz, "bandwidth_hz");
    jobs::require(lowest_antenna_m > 0 && highest_antenna_m >= lowest_antenna_m && std::isfinite(highest_antenna_m),
                  "antenna_height", "the heights must be above zero, and run from low to high");
    if (standard.empty()) {
        jobs::require(site == Site::unstated || (site == Site::metal_floor) == site_height_m.has_value(), "site",
                      "a metal floor needs ‹site_height_m›, and free space has none");
    } else {
        jobs::standard_named(standard);
        jobs::require(site != Site::free_space, "site",
                      "a standard sets its own site. For a fully anechoic room, give that room's limit with ‹limit›");
    }
    jobs::require(at.empty() || !(distance_m || pixel_m || region_m), "at",
                  "the points take the place of the plane, so leave out ‹distance_m›, ‹region_m› and ‹pixel_m›");
    choice_of(*this).check();
    jobs::check_antenna(antenna);
}

Prediction predict(const FoundSources& sources, const PredictOptions& options, const Runtime& runtime) {
    options.check();
    const jobs::ChosenSources chosen = jobs::choose_sources(sources, choice_of(options));
    const auto drawing = std::make_shared<detail::PredictionDrawing>(
        detail::PredictionDrawing{.options = options, .found = sources, .chosen = chosen.all});
    Prediction result{
        .from_map = chosen.from_map, .distance_m = options.distance_m.value_or(sources.distance_m), .drawing = drawing};
    jobs::Job job(runtime);
    std::vector<Point> points = options.at.empty() ? plane_over(sources, *chosen.all, *drawing, result)
                                                   : named_points(options.at, *chosen.all, job.context);
    Predictor(sources, chosen, job.context, *drawing, result).run();
    // The field is worked out after the job has ended, when there is no one left to warn of a GPU that fails.
    result.plane = model::field_on(
        options.at.empty() ? chosen.kept : std::make_shared<Sources>(model::with_all_components(*chosen.kept)),
        std::move(points), runtime.device == Device::cuda ? job.context.backend : kernels::make_cpu_backend());
    result.plane.provenance = chosen.all->provenance;
    if (options.source_power_dbm) result.plane.provenance.drive = Drive::emission;
    result.record = job.record();
    return result;
}

}  // namespace emilens
