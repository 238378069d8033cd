#include "emilens/predict.hpp"

#include "host/geometry/mesh.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/coverage.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/mending.hpp"
#include "host/jobs/receiver.hpp"
#include "host/jobs/verdict.hpp"
#include "host/runtime/tasks.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

/// A limit that states no distance is taken to hold at the usual one, and only there can it give a pass.
constexpr double usual_range_m = 3;
/// A metal floor at most doubles the field.
const double floor_gain_db = amplitude_db(2);
/// A calibration takes a network analyser's ratios for peak volts, and 1 V peak is this power in 50 Ω.
constexpr double one_volt_dbm = 10;
constexpr double most_source_power_dbm = 200;
/// Frequencies within this factor share the directions of the highest, and so their rays.
constexpr double widest_run = 1.15;

/// The first frequency of each run, and the end.
std::vector<Index> runs_of(std::span<const double> frequency_hz) {
    std::vector<Index> starts{0};
    for (Index f = 1; f < std::ssize(frequency_hz); ++f) {
        if (f - starts.back() == model::frequencies_in_a_run ||
            std::abs(std::log(frequency_hz[f] / frequency_hz[starts.back()])) > std::log(widest_run))
            starts.push_back(f);
    }
    starts.push_back(std::ssize(frequency_hz));
    return starts;
}

/// Ranges count from the origin, unless that lies beside the scan, as a machine's zero may.
Point centre_of(const ScanArea& area, const Sources& sources) {
    if (sources.standing == Sources::Standing::whole_body) {
        const geometry::Box round = geometry::box_round(sources.position);
        return length(round.centre()) < round.diagonal() ? Point() : round.centre();
    }
    const Region& box = area.region_m;
    if (contains(box, {}, -std::max(area.pitch_x_m, area.pitch_y_m))) return {};
    return {(box.x_min + box.x_max) / 2, (box.y_min + box.y_max) / 2, 0};
}

/// The sources of a network analyser's scan, as that power would drive them.
Sources driven_by(double power_dbm, Sources sources) {
    jobs::require(sources.provenance.drive != Drive::emission, "source_power_dbm",
                  "the scan is the device's own emission, which nothing else drives. Leave this out");
    const double factor = amplitude_from_db(power_dbm - one_volt_dbm);
    for (cfloat& moment : sources.dipole) moment *= static_cast<float>(factor);
    for (Audit& audit : sources.audit) {
        for (double* const value : {&audit.hidden_electric, &audit.hidden_magnetic, &audit.leaving}) *value *= factor;
    }
    sources.provenance.drive = Drive::network_analyser;
    return sources;
}

class Predictor {
public:
    Predictor(const FoundSources& found, const Sources& all, const Sources& kept, Context& context,
              detail::PredictionDrawing& drawing, Prediction& result)
        : found_(found),
          all_(all),
          kept_(kept),
          options_(drawing.options),
          context_(context),
          drawing_(drawing),
          result_(result) {}

    void run() {
        const bool limited = !options_.limit.empty();
        if (limited) read_limit();
        result_.level_unit = all_.unit.empty() && !limited ? "dB (relative)" : "dBµV/m";
        drawing_.offset_db = all_.unit.empty() && !limited ? 0 : 120 + power_db(0.5);
        weigh_scan(limited);
        predict_levels();
        for (const std::string& reason : jobs::warn_of_audit(all_, bounds_, context_)) {
            result_.lower_bound = true;
            result_.assessment.trust = std::max(result_.assessment.trust, Trust::doubtful);
            result_.assessment.reasons.push_back(reason);
        }
        state_uncertainties();
        if (limited) judge();
    }

private:
    /// Each warning that rules out a pass, or any verdict, says what to do next.
    template <class... Arguments>
    void rule_out(bool any_verdict, std::string_view code, fmt::format_string<Arguments...> message,
                  Arguments&&... arguments) {
        context_.warn(code, message, std::forward<Arguments>(arguments)...);
        may_pass_ = false;
        may_fail_ = may_fail_ && !any_verdict;
    }

