#include "host/imaging/geometry.hpp"

#include "host/base/units.hpp"
#include "host/imaging/imager.hpp"
#include "host/scan/scans.hpp"

namespace emilens::imaging {

double finest_detail(const Sampling& sampling, double frequency_hz) {
    return std::min(sampling.resolution(frequency_hz), 2 * sampling.distance);
}

Region region_to_image(const Sampling& sampling, const ImageOptions& options) {
    if (options.region_m) return *options.region_m;
    if (!sampling.grid || !sampling.fills_grid()) return sampling.extent;
    return {sampling.grid->x.first, sampling.grid->x.last(), sampling.grid->y.first, sampling.grid->y.last()};
}

std::pair<PixelAxis, PixelAxis> pixels_over(const Region& region, const Sampling& sampling, double largest) {
    const auto step = [&](PixelAxis SampleGrid::*axis) {
        const double pitch = sampling.grid && sampling.fills_grid() ? ((*sampling.grid).*axis).step : 0;
        if (pitch == 0) return largest;
        return pitch > largest ? pitch / std::ceil(pitch / largest - 1e-6) : pitch * std::floor(largest / pitch);
    };
    return {axis_over(region.x_min, region.x_max, step(&SampleGrid::x)),
            axis_over(region.y_min, region.y_max, step(&SampleGrid::y))};
}

std::pair<PixelAxis, PixelAxis> choose_pixels(const Scan& scan, const Sampling& sampling, const ImageOptions& options) {
    const Region region = region_to_image(sampling, options);
    if (!(region.x_min <= region.x_max && region.y_min <= region.y_max))
        refuse("The region runs backwards. Give the lower end of each axis first.");
    if (options.pixel_m) {
        if (!(*options.pixel_m > 0)) refuse("The pixel size must be greater than zero.");
        return {axis_over(region.x_min, region.x_max, *options.pixel_m),
                axis_over(region.y_min, region.y_max, *options.pixel_m)};
    }
    const double width = region.x_max - region.x_min;
    const double height = region.y_max - region.y_min;
    const double side = std::max({width, height, 1e-6});
    // A scan that is far closer than its pitch holds no detail as fine as its height.
    const double near_detail = std::max(2 * sampling.distance, sampling.pitch / 4);
    const double detail = sampling.distance > 0
                              ? std::min(sampling.resolution(std::ranges::max(scan.frequency_hz)), near_detail)
                              : 3 * sampling.pitch;
    double step = std::max(sampling.distance > 0 ? std::min(detail / 3, side / 64) : detail / 3, side / 4000);
    if (sampling.fills_grid()) {
        // A long sweep stays on the scan's own pitch, which holds all that the scan knows, so that its cube stays
        // small.
        const double values =
            static_cast<double>(scan.frequency_hz.size() * scan.component.size()) * width * height / square(step);
        step = values > 3e7 ? sampling.pitch : std::min(step, sampling.pitch);
    }
    return pixels_over(region, sampling, step);
}

void warn_of_aliasing(const Scan& scan, const Sampling& sampling, const Region& region, Context& context) {
    if (!sampling.grid || !sampling.fills_grid()) return;
    const auto needed_wavelength = [&](const PixelAxis& samples, double low, double high) {
        const double reach = std::max(std::abs(high - samples.first), std::abs(samples.last() - low));
        return 2 * samples.step * reach / std::hypot(reach, sampling.distance);
    };
    const double shortest = std::max(needed_wavelength(sampling.grid->x, region.x_min, region.x_max),
                                     needed_wavelength(sampling.grid->y, region.y_min, region.y_max));
    std::vector<double> aliased;
    std::ranges::copy_if(scan.frequency_hz, std::back_inserter(aliased),
                         [&](double f) { return wavelength(f) < shortest; });
    if (aliased.empty()) return;
    context.warn(
        "aliased",
        "The pitch of {} aliases from {} upward ({} of {} frequencies), so those images may show ghosts. Scan at {} or "
        "finer, or image a smaller region.",
        show_length(sampling.pitch), show_frequency(std::ranges::min(aliased)), aliased.size(),
        scan.frequency_hz.size(), show_length(sampling.pitch * wavelength(std::ranges::max(aliased)) / shortest));
}

double sharpness(std::span<const Point> positions, const Sampling& sampling, double frequency_hz,
                 std::span<const cfloat> values, const std::pair<PixelAxis, PixelAxis>& pixels,
                 kernels::Backend& backend) {
    const Index components = std::ssize(values) / std::ssize(positions);
    const Index count = pixels.first.count * pixels.second.count;
    Imager imager(
        {positions, &sampling, pixels.first, pixels.second, frequency_hz, 1, components, Method::automatic, 1e-2});
    std::vector<cfloat> image(components * count);
    imager.run(backend, std::array{wavenumber(frequency_hz)}, components, values, image);
    double squares = 0;
    double fourth_powers = 0;
    for (Index i = 0; i < count; ++i) {
        double power = 0;
        for (Index c = 0; c < components; ++c) power += std::norm(cdouble(image[c * count + i]));
        squares += power;
        fourth_powers += power * power;
    }
    return squares > 0 ? static_cast<double>(count) * fourth_powers / square(squares) : 0;
}

}  // namespace emilens::imaging
