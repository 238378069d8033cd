#include "host/openings/alignment.hpp"

#include "host/model/greens_function.hpp"
#include "host/openings/refine.hpp"

namespace emilens::openings {
namespace {

constexpr int numbers_of_a_term = 3;
constexpr double nudge = 0.02;
/// In cells. The first order holds no farther in one step, and a model that is farther off in all is another one.
constexpr double longest_move = 0.5;
constexpr double largest_offset = 1;

/// An offset under both of these changes no list, and is not worth asking the body again.
constexpr double least_offset_in_wavelengths = 0.02;
constexpr double least_offset_in_clearances = 0.1;

/// The offset counts in cells, and the probe's squared sides in squared wavelengths.
body::Receiver changed(const Problem& problem, body::Receiver receiver, Term term, Point amounts) {
    if (term == Term::offset) {
        receiver.offset = receiver.offset + problem.cell() * amounts;
    } else {
        receiver.probe.broad_m2 += square(wavelength(problem.highest_hz())) * amounts.x;
        receiver.probe.narrow_m2 += square(wavelength(problem.highest_hz())) * amounts.y;
        receiver.probe.obliquity += amounts.z;
    }
    return receiver;
}

/// For each term and number, [row][slice].
std::vector<Knob> knobs_for(const Problem& problem, const Model& model, std::span<const Term> terms,
                            body::Solver& solver) {
    std::vector<Eigen::MatrixXcf> shapes(numbers_of_a_term * terms.size(),
                                         Eigen::MatrixXcf(problem.rows(), problem.size()));
    for (Index f = 0; f < problem.size(); ++f) {
        std::vector<kernels::DipoleTerm> dipoles;
        for (const Radiator& radiator :
             body::radiators_of(solver.basis(), currents_of(problem, model, f, solver).colwise().sum()))
            dipoles.push_back(model::term_of(radiator, 1, 0));
        const auto read = [&](const body::Receiver& receiver) -> Eigen::VectorXcf {
            return Eigen::VectorXcf::Map(
                receiver.read(dipoles, 1, problem.slices[f].frequency_hz, *solver.context().backend).data(),
                problem.rows());
        };
        const Eigen::VectorXcf present = read(problem.receiver);
        for (std::size_t i = 0; i < shapes.size(); ++i) {
            const Point step = geometry::along_axis(static_cast<int>(i % numbers_of_a_term), nudge);
            const Eigen::VectorXcf change =
                read(changed(problem, problem.receiver, terms[i / numbers_of_a_term], step)) - present;
            // A common phase is the amplitudes' business.
            shapes[i].col(f) = (change - present.normalized().dot(change) * present.normalized()) / nudge;
        }
    }
    std::vector<Knob> knobs;
    for (std::size_t i = 0; i < shapes.size(); ++i)
        knobs.push_back(knob_of(terms[i / numbers_of_a_term], shapes[i], problem));
    return knobs;
}

}  // namespace

double least_offset(const Problem& problem) {
    return std::min(least_offset_in_wavelengths * wavelength(problem.highest_hz()),
                    least_offset_in_clearances * problem.clearance);
}

std::optional<body::Receiver> better_receiver(const Problem& problem, const Model& model, const Evidence& evidence,
                                              bool with_probe, body::Solver& solver) {
    if (model.sources.empty()) return std::nullopt;
    const std::vector<Term> terms = with_probe ? std::vector{Term::offset, Term::probe} : std::vector{Term::offset};
    const std::vector<Knob> knobs = knobs_for(problem, model, terms, solver);
    // A drift can copy an offset, so the offset is also tried in its place.
    Model steady = model;
    std::erase_if(steady.knobs,
                  [](const Knob& knob) { return knob.term == Term::drift || knob.term == Term::bending; });
    renew_targets(problem, steady);
    solve(problem, steady);
    const auto cost = [&](const Model& own) {
        double sum = evidence.of(own);
        for (const Term term : {Term::drift, Term::bending, Term::offset, Term::probe})
            sum += own.has(term) ? evidence.penalty(term, own) : 0;
        return sum;
    };
    Model best = model;
    const auto try_term = [&](Model trial, Term term) {
        std::ranges::copy_if(knobs, std::back_inserter(trial.knobs),
                             [&](const Knob& knob) { return knob.term == term; });
        refine(problem, trial, all_sources(trial, true));
        if (cost(trial) < cost(best)) best = std::move(trial);
    };
    try_term(model, Term::offset);
    if (steady.knobs.size() < model.knobs.size()) try_term(steady, Term::offset);
    if (with_probe) try_term(best, Term::probe);
    body::Receiver receiver = problem.receiver;
    for (const Term term : terms) {
        const auto first = std::ranges::find(best.knobs, term, &Knob::term);
        if (first == best.knobs.end()) continue;
        const Point amounts{first[0].amount[0], first[1].amount[0], first[2].amount[0]};
        receiver = changed(problem, receiver, term, std::min(1.0, longest_move / length(amounts)) * amounts);
    }
    if (!best.has(Term::probe) && length(receiver.offset - problem.receiver.offset) < least_offset(problem))
        return std::nullopt;
    return length(receiver.offset) <= largest_offset * problem.cell() ? std::optional(receiver) : std::nullopt;
}

}  // namespace emilens::openings
