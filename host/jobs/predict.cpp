#include "emilens/predict.hpp"

#include <map>

#include "host/core/scans.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/verdict.hpp"

namespace emilens {
namespace {

/// A limit that states no distance is taken to hold at the usual one, and only there can it give a pass.
constexpr double usual_range_m = 3;
/// The search for leaks to mend tries so many of the strongest at each step, and gives up after so many steps.
constexpr std::size_t tried_for_mending = 4;
constexpr std::size_t most_mended = 40;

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
        if (all_.unit.empty() && limited) {
            context_.warn(
                "uncalibrated",
                "The scan was not calibrated, so there is no verdict, and the margins hold only if its values "
                "were fields in V/m or A/m. Image it again with a calibration.");
        }
        result_.lower_bound = jobs::warn_of_blindness(found_, all_, context_);
        result_.assessment = found_.assessment;
        if (found_.assessment.trust != Trust::good)
            context_.warn("untrusted_scan", "The sources cannot be fully trusted, so they give no pass. {}",
                          join(found_.assessment.reasons, " "));
        for (Index f = 0; f < std::ssize(all_.frequency_hz); ++f) {
            predict_level(f);
            context_.progress("Predicting", static_cast<double>(f + 1) / static_cast<double>(all_.frequency_hz.size()));
        }
        judge();
    }

private:
    void read_limit() {
        limit_ = io::read_limit_line(options_.limit);
        for (const auto& [code, remark] : limit_.remarks) context_.warn(code, "{}", remark);
        result_.limit_distance_m = options_.limit_distance_m ? options_.limit_distance_m : limit_.distance_m;
        limit_known_ = result_.limit_distance_m || options_.range_m == usual_range_m;
        if (!limit_known_) {
            context_.warn(
                "limit_distance",
                "The limit does not say at what distance it holds, so it was taken to hold at {}, and gives no "
                "verdict. State it, as in ‹limit_distance_m› 3m.",
                show_length(options_.range_m));
        }
    }

    [[nodiscard]] double as_level(double field) const {
        return field > 0 ? amplitude_db(field) + drawing_.offset_db : silence_db;
    }

    [[nodiscard]] std::optional<physics::SiteField> on_site(const Sources& sources, Index f) const {
        if (!options_.site_height_m) return std::nullopt;
        return physics::site_field(
            sources, f,
            {options_.range_m, *options_.site_height_m, options_.lowest_antenna_m, options_.highest_antenna_m},
            *context_.backend);
    }

    [[nodiscard]] double highest_field(const Sources& sources, Index f) const {
        const auto site = on_site(sources, f);
        return site ? site->highest : physics::far_field(sources, f, options_.range_m, *context_.backend).highest;
    }

    void predict_level(Index f) {
        const physics::FarField field = physics::far_field(kept_, f, options_.range_m, *context_.backend);
        const auto site = on_site(kept_, f);
        const double highest = site ? site->highest : field.highest;
        PredictedLevel& level = result_.frequencies.emplace_back(
            PredictedLevel{all_.frequency_hz[f], highest, as_level(highest), field.theta / degree, field.phi / degree,
                           limit_.curve.at(all_.frequency_hz[f])});
        if (site) level.site = {site->antenna_height_m, site->azimuth / degree, site->vertical};
        // A far field falls as one over the distance.
        if (level.limit_db && result_.limit_distance_m)
            *level.limit_db += amplitude_db(*result_.limit_distance_m / options_.range_m);
        if (level.limit_db) level.margin_db = *level.limit_db - level.level_db;
        if (!options_.limit.empty() && !level.limit_db)
            context_.warn("limit_not_covering",
                          "The limit line does not cover every frequency; those outside it have no margin.");
        const bool mended = !options_.without.empty();
        const double measured = mended ? highest_field(all_, f) : highest;
        level.measured_db = as_level(measured);
        if (mended) level.gain_db = level.measured_db - level.level_db;
        // What the fit could not place is still there once the leaks are mended.
        const jobs::LevelBounds bounds = jobs::level_bounds(found_, kept_, f, field);
        unplaced_.push_back(all_.doubt.empty() ? 0 : all_.doubt[f] * measured);
        level.uncertainty_db = highest > 0 ? std::max(bounds.above, amplitude_db(1 + unplaced_.back() / highest)) : 0;
        below_db_.push_back(bounds.below);
        if (f == 0 || highest > result_.frequencies[drawing_.loudest].peak_field) {
            drawing_.loudest = f;
            drawing_.pattern = field.pattern;
        }
    }

    /// How far the most that a field could be stays under the limit.
    [[nodiscard]] double safe_margin(Index f, double field) const {
        const PredictedLevel& level = result_.frequencies[f];
        return level.limit_db
                   ? *level.limit_db - std::max(as_level(field) + level.uncertainty_db, as_level(field + unplaced_[f]))
                   : INFINITY;
    }

