#include "host/phase/retrieval.hpp"

#include <map>
#include <numeric>

#include "host/phase/search.hpp"
#include "host/scan/scans.hpp"

namespace emilens::phase {
namespace {

/// The components that one set of dipoles gives on one scale.
std::vector<std::vector<Index>> groups_of(const Scan& scan) {
    std::map<std::pair<std::string, bool>, std::vector<Index>> groups;
    for (Index c = 0; c < std::ssize(scan.component); ++c) {
        const model::Channel channel = model::channel_of(scan.component[c], scan.unit);
        groups[{channel.part, channel.magnetic}].push_back(c);
    }
    std::vector<std::vector<Index>> listed;
    for (auto& entry : groups) listed.push_back(std::move(entry.second));
    return listed;
}

/// Two channels that add up to the same power give a far field that is up to √2 times as high in one phase as in
/// another.
double doubt_between_channels(const Problem& problem) {
    Eigen::VectorXf sizes =
        problem.readings.size.reshaped(problem.layout.stations->size(), Eigen::AutoSize).colwise().squaredNorm();
    sizes = (sizes.array() -
             static_cast<float>(problem.readings.floor * static_cast<double>(problem.layout.stations->size())))
                .max(0);
    return sizes.maxCoeff() > 0 ? std::sqrt(std::min(2.0F, sizes.sum() / sizes.maxCoeff())) - 1 : 0;
}

/// The variance of a value where the field is strong, against the mean power. An analyser's readings scatter by a share
/// of their level, so it can be far over the mean. All of it lies in phase with the field, which doubles its effect.
double noise_peak_of(const Problem& problem, const Candidate& best) {
    constexpr double bright = 0.9;
    const Eigen::ArrayXf power = best.field.cwiseAbs2();
    const Eigen::ArrayXf is_bright = (power >= quantile(std::vector(power.begin(), power.end()), bright)).cast<float>();
    const Eigen::ArrayXf excess = Magnitudes{problem.readings.size, best.floor}.excess(best.field);
    return 2 * std::max((is_bright * excess.square()).sum() / is_bright.sum(), excess.square().mean());
}

class Retriever {
public:
    Retriever(const Scan& powers, const Region& region, const std::optional<model::Probe>& probe, Context& context)
        : powers_(powers), context_(context), order_(powers.position.size()), result_{without_values(powers)} {
        // In an order of their own, so that the result does not depend on that of the file.
        std::iota(order_.begin(), order_.end(), 0);
        std::ranges::stable_sort(order_, {}, [&](Index n) {
            const Point p = powers.position[n];
            return std::array{p.z, p.y, p.x};
        });
        const std::vector<Point> sorted = model::at_stations(powers.position, std::ssize(order_), order_);
        layout_ = {model::stations_at(sorted), planes_of(sorted), neighbours_of(sorted), {}, region, probe};
        for (const std::vector<Index>& plane : layout_.planes)
            layout_.pairs.push_back(pairs_of(sorted, plane, layout_.neighbours));
        layout_.nearest = describe_sampling(model::at_stations(sorted, std::ssize(sorted), layout_.planes[0]));
        result_.field.kind = ScanKind::field;
        result_.field.values.resize(values_per_frequency(powers) * powers.frequency_hz.size());
        result_.confidence.resize(powers.frequency_hz.size());
    }

    Retrieval run() {
        const Index count = std::ssize(powers_.frequency_hz);
        std::vector<double> strength;
        for (Index f = 0; f < count; ++f) strength.push_back(energy(frequency_block(powers_, f, 1, scratch_)));
        std::vector<Index> frequencies(count);
        std::iota(frequencies.begin(), frequencies.end(), 0);
        std::ranges::stable_sort(frequencies, std::greater{}, [&](Index f) { return strength[f]; });
        // Leaks lie in the same places at all frequencies, so those that failed before any were known get a second
        // turn.
        std::vector<Index> too_early;
        for (Index done = 0; done < count; ++done) {
            context_.progress("Retrieving the phase", static_cast<double>(done) / static_cast<double>(count));
            retrieve_at(frequencies[done]);
            if (known_.empty() && !result_.confidence[frequencies[done]].is_vouched_for())
                too_early.push_back(frequencies[done]);
        }
        for (const Index f : known_.empty() ? std::vector<Index>() : too_early) retrieve_at(f);
        return std::move(result_);
    }

private:
    void retrieve_at(Index f) {
        const std::span<const cfloat> block = frequency_block(powers_, f, 1, scratch_);
        const Index points = std::ssize(order_);
        Confidence& all = result_.confidence[f] = {};
        for (const std::vector<Index>& group : groups_of(powers_)) {
            std::vector<model::Channel> channels;
            std::vector<float> power;
            for (const Index c : group) {
                channels.push_back(model::channel_of(powers_.component[c], powers_.unit));
                for (const Index n : order_) power.push_back(std::max(0.0F, block[c * points + n].real()));
            }
            const Problem problem(layout_, channels, powers_.frequency_hz[f], power);
            all.floor += problem.floor.power * square(problem.scale) * static_cast<double>(group.size());
            const Eigen::VectorXcf values =
                problem.floor.is_all ? as_noise(problem, f) : searched(problem, group[0], all);
            for (Index row = 0; row < values.size(); ++row)
                result_.field.values[f * std::ssize(block) + group[row / points] * points + order_[row % points]] =
                    cfloat(problem.scale * cdouble(values[row]));
        }
    }

    [[nodiscard]] Eigen::VectorXcf as_noise(const Problem& problem, Index f) const {
        Random random(context_.seed, f);
        return problem.readings.size.unaryExpr([&](float size) { return size * cfloat(random.phase()); });
    }

    Eigen::VectorXcf searched(const Problem& problem, Index group, Confidence& all) {
        const auto [best, points, own] =
            search(problem, known_.contains(group) ? std::optional(known_[group]) : std::nullopt, context_);
        all.has_signal = true;
        all.agreement = std::min(all.agreement, own.agreement);
        all.error = std::max(all.error, own.error);
        all.between_channels = std::max(all.between_channels, doubt_between_channels(problem));
        if (best.field.size() == 0) return problem.readings.size.cast<cfloat>();
        all.noise_peak = std::max(all.noise_peak, noise_peak_of(problem, best));
        if (points && own.is_vouched_for()) known_.try_emplace(group, *points);
        return Magnitudes{problem.readings.size, best.floor}.with_phases_of(best.field);
    }

    const Scan& powers_;
    Context& context_;
    std::vector<Index> order_;
    Layout layout_;
    std::map<Index, Points> known_;  ///< By the first component of a group.
    std::vector<cfloat> scratch_;
    Retrieval result_;
};

}  // namespace

Retrieval retrieve(const Scan& powers, const Region& region, const std::optional<model::Probe>& probe,
                   Context& context) {
    const Stage stage(context, "retrieval");
    return Retriever(powers, region, probe, context).run();
}

}  // namespace emilens::phase
