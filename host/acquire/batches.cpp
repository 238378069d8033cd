#include "host/acquire/batches.hpp"

#include "host/acquire/routes.hpp"
#include "host/scan/scans.hpp"

namespace emilens::acquisition {
namespace {

/// A batch must be large enough to check the list, and small enough that little is measured in vain.
constexpr Index first_batch = 20;
constexpr Index least_batch = 10;
constexpr Index growth_divisor = 5;
/// Each point is the best of so many random places. More would make the layout regular, which has grating lobes.
constexpr Index places_for_a_point = 24;
constexpr Index most_draws = 40;
/// So many values are read twice, which gives the receiver's noise to 12%.
constexpr Index repeated_values = 64;
/// Points are round numbers, which every controller can be told exactly.
constexpr double lattice_m = 1e-4;
/// Chosen moves stay this many position tolerances away from a keep-out box.
constexpr double clearance_tolerances = 10;
constexpr double least_shortening_m = 1e-9;

/// An open path from where the probe stands, all of whose moves are clear.
class Tour {
public:
    Tour(const ScannerSetup& scanner, std::vector<Point> start)
        : scanner_(scanner), points_(std::move(start)), fixed_(points_.size()) {
        const double clearance = clearance_tolerances * scanner.settings.tolerance;
        for (Volume& box : scanner_.keep_out) {
            box.low = box.low - Point{clearance, clearance, 0};
            box.high = box.high + Point{clearance, clearance, 0};
        }
    }

    struct Insertion {
        std::size_t before = 0;
        double detour_m = INFINITY;
    };

    [[nodiscard]] Insertion cheapest_insertion(Point p) const {
        Insertion best;
        for (std::size_t i = fixed_; i <= points_.size(); ++i) {
            const Point from = i > 0 ? points_[i - 1] : p;
            const Point to = i < points_.size() ? points_[i] : p;
            const bool between = i > 0 && i < points_.size();
            const double detour = length(p - from) + length(to - p) - (between ? length(to - from) : 0);
            if (detour < best.detour_m && is_clear(from, p) && is_clear(p, to)) best = {i, detour};
        }
        return best;
    }

    void insert(Point p, std::size_t before) { points_.insert(points_.begin() + static_cast<Index>(before), p); }

    /// Reverses each stretch that is shorter the other way round.
    void shorten() {
        const Index count = std::ssize(points_);
        const auto edge = [&](Index a, Index b) -> double {
            if (a < 0 || b >= count) return 0;
            return is_clear(points_[a], points_[b]) ? length(points_[a] - points_[b]) : INFINITY;
        };
        for (bool improved = true; std::exchange(improved, false);) {
            for (auto i = static_cast<Index>(fixed_); i < count; ++i) {
                for (Index j = i + 1; j < count; ++j) {
                    if (edge(i - 1, j) + edge(i, j + 1) > edge(i - 1, i) + edge(j, j + 1) - least_shortening_m)
                        continue;
                    std::reverse(points_.begin() + i, points_.begin() + j + 1);
                    improved = true;
                }
            }
        }
    }

    [[nodiscard]] std::span<const Point> new_points() const { return std::span(points_).subspan(fixed_); }

private:
    [[nodiscard]] bool is_clear(Point from, Point to) const {
        // A person carries the probe round what is in the way.
        if (scanner_.kind == ScannerKind::manual)
            return (hazard_of(scanner_, from, from) + hazard_of(scanner_, to, to)).empty();
        return hazard_of(scanner_, from, to).empty();
    }

    ScannerSetup scanner_;
    std::vector<Point> points_;
    std::size_t fixed_;
};

/// A leak that is not yet listed may lie anywhere, so a point tells in proportion to the unsampled area round it.
bool add_best_point(const Bench& bench, const Goal& goal, std::vector<Point>& taken, Tour& tour, Random& random) {
    const Region& area = goal.area;
    const double stay_s = bench.scanner.settle_s + bench.instrument.dwell_s();
    // Moves of the usual length are paid for any point, so only what a detour adds to them counts against it.
    const double spacing =
        std::sqrt((area.x_max - area.x_min) * (area.y_max - area.y_min) / static_cast<double>(taken.size() + 1));
    const auto draw = [&](double low, double high) {
        return std::clamp(lattice_m * std::round(random.uniform(low, high) / lattice_m), low, high);
    };
    double best_rate = 0;
    std::pair<Point, std::size_t> best;
    for (Index i = 0; i < places_for_a_point * (best_rate > 0 ? 1 : most_draws); ++i) {
        const Point p{draw(area.x_min, area.x_max), draw(area.y_min, area.y_max), goal.distance};
        double gap = 2 * spacing;
        for (const Point& other : taken) gap = std::min(gap, length(p - other));
        const Tour::Insertion insertion = tour.cheapest_insertion(p);
        const double rate = square(gap) / (stay_s + (spacing + insertion.detour_m) / bench.scanner.settings.speed);
        if (gap < lattice_m / 2 || rate <= best_rate) continue;
        best_rate = rate;
        best = {p, insertion.before};
    }
    if (best_rate == 0) return false;
    taken.push_back(best.first);
    tour.insert(best.first, best.second);
    return true;
}

}  // namespace

std::vector<Step> next_batch(const Bench& bench, const Goal& goal) {
    const Index done = std::ssize(bench.path);
    const Index steps =
        std::min(goal.most_points - done, done == 0 ? first_batch : std::max(least_batch, done / growth_divisor));
    const Index repeats_due = kernels::ceil_div(repeated_values, std::ssize(bench.instrument.frequency_hz)) -
                              std::ranges::count(bench.path, true, &Step::is_repeat);
    const Index repeats = std::min(repeats_due, steps / 3);
    std::vector<Point> taken;
    for (const Step& step : bench.path) taken.push_back(step.position);
    Tour tour(bench.scanner, done == 0 ? std::vector<Point>() : std::vector{taken.back()});
    Random random(goal.seed, done);
    for (Index n = repeats; n < steps && add_best_point(bench, goal, taken, tour, random); ++n) {
    }
    tour.shorten();
    std::vector<Step> batch;
    for (const Point& p : tour.new_points()) {
        const bool twice = std::ssize(batch) < 2 * repeats;
        batch.push_back({p});
        if (twice) batch.push_back({.position = p, .is_repeat = true});
    }
    return batch;
}

}  // namespace emilens::acquisition
