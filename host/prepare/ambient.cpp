#include "host/prepare/ambient.hpp"

#include "host/base/bands.hpp"
#include "host/inverse/problem.hpp"
#include "host/model/outside_field.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::prepare {
namespace {

/// About a tenth of a second. A longer sweep that does not call itself an emission is a network analyser's, which hears
/// no transmitter.
constexpr double most_terms_of_unknown_drive = 3e8;
constexpr std::size_t most_frequencies_of_unknown_drive = 64;

/// The components of a part that are of one field, and so on one scale.
std::vector<std::vector<Index>> coherent_groups(const Scan& scan) {
    std::vector<std::vector<Index>> groups;
    for (const inverse::Part& part : inverse::parts_of(scan)) {
        for (const bool magnetic : {false, true}) {
            std::vector<Index> own;
            std::ranges::copy_if(part.components, std::back_inserter(own), [&](Index c) {
                return model::channel_of(scan.component[c], scan.unit).magnetic == magnetic;
            });
            if (!own.empty()) groups.push_back(std::move(own));
        }
    }
    return groups;
}

std::vector<model::Channel> channels_in(const Scan& scan, std::span<const Index> group) {
    std::vector<model::Channel> channels;
    for (const Index c : group) channels.push_back(model::channel_of(scan.component[c], scan.unit));
    return channels;
}

/// [point][component]
auto as_table(auto* values, const Scan& scan) {
    return Eigen::MatrixXcf::Map(values, std::ssize(scan.position), std::ssize(scan.component));
}

bool may_hold_outside_waves(const Scan& scan) {
    if (scan.kind != ScanKind::field || scan.provenance.drive == Drive::network_analyser ||
        names_a_ratio(scan.component))
        return false;
    if (is_referenced(scan)) return true;
    double terms = 0;
    for (const double hertz :
         std::span(scan.frequency_hz).first(std::min(scan.frequency_hz.size(), most_frequencies_of_unknown_drive)))
        terms += model::terms_of_a_look(scan.position, hertz) * static_cast<double>(scan.component.size());
    return scan.frequency_hz.size() <= most_frequencies_of_unknown_drive && terms <= most_terms_of_unknown_drive;
}

std::string field_name(const std::string& component) { return component.substr(0, component.find('#')); }

/// [row][pattern]: each part of the background that is not empty, laid out as a group of the scan's components.
Eigen::MatrixXcf patterns_for(const Scan& scan, std::span<const Index> group, const Scan& off,
                              std::span<const cfloat> values, const std::vector<Index>& matches) {
    Eigen::MatrixXcf patterns(matches.size() * group.size(), 0);
    for (const std::vector<Index>& own : coherent_groups(off)) {
        std::vector<Index> order;
        for (const Index c : group) {
            const auto same = std::ranges::find(own, field_name(scan.component[c]),
                                                [&](Index o) { return field_name(off.component[o]); });
            if (same != own.end()) order.push_back(*same);
        }
        if (order.size() < group.size()) continue;
        const Eigen::MatrixXcf pattern = as_table(values.data(), off)(matches, order);
        if (pattern.isZero(0)) continue;
        patterns.conservativeResize(Eigen::NoChange, patterns.cols() + 1);
        patterns.rightCols(1) = pattern.reshaped();
    }
    return patterns;
}

/// `table` is one frequency of the scan.
void subtract_patterns(const Scan& scan, double hertz, Eigen::Map<Eigen::MatrixXcf> table,
                       const std::function<Eigen::MatrixXcf(std::span<const Index>)>& patterns_of,
                       kernels::Backend& backend) {
    const std::vector<std::vector<Index>> groups = coherent_groups(scan);
    const Eigen::MatrixXcf patterns = patterns_of(groups[0]);
    const std::vector<model::Channel> channels = channels_in(scan, groups[0]);
    for (Index p = 0; p < patterns.cols(); ++p) {
        const Eigen::VectorXcf pattern = patterns.col(p);
        // The unit's own standby signal has the pattern of its leaks. Then only the power that was there may go.
        const bool is_local = model::comes_from_points({scan.position, channels, hertz, pattern}, backend);
        Eigen::VectorXcf amounts(groups.size());
        for (Index g = 0; g < amounts.size(); ++g) {
            const Eigen::VectorXcf values = Eigen::MatrixXcf(table(Eigen::all, groups[g])).reshaped();
            amounts[g] = is_local || values.isZero(0)
                             ? cfloat(pattern.cast<cdouble>().dot(values.cast<cdouble>()) /
                                      pattern.cast<cdouble>().squaredNorm())
                             : model::amounts_beside_points({scan.position, channels, hertz, values},
                                                            patterns.rightCols(patterns.cols() - p), backend)[0];
        }
        if (is_local && amounts.norm() > 1) amounts *= 1 - std::sqrt(1 - 1 / amounts.squaredNorm());
        for (Index g = 0; g < amounts.size(); ++g)
            table(Eigen::all, groups[g]) -= amounts[g] * pattern.reshaped(table.rows(), Eigen::AutoSize);
    }
}

}  // namespace

