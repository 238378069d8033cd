#include "host/findings/body_report.hpp"

#include <numeric>

#include "host/findings/leak_list.hpp"
#include "host/openings/alignment.hpp"
#include "host/openings/refine.hpp"
#include "host/openings/shapes.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using OpeningShape = body::Opening::Shape;

/// A leak is sure only if the evidence would lose this many times its penalty without it.
constexpr double sure_margin = 2;
/// In nats: and only if its form is some 20 times as probable as any other.
constexpr double sure_lead = 3;
/// The detection limit has this factor to spare in energy, since what lies near another leak is partly taken by it.
constexpr double limit_margin = 2.5;
/// In cells of the scan: how far the true metal may stand off the solved one. That is 1.5 mm at 12 GHz.
constexpr double unmodelled_height = 0.12;
constexpr double most_in_errors = 2;
/// An area that is no wider than either of these is one hole, whose form a close scan has resolved.
constexpr double hole_in_wavelengths = 0.6;
constexpr double hole_in_cells = 2.5;
/// In cells. A source this near to a stronger one only mends its form.
constexpr double companion_reach = 0.7;
constexpr Index points_on_a_path = 12;

class BodyReporter {
public:
    BodyReporter(const BodyFit& fit, kernels::Backend& backend)
        : backend_(backend),
          fit_(fit),
          problem_(fit.problem),
          model_(fit.found.model),
          evidence_(problem_, *fit.found.sites) {}

    BodyList run(body::Solver& solver) {
        list_.offset = problem_.receiver.offset;
        list_.resolution_m = problem_.cell();
        for (Index f = 0; f < problem_.size() && !problem_.skin->is_optical; ++f)
            currents_.push_back(openings::currents_of(problem_, model_, f, solver));
        const std::vector<Index> owners = list_leaks();
        measure_residual(owners);
        add_currents(fit_, owners, currents_, backend_, list_);
        warn_of_body(fit_, owners, noise_, list_);
        return std::move(list_);
    }

private:
    [[nodiscard]] bool is_inside(const openings::Source& source) const {
        const std::optional<Region>& region = fit_.options.region;
        return source.is_cable() || !region || contains(*region, source.opening.centre, problem_.cell() / 2);
    }

    /// A dent, a screw or an error of the mesh scatters the current that other leaks drive past it. This is a source's
    /// energy over what such a feature could give in its place, with each slice counting by its σ².
    [[nodiscard]] double contrast_of(Index s, std::span<const Index> members) const {
        const openings::Source& source = model_.sources[s];
        if (source.is_cable() || currents_.empty()) return INFINITY;
        const double cell = problem_.cell();
        const double volume =
            unmodelled_height * cell * std::max(cell, source.opening.length) * std::max(cell, source.opening.width);
        double own = 0;
        double scattered = 0;
        for (Index f = 0; f < problem_.size(); ++f) {
            const double k = wavenumber(problem_.slices[f].frequency_hz);
            Eigen::RowVectorXcf others = currents_[f].colwise().sum();
            for (const Index member : members) others -= currents_[f].row(member);
            const Eigen::VectorXcf passing = body::field_outside(*problem_.skin, others, std::array{source.opening},
                                                                 problem_.slices[f].frequency_hz, backend_);
            // A device with such features leaves a like error elsewhere, so a fit that leaves little has none.
            scattered += std::min(square(k * volume) * passing.squaredNorm() *
                                      fit_.found.sites->sensitivity(source.opening.face, f),
                                  most_in_errors * openings::residual_of(problem_, model_, f).error) /
                         model_.variance[f];
            own += source.shares[f].energy / model_.variance[f];
        }
        return own / scattered;
    }

    void measure_residual(std::span<const Index> owners) {
        std::array<double, 3> sums{};
        for (Index f = 0; f < problem_.size(); ++f) {
            openings::Residual left = openings::residual_of(problem_, model_, f);
            for (std::size_t s = 0; s < owners.size(); ++s) {
                const double unlisted =
                    owners[s] == 0 && is_inside(model_.sources[s]) ? model_.sources[s].shares[f].energy : 0;
                left.total += unlisted;
            }
            const double total = (*model_.targets)[f].rows.squaredNorm();
            const double weight = square(problem_.slices[f].scale);
            list_.unexplained.push_back(total > 0 ? std::min(1.0, left.total / total) : 0);
            sums = {sums[0] + weight * total, sums[1] + weight * left.total, sums[2] + weight * left.error};
            noise_ += weight * left.noise * static_cast<double>(problem_.rows());
        }
        list_.total_unexplained = std::min(1.0, sums[1] / sums[0]);
        noise_ /= sums[0];
        list_.error = std::min(1.0, sums[2] / sums[0]);
    }

    [[nodiscard]] double energy_db(double energy, Index f) const {
        return power_db(energy * square(problem_.slices[f].scale));
    }

