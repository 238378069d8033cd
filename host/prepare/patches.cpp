#include "host/prepare/patches.hpp"

#include <Eigen/Cholesky>
#include <map>

#include "host/base/units.hpp"
#include "host/imaging/geometry.hpp"
#include "host/inverse/search.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::prepare {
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

/// The areas' points one after the other, without averaging those that they share.
std::shared_ptr<const inverse::Geometry> geometry_of(const std::vector<Scan>& areas) {
    std::vector<Point> positions;
    for (const Scan& area : areas) positions.insert(positions.end(), area.position.begin(), area.position.end());
    Sampling sampling = describe_sampling(positions);
    return std::make_shared<inverse::Geometry>(std::move(positions), std::move(sampling));
}

/// One frequency, with each area in slices of its own. They share a scale.
std::vector<inverse::Slice> slices_by_area(const std::vector<Scan>& areas, const inverse::Geometry& geometry, Index f) {
    Scan joined = without_values(areas[0]);
    joined.position = geometry.positions();
    std::vector<cfloat> values;
    std::vector<std::size_t> area_of_point;
    for (std::size_t c = 0; c < joined.component.size(); ++c) {
        for (const Scan& area : areas) {
            const auto own =
                std::span(area.values)
                    .subspan((f * joined.component.size() + c) * area.position.size(), area.position.size());
            values.insert(values.end(), own.begin(), own.end());
        }
    }
    for (std::size_t a = 0; a < areas.size(); ++a)
        area_of_point.resize(area_of_point.size() + areas[a].position.size(), a);
    inverse::Problem whole;
    whole.add(joined, f, values);
    std::vector<inverse::Slice> slices;
    for (const inverse::Slice& part : whole.slices) {
        for (std::size_t a = 0; a < areas.size(); ++a) {
            inverse::Slice& slice = slices.emplace_back(part);
            slice.part = std::ssize(slices) - 1;
            for (Index row = 0; row < slice.rows(); ++row)
                slice.left_out.push_back(area_of_point[row % area_of_point.size()] != a);
        }
    }
    return slices;
}

/// The turn of each area that lets one set of amplitudes explain them all best, and the share that it gains.
std::pair<Eigen::VectorXcd, double> best_turns(const inverse::Problem& by_area, Index count,
                                               const inverse::Model& model, kernels::Backend& backend) {
    const inverse::Readings readings = by_area.readings();
    const std::vector<model::GreensFunction> forward = inverse::greens_functions(by_area, {}, false);
    Eigen::MatrixXcd agreement = Eigen::MatrixXcd::Zero(count, count);
    double total = 0;
    for (Index first = 0; first < std::ssize(readings); first += count) {
        model::Columns matrix(forward[first]);
        for (const inverse::Source& source : model.sources) {
            const Index column = matrix.open(source.primitive.modes(forward[first].k()));
            for (const model::Element& element : source.primitive.elements(forward[first].k()))
                matrix.add(column + element.mode, model::radiator_of(element, forward[first].unit_moment()));
        }
        for (Index a = 0; a < count; ++a) matrix.give(readings[first + a]);
        const Index modes = matrix.dipole_columns();
        const std::vector<cdouble> sums = model::gram_matrices(std::span(&matrix, 1), backend)[0];
        const Eigen::MatrixXcd gram =
            Eigen::Map<const Eigen::MatrixXcd>(sums.data(), modes + count, modes + count).transpose();
        Eigen::MatrixXcd overlap = gram.topLeftCorner(modes, modes);
        overlap.diagonal() *= 1 + 1e-4;
        agreement += gram.bottomLeftCorner(count, modes) * overlap.ldlt().solve(gram.topRightCorner(modes, count));
        total += gram.diagonal().tail(count).real().sum();
    }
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
double align_areas(std::vector<Scan>& areas, const inverse::Model& model, double least_gain, Context& context) {
    double largest = 0;
    const auto geometry = geometry_of(areas);
    for (Index f = 0; f < std::ssize(areas[0].frequency_hz) && !model.sources.empty(); ++f) {
        const auto [turns, gain] =
            best_turns({geometry, slices_by_area(areas, *geometry, f)}, std::ssize(areas), model, *context.backend);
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
    const Region region = inverse::search_region(sampling, imaging::region_to_image(sampling, options));
    const std::vector<Index> fitted = inverse::frequencies_to_fit(whole, inverse::energies(whole));
    inverse::Problem apart{geometry_of(areas)};
    for (const Index f : fitted)
        std::ranges::move(slices_by_area(areas, *apart.geometry, f), std::back_inserter(apart.slices));
    inverse::Search search(apart, region, {}, {}, context);
    search.run();
    inverse::Model model = search.solution().model;
    const double turn = align_areas(areas, model, phase == PatchPhase::separate ? -1 : 0.05, context);
    if (turn == 0) return;
    // The joined scan places the sources better, and they in turn give better phases.
    for (int round = 0; round < 3; ++round) {
        whole = join_areas(areas);
        inverse::Problem together =
            inverse::problem_of(whole, std::make_shared<inverse::Geometry>(whole.position, sampling), fitted);
        inverse::Solution joint(together, model, *context.backend);
        joint.polish(5, 1e-4 * joint.misfit());
        model = joint.model;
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
    for (const Scan& scan : std::span(scans).subspan(1))
        scans[0].provenance = joined(scans[0].provenance, scan.provenance);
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
