#include "emilens/image.hpp"

#include <deque>

#include "host/base/limits.hpp"
#include "host/findings/clocks.hpp"
#include "host/io/planes.hpp"
#include "host/io/results_hdf5.hpp"
#include "host/jobs/body.hpp"
#include "host/jobs/choice.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/fitting.hpp"
#include "host/jobs/inputs.hpp"
#include "host/jobs/leak_levels.hpp"
#include "host/jobs/magnitudes.hpp"
#include "host/jobs/sides.hpp"
#include "host/jobs/survey.hpp"
#include "host/prepare/ambient.hpp"
#include "host/prepare/correction.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

class MemorySink final : public imaging::ImageSink {
public:
    explicit MemorySink(bool keep_cube) : keep_cube_(keep_cube) {}

    std::vector<cfloat> field;
    std::vector<float> power, max_hold;

    void begin(const Layout& layout) override {
        layout_ = layout;
        const Index pixels = layout.x.count * layout.y.count;
        const double values = keep_cube_ ? static_cast<double>(pixels) *
                                               static_cast<double>(layout.frequency_hz.size() * layout.component.size())
                                         : 0;
        limits::require_memory(8 * values + 4 * static_cast<double>(pixels), "The image",
                               "Choose a coarser pixel or a smaller region, or do not keep the cube.");
        max_hold.resize(pixels);
        if (layout.power) {
            power.resize(static_cast<std::size_t>(values));
        } else {
            field.resize(static_cast<std::size_t>(values));
        }
    }

    [[nodiscard]] bool wants_cube() const override { return keep_cube_; }
    void put_field(const imaging::Block& block, std::span<const cfloat> values) override { put(block, values, field); }
    void put_power(const imaging::Block& block, std::span<const float> values) override { put(block, values, power); }
    void put_max_hold(const imaging::Block& block, std::span<const float> values) override {
        put(block, values, max_hold);
    }

private:
    template <class T>
    void put(const imaging::Block& block, std::span<const T> values, std::vector<T>& target) const {
        const Index size = block.rows * layout_.x.count;
        for (Index plane = 0; plane * size < std::ssize(values); ++plane) {
            const Index slice = block.first_frequency * std::ssize(layout_.component) + plane;
            std::copy_n(&values[plane * size], size,
                        &target[(slice * layout_.y.count + block.first_row) * layout_.x.count]);
        }
    }

    bool keep_cube_;
    Layout layout_;
};

class FileSink final : public imaging::ImageSink {
public:
    FileSink(std::function<io::Path()> path, bool keep_cube) : path_(std::move(path)), keep_cube_(keep_cube) {}

    std::vector<float> max_hold;  ///< Kept where the map is small enough for further versions.

    void begin(const Layout& layout) override {
        columns_ = layout.x.count;
        if (columns_ * layout.y.count <= jobs::most_corrected_pixels) max_hold.resize(columns_ * layout.y.count);
        file_ = std::make_unique<io::ImageFile>(path_(), layout.x, layout.y, layout.frequency_hz, layout.component);
        if (keep_cube_) file_->add_cube(layout.power);
    }
    [[nodiscard]] bool wants_cube() const override { return keep_cube_; }
    void put_field(const imaging::Block& block, std::span<const cfloat> field) override {
        file_->write_field(block.first_frequency, block.first_row, block.rows, field);
    }
    void put_power(const imaging::Block& block, std::span<const float> power) override {
        file_->write_power(block.first_frequency, block.first_row, block.rows, power);
    }
    void put_max_hold(const imaging::Block& block, std::span<const float> amplitude) override {
        file_->write_max_hold(block.first_row, amplitude);
        if (!max_hold.empty()) std::ranges::copy(amplitude, max_hold.begin() + block.first_row * columns_);
    }
    void finish(const Image& image) {
        file_->add_fitted_maps(image.corrected, image.clean);
        file_->finish();
    }

private:
    std::function<io::Path()> path_;
    bool keep_cube_;
    Index columns_ = 0;
    std::unique_ptr<io::ImageFile> file_;
};

Runtime on_device(Runtime runtime, const ImageOptions& options) {
    if (runtime.device == Device::automatic) runtime.device = options.device;
    return runtime;
}

/// An image whose list may still change, and whose file is therefore still open.
struct Draft {
    Image image;  ///< Empty on a helping rank.
    std::unique_ptr<FileSink> file;