    void read_limit() {
        limit_ = io::read_limit_line(options_.limit, options_.range_m, options_.limit_distance_m);
        for (const auto& [code, remark] : limit_.remarks) context_.warn(code, "{}", remark);
        result_.limit_distance_m = limit_.distance_m;
        if (limit_.remarked_distance_m == options_.range_m) result_.limit_distance_m = options_.range_m;
        judged_range_m_ = result_.limit_distance_m.value_or(options_.range_m);
        drawing_.limit = limit_.curve;
        for (double& db : drawing_.limit.level_db) db += amplitude_db(judged_range_m_ / options_.range_m);
        if (result_.limit_distance_m || (options_.range_m == usual_range_m && !limit_.remarked_distance_m)) return;
        rule_out(true, "limit_distance",
                 "No heading of the limit says at what distance it holds{}. It was taken to hold at {}, and gives no "
                 "verdict. State the distance, as in ‹limit_distance_m› {:g}m.",
                 limit_.remarked_distance_m ? ", and a remark names " + show_length(*limit_.remarked_distance_m) : "",
                 show_length(options_.range_m), limit_.remarked_distance_m.value_or(usual_range_m));
    }

    void weigh_scan(bool limited) {
        const bool is_ratio = all_.provenance.drive == Drive::network_analyser || names_a_ratio(all_.measured);
        if (all_.unit.empty() && limited) {
            rule_out(true, "uncalibrated",
                     "The scan was not calibrated, so there is no verdict, and the margins hold only if its values "
                     "were fields in V/m or A/m. Image it again with a calibration.");
        }
        if (is_ratio && !options_.source_power_dbm && (limited || !all_.unit.empty())) {
            rule_out(true, "source_power_unknown",
                     "The scan is a network analyser's, which shows how well the device shields and not what it emits. "
                     "So there is no verdict, and the levels are those for {:g} dBm inside. Give the power that will "
                     "drive the inside with ‹source_power_dbm›.",
                     one_volt_dbm);
        }
        if (all_.audit.empty() && !all_.unit.empty() && limited) {
            rule_out(false, "not_audited",
                     "The result is from an earlier release, which did not hold its sources against the scan, so "
                     "there is no pass. Make it again from its scan.");
        }
        blindness_ = jobs::warn_of_blindness(found_, all_, context_);
        result_.lower_bound = blindness_.one_polarisation || blindness_.narrow;
        result_.assessment = found_.assessment;
        if (found_.assessment.trust != Trust::good) {
            rule_out(found_.assessment.trust == Trust::bad, "untrusted_scan",
                     "The sources cannot be fully trusted, so they give no pass. {}",
                     join(found_.assessment.reasons, " "));
        }
        result_.detector = all_.provenance.detector;
        if (all_.provenance.bandwidth_hz > 0) result_.bandwidth_hz = all_.provenance.bandwidth_hz;
    }

    [[nodiscard]] double as_level(double field) const {
        return field > 0 ? amplitude_db(field) + drawing_.offset_db : silence_db;
    }

    [[nodiscard]] std::optional<model::SiteField> on_site(const Sources& sources, Index f, double range_m,
                                                          kernels::Backend& backend) const {
        if (!options_.site_height_m) return std::nullopt;
        return model::site_field(
            sources, f, {range_m, *options_.site_height_m, options_.lowest_antenna_m, options_.highest_antenna_m},
            backend);
    }

    [[nodiscard]] double highest_field(const Sources& sources, Index f, double range_m,
                                       kernels::Backend& backend) const {
        const auto site = on_site(sources, f, range_m, backend);
        return site ? site->highest
                    : model::far_field(sources, f, centre_of(found_.scan, sources), range_m, backend).highest;
    }

    /// The highest fields of one frequency.
    struct Fields {
        model::FarField in_free_space;
        std::optional<model::SiteField> site;
        double highest = 0, unmended = 0, judged = 0;
        jobs::LevelBounds bounds;
    };

    [[nodiscard]] Fields fields_at(Index f, model::FarField in_free_space, const jobs::ScanView& view,
                                   kernels::Backend& backend) const {
        const double range = options_.range_m;
        Fields fields{std::move(in_free_space), on_site(kept_, f, range, backend)};
        fields.highest = fields.site ? fields.site->highest : fields.in_free_space.highest;
        const bool mended = !options_.without.empty();
        fields.unmended = mended ? highest_field(all_, f, range, backend) : fields.highest;
        // A near field does not fall as one over the distance, so it is judged where the limit holds.
        const bool elsewhere = judged_range_m_ != range;
        fields.judged = elsewhere ? highest_field(kept_, f, judged_range_m_, backend) : fields.highest;
        const double whole = !mended     ? fields.judged
                             : elsewhere ? highest_field(all_, f, judged_range_m_, backend)
                                         : fields.unmended;
        fields.bounds = jobs::level_bounds(view, blindness_, all_, f, fields.in_free_space, whole, judged_range_m_,
                                           fields.site.has_value());
        fields.in_free_space.samples = decltype(fields.in_free_space.samples)();
        return fields;
    }

