#include "host/leaks/search.hpp"

#include <numeric>

#include "host/core/scans.hpp"
#include "host/imaging/geometry.hpp"

namespace emilens::leaks {
namespace {

/// Chance sources allowed in one scan: in the list, among those that keep the search going, and among those only tried.
constexpr double listed_false_alarms = 1e-4;
constexpr double promising_false_alarms = 0.02;
constexpr double tried_false_alarms = 30;
/// Peaks this far under the highest may be its side lobes, so they wait for the next round.
constexpr double side_lobe_margin = 0.3;
/// In resolution cells: sources nearer than this are always one.
constexpr double inseparable = 0.3;
/// Shares of power, for `model_error_at`.
constexpr double faint = 0.003;
constexpr double faint_beside = 0.05;
constexpr double fair_share = 0.1;
constexpr double gram_work_limit = 3e10;
constexpr int most_rounds = 80;

/// The median of the mean of n unit exponentials, by Wilson and Hilferty.
double median_of_mean(double n) { return std::pow(1 - 1 / (9 * n), 3); }

/// An energy as a share of its frequency's, on average, so that quiet frequencies count as much as loud ones.
template <class Energy>
double mean_share(const Fit& fit, const Energy& energy_of) {
    double sum = 0;
    for (const auto& patch : fit.evaluation.amplitudes) {
        for (const Amplitudes& amplitudes : patch)
            sum += energy_of(amplitudes) / std::max(amplitudes.total, 1e-30) / static_cast<double>(patch.size());
    }
    return sum;
}

double own_share(const Fit& fit, std::size_t source) {
    return mean_share(fit, [&](const Amplitudes& amplitudes) { return amplitudes.gain[source]; });
}

void remove_sources(Model& model, const std::vector<bool>& gone) {
    std::size_t index = 0;
    std::erase_if(model.sources, [&](const Point&) { return gone[index++]; });
}

/// Σ|K|²/k² over the samples for each pixel. It is smooth, so a few samples and a coarse grid give it.
std::vector<float> inverse_kernel_energy(const Patch& patch, const PixelAxis& x, const PixelAxis& y) {
    const Index coarse =
        std::clamp<Index>(static_cast<Index>(patch.sampling.distance / (2 * std::max(x.step, y.step))), 1, 32);
    const double needed =
        std::max(400.0, 2 * patch.sampling.width() * patch.sampling.height() / square(patch.sampling.distance));
    const std::size_t count = std::min(patch.positions.size(), static_cast<std::size_t>(std::min(needed, 1e3)));
    const double k = wavenumber(std::ranges::max(patch.frequency_hz));
    const Index columns = kernels::ceil_div(x.count, coarse);
    std::vector<float> nodes(columns * kernels::ceil_div(y.count, coarse));
    const double middle = static_cast<double>(coarse - 1) / 2;
    for (Index node = 0; node < std::ssize(nodes); ++node) {
        const Point pixel{x.at(node % columns * coarse) + middle * x.step,
                          y.at(node / columns * coarse) + middle * y.step, 0};
        double sum = 0;
        for (std::size_t i = 0; i < count; ++i) {
            // A golden-ratio stride visits a grid evenly, whatever its order.
            const std::size_t n = count == patch.positions.size()
                                      ? i
                                      : static_cast<std::size_t>(static_cast<double>(i * 40503 % 65536) / 65536 *
                                                                 static_cast<double>(patch.positions.size()));
            const Point ray = patch.positions[n] - pixel;
            const double inverse = 1 / dot(ray, ray);
            sum += square(ray.z * inverse) * (1 + inverse / (k * k));
        }
        nodes[node] = static_cast<float>(square(two_pi) * static_cast<double>(count) /
                                         (sum * static_cast<double>(patch.positions.size())));
    }
    std::vector<float> result;
    for (Index j = 0; j < y.count; ++j) {
        for (Index i = 0; i < x.count; ++i) result.push_back(nodes[j / coarse * columns + i / coarse]);
    }
    return result;
}

}  // namespace

double chance_threshold(double degrees_of_freedom, double probability) {
    // Chernoff's bound on the gamma tail. Its slack about pays for searching between the cells.
    const double surprise = std::max(0.5, -std::log(probability));
    double level = degrees_of_freedom + surprise;
    for (int i = 0; i < 100; ++i)
        level = degrees_of_freedom + surprise + degrees_of_freedom * std::log(level / degrees_of_freedom);
    return level;
}

SourceSearch::SourceSearch(std::vector<Patch>& patches, const Region& region, Context& context)
    : patches_(patches), context_(context), region_(region) {
    const double highest = std::ranges::max(patches[0].frequency_hz);
    resolution_ = imaging::finest_detail(patches[0].sampling, highest);
    double products = 0;
    for (const Patch& patch : patches) {
        resolution_ = std::min(resolution_, imaging::finest_detail(patch.sampling, highest));
        samples_ += static_cast<double>(patch.size());
        degrees_of_freedom_ += static_cast<double>(patch.components() * std::ssize(patch.frequency_hz));
        products += static_cast<double>(patch.positions.size() * patch.frequency_hz.size());
    }
    const double side = std::max(region.x_max - region.x_min, region.y_max - region.y_min);
    std::tie(x_, y_) = imaging::pixels_over(region, patches[0].sampling, std::max(resolution_ / 2, side / 2000));
    cells_ = std::max(
        4.0, (1 + (region.x_max - region.x_min) / resolution_) * (1 + (region.y_max - region.y_min) / resolution_));
    const double affordable = std::clamp(std::sqrt(gram_work_limit / (18 * products)), 64.0, 250.0);
    most_sources_ =
        static_cast<Index>(std::min({affordable, samples_ / static_cast<double>(patches[0].components()) / 3, cells_}));
    for (Patch& patch : patches) {
        // Least squares weighs all samples alike, whatever their areas.
        std::ranges::fill(patch.sampling.area, 1.0);
        if (patch.sampling.grid && patch.sampling.fills_grid() &&
            patch.sampling.grid->x.step * patch.sampling.grid->y.step > 0) {
            std::ranges::fill(patch.sampling.area, patch.sampling.grid->x.step * patch.sampling.grid->y.step);
        }
        imagers_.emplace_back(imaging::ImagerRequest{patch.positions, &patch.sampling, x_, y_, highest,
                                                     std::ssize(patch.frequency_hz), patch.components(), Method::focus,
                                                     2e-2});
        inverse_energy_.push_back(inverse_kernel_energy(patch, x_, y_));
    }
}

double SourceSearch::threshold(double false_alarms, bool electric) const {
    return chance_threshold(degrees_of_freedom_ * (electric ? 1.5 : 1), false_alarms / cells_);
}

Raster SourceSearch::detection_map(Fit& fit) {
    const Index pixels = x_.count * y_.count;
    Raster map{x_, y_, std::vector<float>(pixels)};
    std::vector<double> structures;
    shares_.assign(pixels, 0);
    for (std::size_t p = 0; p < patches_.size(); ++p) {
        Patch& patch = patches_[p];
        std::vector<cfloat> residual = patch.values;
        for (Index f = 0; f < std::ssize(patch.frequency_hz); ++f) {
            const auto field = radiate(patch.positions, patch.component, patch.frequency_hz[f], fit.model,
                                       fit.evaluation.amplitudes[p][f], *context_.backend);
            for (Index i = 0; i < patch.size(); ++i) residual[f * patch.size() + i] -= field[i];
        }
        const std::vector<double> k = wavenumbers(patch.frequency_hz);
        std::vector<cfloat> image(k.size() * patch.components() * pixels);
        imagers_[p].run(*context_.backend, k, patch.components(), residual, image);

        for (Index f = 0; f < std::ssize(k); ++f) {
            // The energy that a source at each pixel would explain.
            std::vector<float> gain(pixels);
            const auto unit = static_cast<float>(1 / square(k[f] * patch.sampling.area[0]));
            for (Index c = 0; c < patch.components(); ++c) {
                const cfloat* const plane = &image[(f * patch.components() + c) * pixels];
                for (Index i = 0; i < pixels; ++i) gain[i] += unit * inverse_energy_[p][i] * std::norm(plane[i]);
            }
            const auto components = static_cast<double>(patch.components());
            const double spare =
                std::max(1.0, static_cast<double>(patch.size()) - static_cast<double>(fit.model.size()) *
                                                                      (components + 1 / static_cast<double>(k.size())));
            const double white =
                std::max(energy(std::span(residual).subspan(f * patch.size(), patch.size())) / spare, 1e-12);
            std::vector<float> few;
            for (Index i = 0; i < pixels; i += 1 + 2 * (pixels / 8000)) few.push_back(gain[i]);
            const double clutter = median(few) / (components * median_of_mean(components));
            // Single precision bounds how small a residual can be told from rounding.
            patch.noise[f] = std::max({white, clutter,
                                       2e-7 * static_cast<double>(patch.size()) /
                                           threshold(listed_false_alarms, false) * degrees_of_freedom_});
            structures.push_back(std::reduce(few.begin(), few.end(), 0.0) / static_cast<double>(few.size()) /
                                 components / std::max(std::min(white, clutter), 1e-12));
            for (Index i = 0; i < pixels; ++i) {
                map.values[i] += gain[i] / static_cast<float>(patch.noise[f]);
                shares_[i] += gain[i] / static_cast<float>(patch.size() * std::ssize(k));
            }
        }
    }
    fit.structure = std::max(1.0, median(structures));
    weigh(patches_, fit.evaluation);
    return map;
}

/// Beside noise, the fit must not chase its own error: a real hole is no point, and has edges and reflections around
/// it. So a faint source counts only if it explains a fair share of the residual that is not noise. Next to a
/// stronger source, where that error gathers, "faint" begins sooner.
double SourceSearch::model_error_at(const Fit& fit, Point position, double share) const {
    double strongest = 0;
    double neighbour = 0;
    for (Index s = 0; s < fit.model.size(); ++s) {
        const double other = own_share(fit, s);
        strongest = std::max(strongest, other);
        if (other > share && lateral_distance(fit.model.sources[s], position) < 2 * resolution_)
            neighbour = std::max(neighbour, other);
    }
    const double unexplained =
        mean_share(fit, [](const Amplitudes& amplitudes) { return amplitudes.residual; }) * (1 - 1 / fit.structure);
    return std::max(depth_ * strongest,
                    std::min(std::max(faint * strongest, faint_beside * neighbour), fair_share * unexplained));
}

double SourceSearch::share_at(Point position) const {
    const auto nearest = [](const PixelAxis& axis, double value) {
        return std::clamp<Index>(std::lround((value - axis.first) / axis.step), 0, axis.count - 1);
    };
    return shares_[nearest(y_, position.y) * x_.count + nearest(x_, position.x)];
}

std::vector<Point> SourceSearch::candidates(const Raster& map, const Fit& fit, double least) const {
    std::vector<Point> chosen;
    double highest = 0;
    const std::vector<RasterPeak> peaks = find_peaks(map, least);
    const Index room = std::min(most_sources_ - fit.model.size(),
                                std::max<Index>(4, std::min<Index>(static_cast<Index>(samples_ / 60), 24)));
    for (const RasterPeak& peak : peaks) {
        if (std::ssize(chosen) >= room || peak.value < side_lobe_margin * highest) break;
        if (share_at(peak.position) < model_error_at(fit, peak.position, share_at(peak.position)) / 2) continue;
        const auto within = [&](double cells) {
            return
                [&, cells](const Point& other) { return lateral_distance(other, peak.position) < cells * resolution_; };
        };
        if (std::ranges::any_of(refused_, within(0.5)) || std::ranges::any_of(chosen, within(2)) ||
            std::ranges::any_of(fit.model.sources, within(inseparable)))
            continue;
        highest = std::max(highest, peak.value);
        const Point& plane = fit.model.plane;
        chosen.push_back(
            {peak.position.x, peak.position.y, plane.z + plane.x * peak.position.x + plane.y * peak.position.y});
    }
    return chosen;
}

void SourceSearch::polish(Fit& fit, int steps, double enough) {
    fit.evaluation = refine(patches_, fit.model, *context_.backend, steps, enough);
}

/// Removes sources that explain too little, stray far from the region, or sit on a stronger one.
bool SourceSearch::prune(Fit& fit, double least, double leniency) {
    const std::vector<Point>& sources = fit.model.sources;
    const std::vector<double>& significance = fit.evaluation.significance;
    std::vector<std::size_t> order(sources.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](std::size_t s) { return significance[s]; });
    std::vector<bool> gone(sources.size());
    const double margin = 3 * resolution_;
    for (const std::size_t s : order) {
        const Point& p = sources[s];
        bool shadowed = false;
        bool neighbour_gone = false;
        for (std::size_t other = 0; other < sources.size(); ++other) {
            const double cells = lateral_distance(p, sources[other]) / resolution_;
            shadowed = shadowed || (other != s && !gone[other] && cells < inseparable);
            // Neighbours stand in for each other, so only one of them goes at a time.
            neighbour_gone = neighbour_gone || (gone[other] && cells < 1.5);
        }
        const bool strayed = !(p.x > region_.x_min - margin && p.x < region_.x_max + margin &&
                               p.y > region_.y_min - margin && p.y < region_.y_max + margin);
        gone[s] =
            strayed || shadowed ||
            (!(significance[s] >= least && own_share(fit, s) >= leniency * model_error_at(fit, p, own_share(fit, s))) &&
             !neighbour_gone);
    }
    remove_sources(fit.model, gone);
    return std::ssize(gone) != fit.model.size();
}