    /// Takes this image, or one that was made from it.
    [[nodiscard]] Image finish(Image result, jobs::Job& job) const {
        jobs::state_leak_levels(result, job.context);
        findings::state_signals(result);
        result.record = job.record();
        if (result.corrected.empty() && !result.clean.empty())
            result.corrected = file ? file->max_hold : result.max_hold;
        if (file) file->finish(result);
        return result;
    }
};

Draft image_placed(Scan scan, const ImageOptions& options, const ReadOptions& reading, jobs::Job& job) {
    MemorySink memory(options.keep_cube);
    auto file = options.image_file ? std::make_unique<FileSink>(options.image_file, options.keep_cube) : nullptr;
    Team* const team = job.context.team;
    jobs::Survey survey = jobs::survey(std::move(scan), options, reading,
                                       file ? static_cast<imaging::ImageSink&>(*file) : memory, job.context);
    if (team != nullptr) team->wait_for_all();
    if (team != nullptr && team->rank() != 0) return {};
    Image result = std::move(survey.image);
    if (survey.corrected) result.corrected = survey.corrected->values;
    result.field = std::move(memory.field);
    result.power = std::move(memory.power);
    result.max_hold = std::move(memory.max_hold);
    result.sampling = describe(survey.sampling);
    result.level_unit = survey.level_unit;
    result.power_unit = survey.power_unit;
    result.level_offset_db = survey.level_offset_db;
    result.fitted = survey.fitted;
    result.leak_reference_db = survey.list.reference_db;
    result.unexplained_fraction = survey.list.total_unexplained;
    result.sources = {std::make_shared<Sources>(std::move(survey.list.sources)),
                      nullptr,
                      false,
                      jobs::area_of(survey.sampling),
                      result.distance_m,
                      result.assessment};
    result.drawing = std::make_shared<detail::ImageDrawing>(
        detail::ImageDrawing{std::move(survey.sweep.max_hold), std::move(survey.sweep.previews),
                             raster_of_samples(survey.positions, survey.sampling, survey.sweep.scan_max_hold),
                             survey.positions.size(), static_cast<bool>(options.image_file), survey.x, survey.y,
                             survey.corrected.has_value(), std::move(survey.model)});
    return {std::move(result), std::move(file)};
}

/// With a body where there is one. A helping rank returns an empty image.
Image image_one_side(Scan scan, ImageOptions options, const ReadOptions& reading, jobs::Job& job) {
    std::optional<Scan> powers = jobs::as_magnitudes(scan, options, job.context);
    std::optional<phase::Retrieval> retrieved =
        powers ? jobs::retrieve_from_planes(*powers, options, job.context) : std::nullopt;
    const std::string planes = retrieved ? jobs::describe_planes(scan.position) : "";
    if (retrieved) {
        powers.reset();
        scan = std::move(retrieved->field);
        // The bench left no trace in the phase, and an error of the retrieval would pass for one.
        options.corrections = false;
    }
    if (!powers && options.corrections) prepare::remove_outside_waves(scan, job.context);
    std::optional<jobs::BodyTrial> body;
    if (jobs::names_a_model(options)) {
        body.emplace(
            std::array{jobs::PlacedSide{powers ? &*powers : &scan, {}, options.source_height_m, powers.has_value()}},
            options, reading.plane, job.context);
        options.fit_leaks = options.fit_leaks && !body->is_decided();
    }
    Draft draft =
        image_placed(body ? body->with_phase(0).value_or(view_of(scan)) : std::move(scan), options, reading, job);
    if (body) body->adopt_if_better(draft.image, job.context);
    if (retrieved) {
        draft.image.sampling = planes;
        jobs::qualify_retrieved(retrieved->confidence, draft.image, job.context);
    }
    return draft.finish(std::move(draft.image), job);
}

jobs::PreparedScan prepared_for_imaging(const ScanFiles& files, const ImageOptions& options, Context& context) {
    jobs::PreparedScan prepared = jobs::prepare_scan(files, options, jobs::Use::imaging, context);
    Scan& scan = prepared.scan;
    // A scan that fits the budget is read once, and not again for the fit.
    const double bytes =
        sizeof(cfloat) * static_cast<double>(values_per_frequency(scan) * std::ssize(scan.frequency_hz));
    if (bytes < std::min(context.memory_bytes / 8, 64e6)) load_values(scan);
    return prepared;
}

/// Leads the warnings that a step gives with the side that they concern.
void for_side(const jobs::Side& side, Context& context, const std::function<void()>& step) {
    const std::size_t earlier = context.warnings.size();
    step();
    for (std::string& warning : std::span(context.warnings).subspan(earlier)) warning.insert(0, side.heading());
}

