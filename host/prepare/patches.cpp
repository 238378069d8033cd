#include "host/prepare/patches.hpp"

#include <Eigen/Cholesky>
#include <map>

#include "host/core/scans.hpp"
#include "host/core/units.hpp"
#include "host/imaging/geometry.hpp"
#include "host/leaks/leak_list.hpp"

namespace emilens::prepare {
using namespace leaks;
namespace {

bool add_components(Scan& target, const Scan& other) {
    const bool overlaps = std::ranges::find_first_of(target.component, other.component) != target.component.end();
    const std::vector<Index> matches = overlaps ? std::vector<Index>() : match_positions(target, other);
    if (matches.empty()) return false;
    std::vector<cfloat> values;
    const Index own = values_per_frequency(target);
    for (Index f = 0; f < std::ssize(target.frequency_hz); ++f) {
        values.insert(values.end(), target.values.begin() + f * own, target.values.begin() + (f + 1) * own);
        for (Index c = 0; c < std::ssize(other.component); ++c) {
            for (const Index n : matches)
                values.push_back(other.values[(f * std::ssize(other.component) + c) * std::ssize(matches) + n]);
        }
    }
    target.values = std::move(values);
    target.coherence.clear();
    target.component.insert(target.component.end(), other.component.begin(), other.component.end());
    return true;
}

/// Points that two areas share are averaged.
Scan join_areas(const std::vector<Scan>& areas) {
    Scan whole = without_values(areas[0]);
    whole.position.clear();
    std::map<std::array<Index, 3>, Index> index;
    std::vector<Index> targets;
    std::vector<float> counts;
    for (const Scan& area : areas) {
        for (const Point& p : area.position) {
            const auto [found, added] = index.try_emplace(
                {std::lround(p.x * 1e6), std::lround(p.y * 1e6), std::lround(p.z * 1e6)}, std::ssize(whole.position));
            if (added) whole.position.push_back(p);
            counts.resize(whole.position.size());
            ++counts[targets.emplace_back(found->second)];
        }
    }
    whole.values.resize(values_per_frequency(whole) * whole.frequency_hz.size());
    const Index* target = targets.data();
    for (const Scan& area : areas) {
        const Index points = std::ssize(area.position);
        for (Index i = 0; i < std::ssize(area.values); ++i)
            whole.values[i / points * std::ssize(counts) + target[i % points]] +=
                area.values[i] / counts[target[i % points]];
        target += points;
    }
    return whole;
}

/// The turn of each area that lets one set of amplitudes explain them all best, and the share that it gains.
std::pair<Eigen::VectorXcd, double> best_turns(const std::vector<Amplitudes>& areas, Index sources) {
    const Index count = std::ssize(areas);
    const Index components = std::ssize(areas[0].projection) / sources;
    Eigen::MatrixXcd overlap = Eigen::MatrixXcd::Zero(sources, sources);
    for (const Amplitudes& area : areas)
        overlap += Eigen::Map<const Eigen::MatrixXcd>(area.overlap.data(), sources, sources).transpose();
    overlap.diagonal() *= 1 + 1e-4;
    const Eigen::LDLT<Eigen::MatrixXcd> factors(overlap);
    Eigen::MatrixXcd agreement = Eigen::MatrixXcd::Zero(count, count);
    double total = 0;
    for (Index c = 0; c < components; ++c) {
        Eigen::MatrixXcd projections(sources, count);
        for (Index a = 0; a < count; ++a)
            projections.col(a) = Eigen::Map<const Eigen::VectorXcd>(&areas[a].projection[c * sources], sources);
        agreement += projections.adjoint() * factors.solve(projections);
    }
    for (const Amplitudes& area : areas) total += area.total;
    const auto left = [&](const Eigen::VectorXcd& turns) {
        return std::max(total - turns.dot(agreement * turns).real(), 1e-6 * total);
    };
    Eigen::VectorXcd turns = Eigen::VectorXcd::Ones(count);
    const double before = left(turns);
    for (Index pass = 0; pass < 200 * count; ++pass) {
        const Index a = pass % count;
        turns[a] = std::polar(1.0, std::arg((agreement.row(a) * turns).value() - agreement(a, a) * turns[a]));
    }
    return {turns * std::conj(turns[0]), total > 0 ? 1 - left(turns) / before : 0};
}

/// Returns the largest turn, in degrees.
double align_areas(std::vector<Scan>& areas, const Model& model, double least_gain, Context& context) {
    double largest = 0;
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(areas[0].frequency_hz) && model.size() > 0; ++f) {
        std::vector<Amplitudes> solved;
        for (const Scan& area : areas)
            solved.push_back(solve_amplitudes(area, std::span(area.frequency_hz).subspan(f, 1),
                                              frequency_block(area, f, 1, scratch), model, *context.backend)[0]);
        const auto [turns, gain] = best_turns(solved, model.size());
        for (Index a = 0; a < std::ssize(areas) && gain >= least_gain; ++a) {
            const Index size = values_per_frequency(areas[a]);
            for (cfloat& value : std::span(areas[a].values).subspan(f * size, size)) value *= cfloat(turns[a]);
            largest = std::max(largest, std::abs(std::arg(turns[a])) / degree);
        }
    }
    return largest;
}

void find_phases(std::vector<Scan>& areas, PatchPhase phase, const ImageOptions& options, Context& context) {
    Scan whole = join_areas(areas);
    const Sampling sampling = describe_sampling(whole.position);
    if (sampling.distance <= 0) return;
    const Region region = search_region(sampling, imaging::region_to_image(sampling, options));
    const std::vector<Index> fitted = frequencies_to_fit(whole, energies(whole), 4);
    std::vector<Patch> patches;
    for (const Scan& area : areas) patches.push_back(make_patch(area, describe_sampling(area.position), fitted));
    Model model = SourceSearch(patches, region, context).run({}).model;
    const double turn = align_areas(areas, model, phase == PatchPhase::separate ? -1 : 0.05, context);
    if (turn == 0) return;
    // The joined scan places the sources better, and they in turn give better phases.
    for (int round = 0; round < 3; ++round) {
        whole = join_areas(areas);
        patches = {make_patch(whole, sampling, fitted)};
        refine(patches, model, *context.backend, 5, 1e-4);
        align_areas(areas, model, 0.01, context);
    }
    if (phase == PatchPhase::automatic && turn > 10)
        context.warn(
            "patch_phase",
            "The scans share no phase reference: they differ by up to {:.0f}°, which was found from the sources and "
            "removed.",
            turn);
}

}  // namespace