/// Two sources within a resolution cell may be one that has split. Tries the pair that is least needed.
bool SourceSearch::merge_close_pair(Fit& fit, double least) {
    std::vector<std::tuple<double, Index, Index>> pairs;
    for (Index a = 0; a < fit.model.size(); ++a) {
        for (Index b = 0; b < a; ++b) {
            const double weaker = std::min(fit.evaluation.significance[a], fit.evaluation.significance[b]);
            if (lateral_distance(fit.model.sources[a], fit.model.sources[b]) < 0.7 * resolution_ &&
                weaker < 100 * least)
                pairs.emplace_back(weaker, a, b);
        }
    }
    std::ranges::sort(pairs);
    pairs.resize(std::min<std::size_t>(pairs.size(), 3));
    for (const auto& [weaker, a, b] : pairs) {
        Fit trial = fit;
        const double share =
            fit.evaluation.significance[a] / (fit.evaluation.significance[a] + fit.evaluation.significance[b]);
        trial.model.sources[b] = share * fit.model.sources[a] + (1 - share) * fit.model.sources[b];
        trial.model.sources.erase(trial.model.sources.begin() + a);
        polish(trial, 6, 1e-5);
        if (trial.evaluation.cost - fit.evaluation.cost >= least) continue;
        fit = std::move(trial);
        return true;
    }
    return false;
}