Image image_sides(std::vector<jobs::Side> sides, const ImageOptions& options, jobs::Job& job) {
    std::vector<jobs::PlacedSide> placed;
    std::deque<std::optional<Scan>> powers;
    for (jobs::Side& side : sides) {
        if (!side.scan)
            for_side(side, job.context,
                     [&] { side.scan = prepared_for_imaging(side.files, side.options, job.context).scan; });
        if (options.corrections) prepare::remove_outside_waves(*side.scan, job.context);
        const std::optional<Scan>& own =
            powers.emplace_back(jobs::as_magnitudes(*side.scan, side.options, job.context));
        placed.push_back({own ? &*own : &*side.scan, side.pose(), side.options.source_height_m, own.has_value()});
    }
    jobs::BodyTrial body(placed, options, {}, job.context);
    std::vector<Draft> drafts;
    std::vector<Image> images;
    for (jobs::Side& side : sides) {
        side.options.fit_leaks = options.fit_leaks && !body.is_decided();
        Scan seen = body.with_phase(drafts.size()).value_or(view_of(*side.scan));
        for_side(side, job.context,
                 [&] { drafts.push_back(image_placed(std::move(seen), side.options, side.files.reading, job)); });
        images.push_back(std::move(drafts.back().image));
    }
    if (!images[0].drawing) return {};  // A helping rank
    Image joined = jobs::join_sides(sides, std::move(images), job.context);
    body.adopt_if_better(joined, job.context);
    return drafts[0].finish(std::move(joined), job);
}

}  // namespace

void ImageOptions::check() const {
    jobs::require(tolerance >= 0 && tolerance <= 0.1, "tolerance", "this must be from 0 to 0.1");
    jobs::require(evanescent_gain_db >= 0 && evanescent_gain_db <= 60, "evanescent_gain_db",
                  "this must be from 0dB to 60dB");
    jobs::require(std::isfinite(source_height_m), "source_height_m", "this must be finite");
    jobs::require(std::isfinite(floor_m.value_or(0)), "floor_m", "this must be finite");
    jobs::require_positive(pixel_m, "pixel_m");
    jobs::require_region(region_m, "region_m");
    jobs::Choice{.band_hz = band_hz}.check();
    jobs::require(jobs::names_a_model(*this) || body == Body::automatic || body == Body::none, "body",
                  "this needs a model, as in ‹surface› MODEL.stl");
    jobs::require(
        cable.empty() || (jobs::names_a_model(*this) && body != Body::none && body != Body::optics && fit_leaks),
        "cable",
        "a cable is solved with its model, by the method of moments. Give ‹surface› MODEL.stl, and leave out ‹body›");
}

Image image_with(const Runtime& runtime, const Scan& scan, const ImageOptions& options) {
    options.check();
    validate(scan, "The scan");
    require_waves(scan, "The scan");
    jobs::Job job(on_device(runtime, options));
    const Scan in_band = jobs::keep_band(view_of(scan), options.band_hz);
    Scan placed = view_of(in_band);
    prepare::place_scan(placed, options.distance_m, options.source_height_m);
    std::vector<jobs::Side> sides = jobs::sides_round(in_band, options);
    return sides.empty() ? image_one_side(std::move(placed), options, {}, job)
                         : image_sides(std::move(sides), options, job);
}

Image image(const Scan& scan, const ImageOptions& options) { return image_with({}, scan, options); }

Image image_of_files(const ScanFiles& files, const ImageOptions& options, const Runtime& runtime) {
    options.check();
    jobs::Job job(on_device(runtime, options));
    if (std::vector<jobs::Side> sides = jobs::sides_of(files, options, job.context); !sides.empty())
        return image_sides(std::move(sides), options, job);
    auto [scan, over_background_db] = prepared_for_imaging(files, options, job.context);
    Image result = image_one_side(std::move(scan), options, files.reading, job);
    for (std::size_t f = 0; f < std::min(over_background_db.size(), result.frequencies.size()); ++f)
        result.frequencies[f].over_background_db =
            std::isfinite(over_background_db[f]) ? std::optional(over_background_db[f]) : std::nullopt;
    for (Leak& leak : result.leaks) {
        if (!files.reading.plane.empty())
            leak.file_position_m =
                io::Plane(files.reading.plane).in_file({leak.x_m, leak.y_m, leak.z_m}, result.distance_m);
    }
    return result;
}

}  // namespace emilens