    void predict_levels() {
        const Stage stage(context_, "levels");
        const jobs::ScanView view(found_, all_);
        const Index count = std::ssize(all_.frequency_hz);
        const Point centre = centre_of(found_.scan, kept_);
        std::vector<Index> starts = runs_of(all_.frequency_hz);
        std::vector<Fields> fields(count);
        const Index at_once = 2 * kernels::thread_count();
        for (Index first = 0; first + 1 < std::ssize(starts); first += at_once) {
            const Index runs = std::min(at_once, std::ssize(starts) - 1 - first);
            for_each_task(context_, runs, [&](Index i, kernels::Backend& backend) {
                model::for_each_far_field(
                    kept_, {starts[first + i], starts[first + i + 1] - starts[first + i]}, centre, options_.range_m,
                    [&](Point place) { return view.sees(place); }, backend,
                    [&](Index f, model::FarField& field) {
                        fields[f] = fields_at(f, std::move(field), view, backend);
                    });
            });
            context_.progress("Predicting", static_cast<double>(starts[first + runs]) / static_cast<double>(count));
        }
        for (Index f = 0; f < count; ++f) record_level(f, fields[f]);
        drawing_.pattern = model::far_pattern(kept_, drawing_.loudest, centre, options_.range_m, *context_.backend);
    }

    void record_level(Index f, const Fields& fields) {
        const double range = options_.range_m;
        const model::FarField& field = fields.in_free_space;
        const double highest = fields.highest;
        PredictedLevel& level = result_.frequencies.emplace_back(
            PredictedLevel{all_.frequency_hz[f], highest, as_level(highest), field.theta / degree, field.phi / degree});
        if (const auto& site = fields.site)
            level.site = {site->antenna_height_m, site->azimuth / degree, site->vertical};
        level.measured_db = as_level(fields.unmended);
        if (!options_.without.empty()) level.gain_db = level.measured_db - level.level_db;
        if (f == 0 || highest > result_.frequencies[drawing_.loudest].peak_field) {
            drawing_.loudest = f;
            drawing_.from_outline = field.from_outline;
        }
        const double judged = judged_.emplace_back(fields.judged);
        bounds_.push_back(fields.bounds);
        const auto limit_db = limit_.curve.at(level.frequency_hz);
        if (!options_.limit.empty() && !limit_db)
            context_.warn("limit_not_covering",
                          "The limit line does not cover every frequency; those outside it have no margin.");
        if (!limit_db) return;
        level.limit_db = *limit_db + amplitude_db(judged > 0 ? highest / judged : judged_range_m_ / range);
        // With no source, the margin is that of what the scan could hide.
        if (const double shown = judged > 0 ? judged : bounds_.back().missed; shown > 0)
            level.margin_db = *limit_db - as_level(shown);
    }

    [[nodiscard]] bool limits_only_averages() const {
        return !limit_.detectors.empty() && std::ranges::all_of(limit_.detectors, [](const std::string& detector) {
            return detector == "average" || detector == "rms";
        });
    }

    /// What a test's receiver may read over the scan's value.
    [[nodiscard]] double receiver_gain_db(Index f) const {
        return receiver_[f].neighbours_db + (limits_only_averages() ? 0 : receiver_[f].crest_db.value_or(0));
    }

    [[nodiscard]] double uncertainty_db(Index f, double field) const {
        return std::min(jobs::most_doubt_db,
                        std::max(bounds_[f].above_db(field) + receiver_gain_db(f), bounds_[f].below_db(field)));
    }

    void state_uncertainties() {
        std::vector<double> ceilings;
        for (std::size_t f = 0; f < judged_.size(); ++f) ceilings.push_back(bounds_[f].ceiling(judged_[f]));
        receiver_ = jobs::receiver_doubts(all_.frequency_hz, ceilings, all_.provenance);
        for (Index f = 0; f < std::ssize(judged_); ++f) {
            PredictedLevel& level = result_.frequencies[f];
            // The polarisation that was not scanned may have any strength.
            level.uncertainty_db = blindness_.one_polarisation ? jobs::most_doubt_db : uncertainty_db(f, judged_[f]);
            const double to_range = judged_[f] > 0 ? level.peak_field / judged_[f] : judged_range_m_ / options_.range_m;
            if (!result_.lower_bound && ceilings[f] > 0)
                level.at_most_db = as_level(to_range * ceilings[f]) + receiver_gain_db(f);
        }
        result_.uncertainty_db = result_.frequencies[drawing_.loudest].uncertainty_db;
    }