Scan merge_scans(std::vector<Scan> scans, PatchPhase phase, const ImageOptions& options, Context& context) {
    if (scans.size() == 1) return std::move(scans[0]);
    std::vector<Scan> areas;
    for (std::size_t i = 0; i < scans.size(); ++i) {
        Scan& scan = scans[i];
        const Scan& first = areas.empty() ? scan : areas[0];
        if (scan.kind == ScanKind::covariance || scan.kind != first.kind || scan.unit != first.unit)
            refuse("Scan {} cannot join the others: they must all be fields or all be powers, in the same unit.",
                   i + 1);
        std::vector<Index> order;
        for (const double f : first.frequency_hz) order.push_back(find_frequency(scan.frequency_hz, f).value_or(-1));
        if (order.size() != scan.frequency_hz.size() || std::ranges::min(order) < 0)
            refuse("Scan {} has other frequencies than the first. Choose the ones that they share with ‹frequency_hz›.",
                   i + 1);
        load_values(scan);
        scan = keep_frequencies(std::move(scan), order);
        if (std::ranges::none_of(areas, [&](Scan& area) { return add_components(area, scan); }))
            areas.push_back(std::move(scan));
    }
    for (Scan& area : areas) {
        std::vector<Index> order;
        for (const std::string& name : areas[0].component)
            order.push_back(std::ranges::find(area.component, name) - area.component.begin());
        if (order.size() != area.component.size() || std::ranges::max(order) == std::ssize(order)) {
            refuse(
                "The scans do not fit together: one area has the components [{}] and another [{}]. Each area needs the "
                "same components, at the same points.",
                printable(join(areas[0].component, ", ")), printable(join(area.component, ", ")));
        }
        area = keep_components(std::move(area), order);
    }
    if (areas.size() == 1) return std::move(areas[0]);
    if (areas[0].kind == ScanKind::field && phase != PatchPhase::common) find_phases(areas, phase, options, context);
    return join_areas(areas);
}

}  // namespace emilens::prepare
