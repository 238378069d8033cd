#include "host/dipoles/predict.hpp"

#include "host/core/scans.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"

namespace emilens {
namespace {

void predict_levels(const Sources& all, const Sources& kept, Context& context, detail::PredictionDrawing& drawing,
                    Prediction& result) {
    const PredictOptions& options = drawing.options;
    const bool limited = !options.limit.empty();
    const Curve limit = limited ? io::read_limit_line(options.limit) : Curve();
    result.level_unit = all.unit.empty() && !limited ? "dB (relative)" : "dBµV/m";
    drawing.offset_db = all.unit.empty() && !limited ? 0 : 120 + power_db(0.5);
    if (all.unit.empty() && limited)
        context.warn("uncalibrated",
                     "The scan was not calibrated, so the margins hold only if its values were fields in V/m or A/m. "
                     "Pass ‹calibration› when you image it.");
    for (Index f = 0; f < std::ssize(all.frequency_hz); ++f) {
        const stochastic::FarField field = stochastic::far_field(kept, f, options.range_m, *context.backend);
        PredictedLevel& level = result.frequencies.emplace_back(
            PredictedLevel{all.frequency_hz[f], field.highest,
                           field.highest > 0 ? amplitude_db(field.highest) + drawing.offset_db : silence_db,
                           field.theta / degree, field.phi / degree, limit.at(all.frequency_hz[f])});
        if (level.limit_db) level.margin_db = *level.limit_db - level.level_db;
        if (limited && !level.limit_db)
            context.warn("limit_not_covering",
                         "The limit line does not cover every frequency; those outside it have no margin.");
        if (!options.without.empty())
            level.gain_db = amplitude_db(stochastic::far_field(all, f, options.range_m, *context.backend).highest) +
                            drawing.offset_db - level.level_db;
        if (f == 0 || field.highest > result.frequencies[drawing.loudest].peak_field) {
            drawing.loudest = f;
            drawing.pattern = field.pattern;
        }
        context.progress("Predicting", static_cast<double>(f + 1) / static_cast<double>(all.frequency_hz.size()));
    }
}

}  // namespace

void PredictOptions::check() const {
    jobs::require_positive(range_m, "range_m");
    jobs::require_positive(distance_m, "distance_m");
    jobs::require_positive(pixel_m, "pixel_m");
    jobs::require_region(region_m, "region_m");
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
    const auto kept = std::make_shared<Sources>(*all);
    for (const Index number : options.without) *kept = stochastic::without(std::move(*kept), number);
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
    predict_levels(*all, *kept, job.context, *drawing, result);
    result.plane = stochastic::field_on(kept, grid_points(drawing->plane.x, drawing->plane.y, result.distance_m),
                                        job.context.backend);
    result.record = job.record();
    return result;
}

}  // namespace emilens