Fit SourceSearch::run(Model model, const GiveUp& give_up) {
    Fit fit{std::move(model)};
    refused_.clear();
    const double listed = threshold(listed_false_alarms, fit.model.electric);
    const double tried = threshold(tried_false_alarms, false);
    polish(fit, 5, 1e-3);
    // Many unfitted sources look like noise to each other. While that can be so, weaker peaks are tried
    // too, for as long as they lead to some that are beyond doubt.
    int patience = 0;
    double least_left = INFINITY;
    for (int round = 0, stalled = 0; round < most_rounds && stalled < 3; ++round) {
        context_.progress("Fitting sources", 1 - std::exp(-round / 8.0));
        const Raster map = detection_map(fit);
        if (give_up && give_up(fit)) return fit;
        const bool crowded = fit.structure > model_limited_structure || samples_ < cells_ / 2;
        patience =
            std::ranges::max(map.values) > threshold(crowded ? promising_false_alarms : listed_false_alarms, false)
                ? 0
                : patience + 1;
        if (patience > (crowded ? 3 : 0)) break;
        const std::vector<Point> added = candidates(map, fit, crowded ? tried : threshold(listed_false_alarms, false));
        fit.exhausted = fit.model.size() >= most_sources_ && patience == 0;
        if (added.empty()) break;
        fit.model.sources.insert(fit.model.sources.end(), added.begin(), added.end());
        polish(fit, 6, 3e-3);
        const Index grown = fit.model.size();
        if (prune(fit, tried / 2, 0.5)) polish(fit, 2, 3e-3);
        // A round that gained no source would repeat itself, so its peaks make way for the next ones.
        if (grown - fit.model.size() < std::ssize(added)) refused_.clear();
        if (grown - fit.model.size() >= std::ssize(added)) refused_.insert(refused_.end(), added.begin(), added.end());
        const double left = mean_share(fit, [](const Amplitudes& amplitudes) { return amplitudes.residual; });
        stalled = left < 0.97 * least_left ? 0 : stalled + 1;
        least_left = std::min(least_left, left);
    }
    for (int round = 0; round < most_rounds; ++round) {
        polish(fit, 12, fit.structure > model_limited_structure ? 1e-3 : 1e-6);
        if (prune(fit, listed, 1)) {
            fit.evaluation = evaluate(patches_, fit.model, *context_.backend);
            detection_map(fit);
        } else if (!merge_close_pair(fit, listed)) {
            break;
        }
    }
    context_.progress("Fitting sources", 1);
    return fit;
}