void remove_outside_waves(Scan& scan, Context& context) {
    if (!may_hold_outside_waves(scan)) return;
    const Stage stage(context, "ambient");
    const std::vector<std::vector<Index>> groups = coherent_groups(scan);
    const auto waves = std::make_shared<std::vector<Eigen::MatrixXcf>>(scan.frequency_hz.size());
    std::vector<Band> found;
    std::vector<cfloat> scratch;
    // Its sums are too small to repay a GPU's launches.
    const std::unique_ptr<kernels::Backend> backend = kernels::make_cpu_backend();
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const auto table = as_table(frequency_block(scan, f, 1, scratch).data(), scan);
        for (const std::vector<Index>& group : groups) {
            const Eigen::VectorXcf field =
                model::plane_waves_in({scan.position, channels_in(scan, group), scan.frequency_hz[f],
                                       Eigen::MatrixXcf(table(Eigen::all, group)).reshaped()},
                                      *backend);
            if (field.size() == 0) continue;
            if ((*waves)[f].size() == 0) (*waves)[f].setZero(table.rows(), table.cols());
            (*waves)[f](Eigen::all, group) = field.reshaped(table.rows(), Eigen::AutoSize);
            found.emplace_back(scan.frequency_hz[f], scan.frequency_hz[f]);
        }
    }
    if (found.empty()) return;
    change_values(scan, [waves](Index f, std::span<cfloat> values) {
        if ((*waves)[f].size() > 0) Eigen::VectorXcf::Map(values.data(), std::ssize(values)) -= (*waves)[f].reshaped();
    });
    carry_warning(scan.provenance, "outside_wave",
                  fmt::format("At {}, a plane wave crosses the whole scan, as from a transmitter outside. It was taken "
                              "out, and the leaks and their levels are without it.",
                              show_bands(merged(found))));
}

std::vector<double> subtract_ambient_run(Scan& scan, const Scan& off, kernels::Backend& backend) {
    const std::vector<Index> matches = match_positions(scan, off);
    const std::vector<std::vector<Index>> groups = coherent_groups(scan);
    const auto is_in_both = [&](const std::string& name) {
        return std::ranges::count(off.component, field_name(name), field_name) > 0;
    };
    const auto is_like_first = [&](const std::vector<Index>& group) {
        return std::ranges::equal(group, groups[0], [&](Index a, Index b) {
            return field_name(scan.component[a]) == field_name(scan.component[b]);
        });
    };
    if (off.unit != scan.unit || matches.empty() || !std::ranges::all_of(scan.component, is_in_both) ||
        !std::ranges::all_of(groups, is_like_first))
        refuse(
            "The background must be the same kind of scan, with the same components, unit and positions. Take E and H "
            "each alone.");
    load_values(scan);
    const Index size = values_per_frequency(scan);
    // A line shows in every frequency whose window reaches it.
    const double reach = std::max(scan.provenance.bandwidth_hz, off.provenance.bandwidth_hz);
    std::vector<double> margins;
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const double hertz = scan.frequency_hz[f];
        const auto nearest =
            std::ranges::min_element(off.frequency_hz, {}, [&](double other) { return std::abs(other - hertz); });
        margins.push_back(INFINITY);
        if (std::abs(*nearest - hertz) > reach && !find_frequency({*nearest}, hertz)) continue;
        const std::span<const cfloat> quiet = frequency_block(off, nearest - off.frequency_hz.begin(), 1, scratch);
        auto table = as_table(&scan.values[f * size], scan);
        Index peak = 0;
        margins.back() = amplitude_db(table.rowwise().stableNorm().maxCoeff(&peak));
        margins.back() -= amplitude_db(as_table(quiet.data(), off).row(matches[peak]).stableNorm());
        subtract_patterns(
            scan, hertz, table,
            [&](std::span<const Index> group) { return patterns_for(scan, group, off, quiet, matches); }, backend);
    }
    return margins;
}

}  // namespace emilens::prepare