    /// How far the most that a field could be stays under the limit.
    [[nodiscard]] double safe_margin(Index f, double field) const {
        return limit_.curve.at(all_.frequency_hz[f]).value_or(INFINITY) - as_level(bounds_[f].ceiling(field)) -
               receiver_gain_db(f) - (result_.site == Site::unstated ? floor_gain_db : 0);
    }

    /// Whether the least that a receiver could read is over the limit.
    bool is_over(Index f) {
        const double hertz = all_.frequency_hz[f];
        const double least = as_level(judged_[f]) - bounds_[f].below_db(judged_[f]);
        if (least <= limit_.curve.at(hertz).value_or(INFINITY)) return false;
        const jobs::ReceiverDoubt& doubt = receiver_[f];
        const bool peak_limited = std::ranges::count(limit_.detectors, "peak") > 0;
        if (doubt.crest_db && least - std::max(*doubt.crest_db, doubt.dilution_db) > limit_.curve.at(hertz))
            return true;
        if ((!doubt.crest_db || peak_limited) && least - doubt.dilution_db > limit_.highest.at(hertz)) return true;
        receiver_decides_ = receiver_decides_.value_or(hertz);
        return false;
    }

    void warn_of_receiver(Index worst, double margin_db) {
        if (margin_db <= 0 && margin_db + receiver_gain_db(worst) > 0)
            receiver_decides_ = receiver_decides_.value_or(all_.frequency_hz[worst]);
        const bool peaks_unknown = all_.provenance.detector == "rms" && !limit_.detectors.empty() &&
                                   !limits_only_averages() && !receiver_[worst].crest_db;
        if (peaks_unknown) receiver_decides_ = receiver_decides_.value_or(all_.frequency_hz[worst]);
        if (!receiver_decides_) return;
        rule_out(false, "detector_decides",
                 "At {}, the verdict depends on the receiver's detector and bandwidth. The scan's detector is {}{}. "
                 "Measure that frequency with the test's own.",
                 show_frequency(*receiver_decides_),
                 result_.detector.empty() ? "not known" : printable(result_.detector),
                 limit_.detectors.empty() ? "" : ", and the limit's is " + join(limit_.detectors, " and "));
    }

    void judge() {
        const jobs::Coverage coverage =
            jobs::cover(limit_.curve, all_.frequency_hz, all_.provenance.left_out_hz, context_);
        result_.covered_hz = coverage.covered;
        result_.uncovered_hz = coverage.uncovered;
        std::vector<double> margins;
        bool over = false;
        for (Index f = 0; f < std::ssize(judged_); ++f) {
            margins.push_back(safe_margin(f, judged_[f]));
            over = is_over(f) || over;
        }
        const Index worst = std::ranges::min_element(margins) - margins.begin();
        const double margin = margins[worst];
        if (!coverage.covered) return;
        result_.uncertainty_db = result_.frequencies[worst].uncertainty_db;
        if (!may_fail_) return;
        if (!over) warn_of_receiver(worst, margin);
        const bool for_want_of_a_site = result_.site == Site::unstated && margin <= 0 && margin + floor_gain_db > 0;
        if (for_want_of_a_site) {
            context_.warn("site_unstated",
                          "The level is that of free space, and a test site's metal floor adds up to 6 dB, which the "
                          "margin does not cover. Give ‹site_height_m› for such a site, or else state it, as in ‹site› "
                          "free-space.");
        }
        if (margin <= 0 && !over && !for_want_of_a_site && may_pass_ && !result_.lower_bound) {
            context_.warn("near_limit",
                          "At {}, the level may lie on either side of the limit. To tell, scan wider and with less "
                          "noise, or measure that frequency with an antenna.",
                          show_frequency(all_.frequency_hz[worst]));
        }
        if (over) result_.verdict = Verdict::fail;
        if (margin > 0 && may_pass_ && !result_.lower_bound && !coverage.has_holes) result_.verdict = Verdict::pass;
        if (margin > 0 || result_.from_map) return;
        const std::vector<Index> leaks =
            jobs::leaks_to_mend(kept_, std::move(margins),
                                {[this](const Sources& left, Index f) {
                                     return highest_field(left, f, judged_range_m_, *context_.backend);
                                 },
                                 [this](Index f, double field) { return safe_margin(f, field); }},
                                context_);
        result_.mend.assign(leaks.begin(), leaks.end());
    }