Fit SourceSearch::run_choosing_model(const Model& start, const GiveUp& give_up) {
    Fit plain = run(start, give_up);
    if (give_up && give_up(plain)) return plain;
    if (start.electric || plain.model.size() == 0 || !sees_electric_dipoles(patches_[0].component)) return plain;
    // Without its electric dipole, a hole leaves structure in the residual or a companion at its side.
    Model richer = plain.model;
    richer.electric = true;
    std::vector<bool> companion(richer.sources.size());
    for (Index a = 0; a < richer.size(); ++a) {
        for (Index b = 0; b < richer.size(); ++b) {
            if (plain.evaluation.significance[a] < plain.evaluation.significance[b] &&
                lateral_distance(richer.sources[a], richer.sources[b]) < 0.6 * resolution_)
                companion[a] = true;
        }
    }
    remove_sources(richer, companion);
    const double added_freedom =
        degrees_of_freedom_ / static_cast<double>(patches_[0].components()) * static_cast<double>(richer.size());
    const double cost =
        refine(patches_, richer, *context_.backend, richer.size() < plain.model.size() ? 8 : 2, 1e-4).cost;
    const double gain = plain.evaluation.cost - cost +
                        threshold(listed_false_alarms, false) * static_cast<double>(plain.model.size() - richer.size());
    const bool helps = gain > chance_threshold(added_freedom, 1e-6) ||
                       (plain.structure > model_limited_structure && cost < 1.5 * plain.evaluation.cost);
    return helps ? run(richer, give_up) : plain;
}

bool SourceSearch::leaves_a_source(const Model& model) {
    Fit fit{model, evaluate(patches_, model, *context_.backend)};
    const Raster map = detection_map(fit);
    return std::ranges::any_of(find_peaks(map, 2 * threshold(listed_false_alarms, false)), [&](const RasterPeak& peak) {
        return share_at(peak.position) > model_error_at(fit, peak.position, share_at(peak.position));
    });
}

}  // namespace emilens::leaks
