#include "host/base/units.hpp"
#include "host/findings/body_report.hpp"
#include "host/findings/flaws.hpp"

namespace emilens::findings {
namespace {

/// A body that is right leaves less than this share of a scan, beyond its noise.
constexpr double usual_body_error = 0.02;

class BodyWarner {
public:
    BodyWarner(const BodyFit& fit, BodyList& list)
        : fit_(fit), problem_(fit.problem), model_(fit.found.model), list_(list) {}

    void list_flaws() {
        using openings::Term;
        const Index highest = problem_.highest_slice();
        const bool sorted = std::ranges::any_of(problem_.routes, &model::Route::sorted);
        if (model_.has(Term::crosstalk)) {
            const double power = openings::effect_of(Term::crosstalk, problem_, highest, model_.knobs).squaredNorm();
            list_.bench.push_back(crosstalk_flaw(power_db(power / (*model_.targets)[highest].rows.squaredNorm())));
        }
        for (const auto& [own, term] : {std::pair{Term::drift, inverse::Term::drift},
                                        {Term::gain_drift, inverse::Term::gain_drift},
                                        {Term::bending, inverse::Term::bending}}) {
            if (model_.has(own))
                list_.bench.push_back(
                    smooth_flaw(term, openings::span_of(own, problem_, model_.knobs), problem_.highest_hz(), sorted));
        }
        if (fit_.outliers > 0)
            list_.bench.push_back(outliers_flaw(static_cast<double>(fit_.outliers) /
                                                static_cast<double>(problem_.rows() * problem_.size())));
        if (model_.has(Term::phases))
            warn("patch_phase",
                 "The sides share no phase reference. Their phases were found from the leaks, and removed.");
        if (length(list_.offset) > 0)
            warn(
                "model_offset",
                "The scan puts the model ({:.1f}, {:.1f}, {:.1f}) mm from where its file does, and the leaks are given "
                "where the scan puts them. A probe's phase centre or an even drift would look the same.",
                1e3 * list_.offset.x, 1e3 * list_.offset.y, 1e3 * list_.offset.z);
    }

    void warn_of_cables(std::span<const Index> owners) {
        for (std::size_t s = 0; s < owners.size(); ++s) {
            const openings::Source& source = model_.sources[s];
            if (!source.is_cable() || owners[s] == 0) continue;
            const Leak& leak = list_.leaks[owners[s] - 1];
            if (fit_.is_guessed(source)) {
                warn("undeclared_cable",
                     "Leak {} is a current that leaves the model near ({:.0f}, {:.0f}, {:.0f}) mm, as on a cable. Its "
                     "course and length decide what it radiates, and this scan does not show them. Give its route with "
                     "‹cable›.",
                     owners[s], 1e3 * leak.x_m, 1e3 * leak.y_m, 1e3 * leak.z_m);
            } else if (source.opening.orders[0] > 1) {
                warn("cable_end",
                     "The current on leak {} is not that of a cable of {} with an open end. Either its far end is "
                     "loaded, which the fit has allowed for, or its route is wrong, and then so is what it radiates. "
                     "Check the route's length.",
                     owners[s], show_length(leak.length_m));
            }
        }
    }

    void warn_of_fit(double noise) {
        std::vector<std::string> unsure;
        for (std::size_t i = 0; i < list_.leaks.size(); ++i) {
            if (!list_.leaks[i].sure && list_.leaks[i].shape != LeakShape::cable)
                unsure.push_back(std::to_string(i + 1));
        }
        if (!unsure.empty())
            warn("unsure_leaks",
                 "{} {} {} not sure: another form fits about as well, or the model's own error could be as strong. "
                 "Scan that part closer, or from another side.",
                 unsure.size() == 1 ? "Leak" : "Leaks", join(unsure, ", "), unsure.size() == 1 ? "is" : "are");
        if (problem_.skin->is_optical)
            warn("physical_optics",
                 "The body is too large to solve, so its shadows and reflections were traced. That misplaces leaks "
                 "between close "
                 "walls, and a strong edge can be listed as a leak. Scan a lower frequency too, at which the body is "
                 "smaller.");
        if (const double left = list_.total_unexplained - noise;
            left > (problem_.skin->is_optical ? inverse::most_unexplained : usual_body_error))
            warn(
                left > inverse::most_unexplained ? "unexplained" : "partly_unexplained",
                "The body leaves {:.0f}% of the scan's power unexplained, and it is not noise. Check that the model is "
                "all of the device's metal, that it is in the scan's frame, and that every cable is declared.",
                100 * list_.total_unexplained);
        if (!fit_.found.complete)
            warn("source_limit", "The fit stopped at {} openings, so weaker ones may be missing.",
                 model_.sources.size());
        if (!list_.leaks.empty() && list_.broadband_limit_db > amplitude_db(0.5))
            warn("shallow",
                 "A leak at {:.0f} dB against the strongest could have been missed. Lower the noise, or scan more "
                 "points.",
                 list_.broadband_limit_db);
    }

private:
    template <class... Arguments>
    void warn(const char* code, fmt::format_string<Arguments...> message, Arguments&&... arguments) {
        list_.warnings.emplace_back(code, fmt::format(message, std::forward<Arguments>(arguments)...));
    }

    const BodyFit& fit_;
    const openings::Problem& problem_;
    const openings::Model& model_;
    BodyList& list_;
};

}  // namespace

void warn_of_body(const BodyFit& fit, std::span<const Index> owners, double noise, BodyList& list) {
    BodyWarner warner(fit, list);
    warner.list_flaws();
    warner.warn_of_cables(owners);
    warner.warn_of_fit(noise);
}

}  // namespace emilens::findings