    /// What the evidence would lose without a source, if the others could move to make up for it.
    [[nodiscard]] double worth_of(Index s, std::span<const Index> members) const {
        openings::Model without = model_;
        for (std::size_t i = members.size(); i-- > 0;) without.sources.erase(without.sources.begin() + members[i]);
        openings::solve(problem_, without);
        openings::Freedom freedom{.steps = 3};
        for (Index other = 0; other < std::ssize(without.sources); ++other) {
            if (openings::distance_to(model_.sources[s].opening, without.sources[other].opening.centre) <
                inverse::error_reach * problem_.cell())
                freedom.sources.push_back(other);
        }
        openings::refine(problem_, without, freedom);
        return without.misfit - model_.misfit;
    }

    void trace_path(const openings::Source& source, Leak& leak) const {
        const body::Opening& opening = source.opening;
        std::vector<double> power;
        for (const double share : evenly_spaced(0, 1, points_on_a_path + 1)) {
            body::Opening on_path = opening;
            on_path.centre = opening.centre + (share - 0.5) * opening.length * opening.axis;
            leak.path_m.push_back(body::laid_on(*problem_.skin, on_path, true).value_or(on_path).centre + list_.offset);
            double& sum = power.emplace_back();
            for (Index f = 0; f < problem_.size(); ++f) {
                const Eigen::VectorXcd amplitudes = problem_.slices[f].scale * source.amplitudes(f);
                cdouble field = 0;
                for (Index m = 0; m < amplitudes.size(); ++m)
                    field += amplitudes[m] * std::sin(pi * static_cast<double>(m + 1) * share);
                sum += std::norm(field);
            }
        }
        const double highest = std::ranges::max(power);
        for (const double value : power)
            leak.path_level_db.push_back(power_db(std::max(value / highest, inverse::form_error)));
    }

    /// How far the model and all its leaks may lie from where they seem. A small offset is not fitted, and a phase that
    /// turns evenly across the scan looks like one.
    [[nodiscard]] double unknown_shift() const {
        const double turn = openings::span_of(openings::Term::drift, problem_, model_.knobs) +
                            openings::span_of(openings::Term::bending, problem_, model_.knobs);
        return std::hypot(openings::least_offset(problem_) / 2,
                          std::min(problem_.cell(), turn / (2 * wavenumber(problem_.highest_hz()))));
    }

    [[nodiscard]] Leak described(const openings::Source& source) const {
        const body::Opening& opening = source.opening;
        const Point place = opening.centre + list_.offset;
        const double shift = unknown_shift();
        Leak leak{.x_m = place.x,
                  .y_m = place.y,
                  .sigma_x_m = std::hypot(source.sigma.x, shift),
                  .sigma_y_m = std::hypot(source.sigma.y, shift),
                  .z_m = place.z,
                  .sigma_z_m = std::hypot(source.sigma.z, shift)};
        if (opening.shape == OpeningShape::slot || source.is_cable()) leak.kind = LeakKind::slot;
        leak.shape = std::array{LeakShape::hole, LeakShape::slot, LeakShape::area,
                                LeakShape::cable}[static_cast<std::size_t>(opening.shape)];
        if (source.is_cable()) {
            for (const Point& corner : problem_.skin->cables[opening.cable].route) {
                leak.length_m += leak.path_m.empty() ? 0 : length(corner + list_.offset - leak.path_m.back());
                leak.path_m.push_back(corner + list_.offset);
            }
            leak.path_level_db.resize(leak.path_m.size());
            return leak;
        }
        leak.normal = opening.normal;
        const double widest_hole =
            std::min(hole_in_wavelengths * wavelength(problem_.highest_hz()), hole_in_cells * problem_.cell());
        if (leak.shape == LeakShape::area && std::max(opening.length, opening.width) <= widest_hole)
            leak.shape = LeakShape::hole;
        if (leak.shape == LeakShape::area) leak.width_m = std::sqrt(opening.length * opening.width);
        if (opening.shape == OpeningShape::slot) {
            leak.length_m = opening.length;
            trace_path(source, leak);
        }
        for (Index cut = 0; cut < std::ssize(fit_.options.cuts) && leak.cut == 0; ++cut) {
            if (fit_.options.cuts[cut].distance_to(opening.centre) < inverse::line_width * problem_.cell())
                leak.cut = cut + 1;
        }
        return leak;
    }

