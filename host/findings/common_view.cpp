#include "host/findings/common_view.hpp"

#include "host/findings/leak_list.hpp"
#include "host/findings/spectra.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {

CommonView::CommonView(const Image& before, const Image& after, kernels::Backend& backend)
    : images_{&before, &after}, backend_(backend) {
    std::vector<double> after_hz;
    for (const FrequencyLevels& levels : after.frequencies) after_hz.push_back(levels.frequency_hz);
    for (Index f = 0; f < std::ssize(before.frequencies); ++f) {
        const auto other = find_frequency(after_hz, before.frequencies[f].frequency_hz);
        if (!other) continue;
        frequencies[0].push_back(f);
        frequencies[1].push_back(*other);
    }
    if (frequencies[0].empty())
        refuse("The two results share no frequency, so they cannot be compared. Scan both with the same sweep.");
    if (!before.sources.fitted || !after.sources.fitted) return;
    const std::vector<std::string>& others = after.sources.fitted->component;
    std::ranges::copy_if(before.sources.fitted->component, std::back_inserter(components),
                         [&](const std::string& name) { return std::ranges::find(others, name) != others.end(); });
}

double CommonView::field_gain(double frequency_hz) const {
    return images_[0]->fitted ? inverse::field_of_unit_moment(frequency_hz, images_[0]->distance_m) : 1;
}

double CommonView::zero_db(std::size_t side) const {
    const double hertz = images_[side]->frequencies[0].frequency_hz;
    return moment_offset_db(*images_[side], hertz) + power_db(field_gain(hertz));
}

std::vector<Radiator> CommonView::radiators(std::size_t side, const std::vector<Index>& leaks, std::size_t frequency,
                                            const std::string& part) const {
    const Sources& sources = *images_[side]->sources.fitted;
    std::vector<Radiator> found;
    for (Index s = 0; s < std::ssize(sources.position); ++s) {
        if (std::ranges::find(leaks, std::lround(sources.owner[s]) - 1) != leaks.end())
            found.push_back(sources.radiator(frequencies[side][frequency],
                                             std::ranges::find(sources.part, part) - sources.part.begin(), s));
    }
    return found;
}

std::vector<Point> CommonView::points_over(const std::vector<Radiator>& radiators) const {
    std::vector<Point> places;
    for (const Radiator& radiator : radiators) places.push_back(radiator.position);
    const Region box = bounds(places);
    const double top = std::ranges::max(places, {}, &Point::z).z;
    const double height = std::max(images_[0]->distance_m - top, images_[0]->distance_m / 4);
    // The ideal scan reaches 45° past the leaks.
    const Index points_a_side = std::lround(std::sqrt(2 * inverse::enough_points));
    const auto axis = [&](double low, double high) {
        return PixelAxis{low - height, (high - low + 2 * height) / static_cast<double>(points_a_side - 1),
                         points_a_side};
    };
    return grid_points(axis(box.x_min, box.x_max), axis(box.y_min, box.y_max), top + height);
}

double CommonView::strongest_unlisted(std::size_t side) const {
    const Image& image = *images_[side];
    if (!image.fitted || components.empty() || !image.sources.fitted) return 0;
    const Sources& sources = *image.sources.fitted;
    const std::vector<model::Channel> channels = model::channels_of(components, sources.unit);
    double strongest = 0;
    for (std::size_t f = 0; f < frequencies[side].size(); ++f) {
        for (const Radiator& radiator : radiators(side, {-1}, f, channels[0].part))
            strongest = std::max(strongest, field_gain(image.frequencies[frequencies[side][f]].frequency_hz) *
                                                level_factor(channels[0]) * radiator.squared_moment());
    }
    return strongest;
}