    const FoundSources& found_;
    const Sources &all_, &kept_;
    const PredictOptions& options_;
    Context& context_;
    detail::PredictionDrawing& drawing_;
    Prediction& result_;
    LimitLine limit_;
    double judged_range_m_ = options_.range_m;
    jobs::Blindness blindness_;
    bool may_pass_ = true, may_fail_ = true;
    std::optional<double> receiver_decides_;  ///< The first frequency at which it does.
    std::vector<double> judged_;              ///< The field at each frequency, where the limit holds.
    std::vector<jobs::LevelBounds> bounds_;
    std::vector<jobs::ReceiverDoubt> receiver_;
};

}  // namespace

void PredictOptions::check() const {
    jobs::require_positive(range_m, "range_m");
    jobs::require_positive(distance_m, "distance_m");
    jobs::require_positive(pixel_m, "pixel_m");
    jobs::require_region(region_m, "region_m");
    jobs::require_positive(limit_distance_m, "limit_distance_m");
    jobs::require_positive(site_height_m, "site_height_m");
    jobs::require(lowest_antenna_m > 0 && highest_antenna_m >= lowest_antenna_m && std::isfinite(highest_antenna_m),
                  "antenna_height", "the heights must be above zero, and run from low to high");
    jobs::require(site == Site::unstated || (site == Site::metal_floor) == site_height_m.has_value(), "site",
                  "a metal floor needs ‹site_height_m›, and free space has none");
    jobs::require(std::abs(source_power_dbm.value_or(0)) <= most_source_power_dbm, "source_power_dbm",
                  "this must be within ±200 dBm");
}

Prediction predict(const FoundSources& sources, const PredictOptions& options, const Runtime& runtime) {
    options.check();
    const bool mended = !options.without.empty();
    const bool use_map = options.from == PredictFrom::map ||
                         (options.from == PredictFrom::automatic && sources.map && !mended && sources.spread_out);
    jobs::require(!use_map || (sources.map && !mended), "from",
                  "only `dipoles` makes a map, and a map has no single sources to leave out");
    auto all = use_map ? sources.map : sources.fitted;
    if (!all || all->position.empty()) refuse("The result has no fitted sources, so there is nothing to predict from.");
    jobs::require(!options.site_height_m || *options.site_height_m + bounds(all->position).y_min > 0, "site_height_m",
                  "this is the height of y = 0 over the floor, and it leaves a source under the floor");
    if (options.source_power_dbm) all = std::make_shared<Sources>(driven_by(*options.source_power_dbm, *all));
    const auto kept = std::make_shared<Sources>(*all);
    for (const Index number : options.without) *kept = model::without(std::move(*kept), number);
    const auto drawing = std::make_shared<detail::PredictionDrawing>(
        detail::PredictionDrawing{.sources = all->position.size(), .options = options});
    Prediction result{.from_map = use_map,
                      .range_m = options.range_m,
                      .distance_m = options.distance_m.value_or(sources.distance_m),
                      .drawing = drawing,
                      .site = options.site_height_m ? Site::metal_floor : options.site};
    // A body may reach past its scan, by a cable or a mast.
    const double top = std::ranges::max(all->position, {}, &Point::z).z;
    if (all->standing != Sources::Standing::free && !options.distance_m && result.distance_m <= top)
        result.distance_m = top + sources.scan.pitch_x_m;
    jobs::require(result.distance_m > top, "distance_m", "the plane must lie above the sources");
    const Region region = options.region_m.value_or(sources.scan.region_m);
    drawing->plane = {axis_over(region.x_min, region.x_max, options.pixel_m.value_or(sources.scan.pitch_x_m)),
                      axis_over(region.y_min, region.y_max, options.pixel_m.value_or(sources.scan.pitch_y_m))};
    jobs::Job job(runtime);
    Predictor(sources, *all, *kept, job.context, *drawing, result).run();
    // The plane is worked out after the job has ended, when there is no one left to warn of a GPU that fails.
    result.plane = model::field_on(kept, grid_points(drawing->plane.x, drawing->plane.y, result.distance_m),
                                   runtime.device == Device::cuda ? job.context.backend : kernels::make_cpu_backend());
    result.plane.provenance = all->provenance;
    if (options.source_power_dbm) result.plane.provenance.drive = Drive::emission;
    result.record = job.record();
    return result;
}

}  // namespace emilens