    /// For each source, the strongest one whose form it mends, or itself.
    [[nodiscard]] std::vector<Index> leaders() const {
        std::vector<Index> order(model_.sources.size());
        std::iota(order.begin(), order.end(), 0);
        std::vector<Index> leader = order;
        std::ranges::stable_sort(order, std::greater{}, [&](Index s) { return model_.sources[s].energy(); });
        for (auto weaker = order.begin(); weaker != order.end(); ++weaker) {
            const body::Opening& own = model_.sources[*weaker].opening;
            const auto found = std::find_if(order.begin(), weaker, [&](Index s) {
                const body::Opening& other = model_.sources[s].opening;
                return leader[s] == s && (other.shape == OpeningShape::cable || dot(own.normal, other.normal) > 0.5) &&
                       openings::distance_to(other, own.centre) < companion_reach * problem_.cell();
            });
            if (found != weaker && own.shape != OpeningShape::cable) leader[*weaker] = *found;
        }
        return leader;
    }

    [[nodiscard]] std::vector<double> spectrum_of(std::span<const Index> members) const {
        std::vector<double> spectrum_db;
        for (Index f = 0; f < problem_.size(); ++f) {
            Eigen::VectorXcf sum = Eigen::VectorXcf::Zero(problem_.slices[f].ways());
            for (const Index s : members)
                sum += model_.sources[s].columns->of_slice[f] * model_.sources[s].shares[f].amplitude;
            spectrum_db.push_back(energy_db(sum.squaredNorm(), f));
        }
        return spectrum_db;
    }

    std::vector<Index> list_leaks() {
        std::vector<std::pair<Leak, Index>> named;
        const std::vector<Index> leader = leaders();
        for (Index s = 0; s < std::ssize(model_.sources); ++s) {
            std::vector<Index> members;
            for (Index other = 0; other < std::ssize(leader); ++other) {
                if (leader[other] == s) members.push_back(other);
            }
            const openings::Source& source = model_.sources[s];
            if (members.empty() || !is_inside(source)) continue;
            const double needed = std::max(evidence_.penalty(source.opening), evidence_.place_penalty());
            const double worth = worth_of(s, members);
            const double contrast = contrast_of(s, members);
            if (contrast < 1 || (source.is_cable() && worth < needed)) continue;
            named.emplace_back(described(source), s);
            named.back().first.spectrum_db = spectrum_of(members);
            named.back().first.sure = std::min(worth / needed, contrast) > sure_margin && source.lead > sure_lead;
            list_.lacks_a_route = list_.lacks_a_route || fit_.is_guessed(source);
        }
        std::ranges::stable_sort(named, std::greater{},
                                 [](const auto& one) { return std::ranges::max(one.first.spectrum_db); });
        std::vector<Index> owners(model_.sources.size());
        for (auto& [leak, s] : named) {
            // An opening may only mend a route that was guessed.
            leak.sure = leak.sure && !list_.lacks_a_route;
            list_.leaks.push_back(std::move(leak));
            for (std::size_t other = 0; other < owners.size(); ++other) {
                if (leader[other] == s) owners[other] = std::ssize(list_.leaks);
            }
        }
        Index loudest = problem_.highest_slice();
        if (!list_.leaks.empty())
            loudest = std::ranges::max_element(list_.leaks[0].spectrum_db) - list_.leaks[0].spectrum_db.begin();
        // A hole in a wall is a magnetic dipole whose moment is its field integrated over its area.
        const double of_unit_moment = power_db(fit_.found.sites->best_sensitivity(loudest) *
                                               square(fit_.scans.magnetic ? free_space_impedance : 1));
        const double zero_db = list_.leaks.empty() ? of_unit_moment : rank_leaks(list_.leaks);
        if (!list_.leaks.empty()) list_.reference_db = zero_db - of_unit_moment;
        std::vector<double> variance_db;
        for (Index f = 0; f < problem_.size(); ++f)
            variance_db.push_back(energy_db(limit_margin * model_.variance[f], f));
        list_.detection_limit_db = std::ranges::max(variance_db) + power_db(evidence_.break_even_energy(1)) - zero_db;
        list_.broadband_limit_db =
            std::min(list_.detection_limit_db,
                     median(variance_db) + power_db(evidence_.break_even_energy(problem_.size())) - zero_db);
        for (const Leak& leak : list_.leaks) {
            if (leak.shape != LeakShape::cable) continue;
            const double beside_cable_db = leak.level_db + power_db(limit_margin * inverse::form_error);
            list_.detection_limit_db = std::max(list_.detection_limit_db, beside_cable_db);
            list_.broadband_limit_db = std::max(list_.broadband_limit_db, beside_cable_db);
        }
        return owners;
    }

    kernels::Backend& backend_;
    const BodyFit& fit_;
    const openings::Problem& problem_;
    const openings::Model& model_;
    openings::Evidence evidence_;
    std::vector<Eigen::MatrixXcf> currents_;
    BodyList list_;
    double noise_ = 0;  ///< As a share of the scan.
};

}  // namespace

BodyList report_body(const BodyFit& fit, body::Solver& solver) {
    return BodyReporter(fit, *solver.context().backend).run(solver);
}

}  // namespace emilens::findings