std::vector<double> CommonView::spectrum(std::size_t side, const std::vector<Index>& leaks) const {
    const Image& image = *images_[side];
    std::vector<double> levels(frequencies[side].size());
    const bool as_listed = !image.fitted || components.empty() ||
                           std::ranges::none_of(image.sources.fitted->owner, [](double owner) { return owner > 0; });
    for (std::size_t f = 0; f < levels.size(); ++f) {
        const double hertz = image.frequencies[frequencies[side][f]].frequency_hz;
        for (const Index leak : as_listed ? leaks : std::vector<Index>())
            levels[f] +=
                power_from_db(image.leaks[leak].spectrum_db[frequencies[side][f]] + moment_offset_db(image, hertz));
        for (const model::Channel& channel :
             as_listed ? std::vector<model::Channel>() : model::channels_of(components, image.sources.fitted->unit)) {
            const std::vector<Radiator> own = radiators(side, leaks, f, channel.part);
            if (own.empty()) continue;
            const auto points = points_over(own);
            const model::GreensFunction model(model::stations_at(points), std::span(&channel, 1), hertz, {}, {});
            double strongest = 0;
            for (const Radiator& radiator : own) strongest = std::max(strongest, std::sqrt(radiator.squared_moment()));
            if (strongest == 0) continue;
            model::Columns matrix(model);
            matrix.open(2);
            for (const Radiator& radiator : own) matrix.add(0, radiator, model.unit_moment() / strongest);
            Radiator unit = model::kernel_radiator(channel);
            unit.position = centroid(points);
            unit.position.z = std::ranges::max(own, {}, &Radiator::squared_moment).position.z;
            matrix.add(1, unit, model.unit_moment() / std::sqrt(unit.squared_moment()));
            const std::vector<cdouble> gram = model::gram_matrices(std::span(&matrix, 1), backend_)[0];
            levels[f] += level_factor(channel) * square(strongest) * gram[0].real() / gram[3].real();
        }
        levels[f] *= field_gain(hertz);
    }
    return levels;
}

std::vector<std::vector<double>> CommonView::shared_out(const Overlap& overlap, std::size_t finer, Point shift) const {
    const std::size_t coarser = 1 - finer;
    const Image& image = *images_[finer];
    const Sources& sources = *image.sources.fitted;
    const Point to_finer = (finer == 1 ? 1.0 : -1.0) * shift;
    inverse::Model model;
    for (const Index leak : overlap.members[finer]) {
        inverse::Source& source =
            model.sources.emplace_back(inverse::Source{{.shape = inverse::Primitive::Shape::cloud}});
        for (const Radiator& radiator : radiators(finer, {leak}, 0, sources.part[0]))
            source.primitive.vertices.push_back(radiator.position);
        if (source.primitive.vertices.empty())
            source.primitive.vertices = {{image.leaks[leak].x_m, image.leaks[leak].y_m, 0}};
    }
    const std::vector<model::Channel> channels = model::channels_of(components, sources.unit);
    Scan scan{
        ScanKind::field, points_over(radiators(finer, overlap.members[finer], 0, sources.part[0])), {}, components, {},
        sources.unit};
    const auto geometry = std::make_shared<inverse::Geometry>(scan.position, describe_sampling(scan.position));
    std::vector<std::vector<double>> spectra(model.sources.size(), std::vector<double>(frequencies[0].size()));
    for (std::size_t f = 0; f < frequencies[0].size(); ++f) {
        scan.frequency_hz = {image.frequencies[frequencies[finer][f]].frequency_hz};
        scan.values.clear();
        for (const model::Channel& channel : channels) {
            std::vector<Radiator> others = radiators(coarser, overlap.members[coarser], f, channel.part);
            for (Radiator& radiator : others) radiator.position = radiator.position + to_finer;
            for (const cdouble value :
                 model::field_at(others, scan.position, std::span(&channel, 1), {}, scan.frequency_hz[0]))
                scan.values.emplace_back(value);
        }
        inverse::Problem problem = inverse::problem_of(scan, geometry, {0});
        for (inverse::Source& source : model.sources) source.primitive.moments = inverse::plain_moments(problem);
        model = inverse::solved(problem, inverse::without_readings(std::move(model)), backend_);
        for (std::size_t i = 0; i < spectra.size(); ++i) {
            for (const inverse::Share& share : model.sources[i].shares)
                spectra[i][f] +=
                    field_gain(scan.frequency_hz[0]) * level_factor(channels[0]) * share.energy / share.unit_energy;
        }
    }
    return spectra;
}

}  // namespace emilens::findings
