// The library's entry point, which gathers the whole image in memory.
#include "emilens/image.hpp"

#include "host/core/devices.hpp"
#include "host/core/limits.hpp"
#include "host/core/scans.hpp"
#include "host/leaks/survey.hpp"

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

}  // namespace

Image leaks::image_in_memory(const Scan& scan, const ImageOptions& options, Context& context) {
    validate(scan, "The scan");
    Scan placed = view_of(scan);
    place_scan(placed, options);
    MemorySink sink(options.keep_cube);
    Image result = survey(std::move(placed), options, sink, context).image;
    result.field = std::move(sink.field);
    result.power = std::move(sink.power);
    result.max_hold = std::move(sink.max_hold);
    return result;
}

Image image(const Scan& scan, const ImageOptions& options) {
    Context context = make_context(options.device);
    return leaks::image_in_memory(scan, options, context);
}

}  // namespace emilens
