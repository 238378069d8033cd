#include "host/volume/fit.hpp"

#include "host/volume/search.hpp"
#include "host/volume/uncertainty.hpp"

namespace emilens::volume {
namespace {

double root_mean_square(const VectorXd& rows) { return rows.norm() / std::sqrt(static_cast<double>(rows.size())); }

/// Takes the disturbances out of the readings, and returns the rows' residual over their noise.
VectorXd remove_disturbances(const Readings& readings, const Model& model, const VectorXd& field, UnitFit& fit) {
    Linearised near = linearise(readings, fit.bounds, model);
    near.of_dipoles.resize(readings.rows(), 0);
    const MatrixXd columns = near.columns(model.variances);
    const VectorXd whitened = Covariance(columns).whiten(
        (as_rows(readings.values, readings.parts()) - field).cwiseQuotient(model.noise.sigma));
    ByDisturbance<double> sizes{};
    Index first = 0;
    for (std::size_t d = 0; d < disturbance_count; ++d) {
        const Index count = model.variances[d] > 0 ? near.of_disturbances[d].cols() : 0;
        sizes[d] =
            root_mean_square((columns.middleCols(first, count) * whitened.segment(readings.rows() + first, count))
                                 .cwiseProduct(model.noise.sigma));
        first += count;
    }
    // The Earth's field is given as the length of its vector.
    fit.removed = {std::sqrt(readings.channels.size()) * sizes[earth], sizes[offsets], sizes[drift], sizes[ambient],
                   std::sqrt(model.variances[sensor_errors])};
    return whitened.head(readings.rows());
}

}  // namespace

FitRequest request_under(std::span<const Station> stations, double source_z) {
    const Bounds box = box_under(stations, source_z);
    const Point origin{0, 0, source_z};
    return {box,
            lateral_distance(box.nearest(origin), origin) == 0 ? origin : Point{box.centre.x, box.centre.y, source_z}};
}

UnitFit fit_unit(Readings readings, const FitRequest& request, const Context& context) {
    if (!readings.can_locate())
        refuse("There are only {}, which cannot locate a dipole. Read at more places, or at more angles.",
               counted(std::ssize(readings.values), "reading"));
    for (const Point& p : request.field_points) {
        if (length(request.bounds.nearest(p) - p) == 0)
            refuse(
                "‹at_m›: ({:g}, {:g}, {:g}) m lies where the dipoles may, and they cannot tell the field there. "
                "Choose a point outside the unit, or give its ‹size_m›.",
                p.x, p.y, p.z);
    }
    UnitFit fit{.bounds = request.bounds, .origin = request.origin};
    if (std::ranges::all_of(readings.values, [](cdouble value) { return value == 0.0; })) {
        fit.predicted = fit.cleaned = readings.values;
        fit.readings = std::move(readings);
        return fit;
    }
    const Readings few = readings.thinned(searched_rows);
    fit.readings = readings.thinned(fitted_rows);
    const Search last(fit.readings, request.bounds, context);
    Model model = Search(few, request.bounds, context).run(request.start);
    if (few.rows() < fit.readings.rows()) model = last.resume(model.dipoles);
    std::ranges::sort(model.dipoles, std::greater{},
                      [&](const Dipole& dipole) { return field_of(few, std::span(&dipole, 1)).norm(); });

    const VectorXd field = field_of(fit.readings, model.dipoles);
    const VectorXd scaled = remove_disturbances(fit.readings, model, field, fit);
    const double smoothness = smoothness_of(fit.readings, scaled);
    state_uncertainty(fit.readings, model, request, smoothness, fit);
    VectorXd residual = scaled.cwiseProduct(model.noise.sigma);
    fit.predicted = as_values(field, readings.parts());
    fit.cleaned = as_values(field + residual, readings.parts());
    residual(model.noise.spikes).setZero();
    fit.unexplained = residual.norm() > 0 ? residual.squaredNorm() / (field + residual).squaredNorm() : 0;
    fit.systematic = smoothness * fit.unexplained;
    fit.noise = root_mean_square(residual);
    fit.spikes = std::ssize(model.noise.spikes);
    fit.at_limit = std::ssize(model.dipoles) == last.most_dipoles();
    fit.places_are_exact = request.place_error_m == 0;
    fit.evidence = model.evidence;
    return fit;
}

}  // namespace emilens::volume
