#include "host/findings/first_checks.hpp"

#include "host/base/units.hpp"
#include "host/findings/fitted.hpp"
#include "host/findings/residual_checks.hpp"
#include "host/imaging/geometry.hpp"
#include "host/inverse/outliers.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// No scan has a pitch of more than this many times its height, and yet a smooth field.
constexpr double most_pitch = 8;

/// From one reading to the next, the field of anything in front of the scan changes at least as a coarse pitch makes
/// it.
bool scale_is_plausible(const inverse::Problem& problem, Context& context) {
    const Sampling& sampling = problem.geometry->sampling;
    const double wave = wavelength(problem.highest_hz());
    const bool too_close = sampling.pitch > most_pitch * sampling.distance;
    // Only a beam that is narrower than the pitch would be as smooth, and such a scan holds at most its outline.
    const bool too_coarse = sampling.pitch > 2 * imaging::finest_detail(sampling, problem.highest_hz());
    if ((!too_close && !too_coarse) || !(smoothness(problem, problem.readings()) > inverse::most_unexplained))
        return true;
    context.warn(
        "implausible_scale",
        "The readings change smoothly from point to point, which those of small sources could not at a pitch of "
        "{}, {} away and at a wavelength of {}. So no sources were fitted. Check {}.",
        show_length(sampling.pitch), show_length(sampling.distance), show_length(wave),
        too_close ? "the distance and its unit" : "the units of the positions and the frequencies");
    return false;
}

/// The share of the readings that a few plain points in the plane leave.
double quickly_unexplained(inverse::Problem problem, Context& context) {
    Context silent = context.silent();
    const inverse::Freedom freedom{.moments = inverse::plain_moments(problem),
                                   .most_sources = 2 * inverse::most_passes};
    inverse::Search search(problem, problem.geometry->sampling.extent, freedom, {}, silent);
    search.grow();
    return inverse::energy_of(search.solution().residual) / static_cast<double>(problem.total_rows());
}

/// A scan that follows the other sign of time shows waves that run together, and its conjugate focuses.
bool sign_is_plausible(const inverse::Problem& problem, bool conjugated, Context& context) {
    const Sampling& sampling = problem.geometry->sampling;
    inverse::Problem other = problem;
    for (inverse::Slice& slice : other.slices) {
        for (cfloat& value : slice.values) value = std::conj(value);
    }
    const double hertz = problem.highest_hz();
    const auto pixels =
        imaging::pixels_over(sampling.extent, sampling,
                             std::max(imaging::finest_detail(sampling, hertz) / std::numbers::sqrt2,
                                      std::max(sampling.width(), sampling.height()) / inverse::enough_points));
    const auto sharpness = [&](const inverse::Problem& tried) {
        return imaging::sharpness(tried.geometry->positions(), sampling, hertz, tried.readings()[0], pixels,
                                  *context.backend);
    };
    const double sharper = sharpness(other) / sharpness(problem);
    if (!(sharper > 2)) return true;
    // A lens or a dish can focus its beam. Its conjugate is then a little sharper, but is no set of points.
    const double as_it_is = quickly_unexplained(problem, context);
    const double conjugate = quickly_unexplained(std::move(other), context);
    if (as_it_is < inverse::most_unexplained || 2 * (1 - as_it_is) > 1 - conjugate ||
        (conjugate > inverse::most_unexplained && sharper < 2 * significant_deviations))
        return true;
    context.warn(
        "conjugate_suspected",
        "The scan's complex conjugate focuses and fits much better than the scan does, so no sources were fitted. {}",
        conjugated ? "Leave out ‹conjugate›." : "If the file follows e^(-iwt), pass ‹conjugate›.");
    return false;
}

}  // namespace

bool phases_are_all_zero(const Scan& scan) {
    std::vector<cfloat> scratch;
    bool any_size = false;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        for (const cfloat value : frequency_block(scan, f, 1, scratch)) {
            if (value.imag() != 0 || value.real() < 0) return false;
            any_size = any_size || value.real() > 0;
        }
    }
    return any_size;
}

bool passes_first_checks(const Scan& scan, const Sampling& sampling, Index frequency, bool conjugated,
                         Context& context) {
    inverse::Problem problem =
        inverse::problem_of(scan, std::make_shared<inverse::Geometry>(scan.position, sampling), {frequency});
    inverse::leave_out_spikes(problem);
    return scale_is_plausible(problem, context) && sign_is_plausible(problem, conjugated, context);
}

}  // namespace emilens::findings