    void judge() {
        std::vector<double> margins;
        bool over = false;
        for (Index f = 0; f < std::ssize(result_.frequencies); ++f) {
            const PredictedLevel& level = result_.frequencies[f];
            margins.push_back(safe_margin(f, level.peak_field));
            over = over || level.margin_db.value_or(INFINITY) < -below_db_[f];
        }
        const auto worst = std::ranges::min_element(margins);
        const bool limited = std::isfinite(*worst);
        result_.uncertainty_db =
            result_.frequencies[limited ? worst - margins.begin() : drawing_.loudest].uncertainty_db;
        if (!limited || all_.unit.empty() || !limit_known_ || found_.assessment.trust == Trust::bad) return;
        if (over) result_.verdict = Verdict::fail;
        if (*worst > 0 && !result_.lower_bound && found_.assessment.trust == Trust::good)
            result_.verdict = Verdict::pass;
        if (*worst <= 0 && !result_.from_map) choose_leaks_to_mend(std::move(margins));
    }

    /// The owners that radiate at one frequency, strongest first.
    static std::vector<Index> strongest_owners(const Sources& sources, Index f) {
        std::map<Index, double> strength;
        for (Index part = 0; part < std::ssize(sources.part); ++part) {
            for (Index s = 0; s < std::ssize(sources.position); ++s)
                strength[std::lround(sources.owner[s])] += std::sqrt(sources.radiator(f, part, s).squared_moment());
        }
        std::vector<Index> owners;
        for (const auto& [owner, sum] : strength) {
            if (owner > 0 && sum > 0) owners.push_back(owner);
        }
        std::ranges::stable_sort(owners, std::greater{}, [&](Index owner) { return strength[owner]; });
        owners.resize(std::min(owners.size(), tried_for_mending));
        return owners;
    }

    /// At each step, mends the leak that helps most at the worst frequency.
    void choose_leaks_to_mend(std::vector<double> margins) {
        Sources left = kept_;
        std::vector<Index> mended;
        std::vector<std::size_t> judged_after(margins.size());
        while (mended.size() <= most_mended) {
            const Index f = std::ranges::min_element(margins) - margins.begin();
            const auto stale =
                std::ranges::find_if(judged_after, [&](std::size_t count) { return count < mended.size(); });
            if (margins[f] > 0 && stale == judged_after.end()) {
                result_.mend.assign(mended.begin(), mended.end());
                return;
            }
            // A leak may have cancelled another, so every frequency is judged again before the end.
            if (const Index again = margins[f] > 0 ? stale - judged_after.begin() : f;
                judged_after[again] < mended.size()) {
                margins[again] = safe_margin(again, highest_field(left, again));
                judged_after[again] = mended.size();
                continue;
            }
            std::optional<std::pair<double, Index>> best;
            for (const Index owner : strongest_owners(left, f)) {
                const std::pair tried(highest_field(physics::without(left, owner), f), owner);
                best = std::min(tried, best.value_or(tried));
            }
            if (!best) return;
            left = physics::without(std::move(left), mended.emplace_back(best->second));
            context_.progress("Choosing leaks to mend", static_cast<double>(mended.size()) / most_mended);
        }
    }

    const FoundSources& found_;
    const Sources &all_, &kept_;
    const PredictOptions& options_;
    Context& context_;
    detail::PredictionDrawing& drawing_;
    Prediction& result_;
    LimitLine limit_;
    bool limit_known_ = false;
    std::vector<double> below_db_, unplaced_;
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
}

Prediction predict(const FoundSources& sources, const PredictOptions& options, const Runtime& runtime) {
    options.check();
    const bool mended = !options.without.empty();
    const bool use_map = options.from == PredictFrom::map ||
                         (options.from == PredictFrom::automatic && sources.map && !mended && sources.spread_out);
    jobs::require(!use_map || (sources.map && !mended), "from",
                  "only `dipoles` makes a map, and a map has no single sources to leave out");
    const auto& all = use_map ? sources.map : sources.fitted;
    if (!all || all->position.empty()) refuse("The result has no fitted sources, so there is nothing to predict from.");
    jobs::require(!options.site_height_m || *options.site_height_m + bounds(all->position).y_min > 0, "site_height_m",
                  "this is the height of y = 0 over the floor, and it leaves a source under the floor");
    const auto kept = std::make_shared<Sources>(*all);
    for (const Index number : options.without) *kept = physics::without(std::move(*kept), number);
    const auto drawing = std::make_shared<detail::PredictionDrawing>(
        detail::PredictionDrawing{.sources = all->position.size(), .options = options});
    Prediction result{.from_map = use_map,
                      .range_m = options.range_m,
                      .distance_m = options.distance_m.value_or(sources.distance_m),
                      .drawing = drawing};
    jobs::require(result.distance_m > std::ranges::max(all->position, {}, &Point::z).z, "distance_m",
                  "the plane must lie above the sources");
    const Region region = options.region_m.value_or(sources.scan.region_m);
    drawing->plane = {axis_over(region.x_min, region.x_max, options.pixel_m.value_or(sources.scan.pitch_x_m)),
                      axis_over(region.y_min, region.y_max, options.pixel_m.value_or(sources.scan.pitch_y_m))};
    jobs::Job job(runtime);
    Predictor(sources, *all, *kept, job.context, *drawing, result).run();
    result.plane = physics::field_on(kept, grid_points(drawing->plane.x, drawing->plane.y, result.distance_m),
                                     job.context.backend);
    result.record = job.record();
    return result;
}

}  // namespace emilens
