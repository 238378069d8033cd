#include "host/findings/holdout.hpp"

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

inverse::Problem without_half(inverse::Problem problem, Point side) {
    const std::vector<Point>& positions = problem.geometry->positions();
    const Point middle = centroid(positions);
    // The line through the middle is left out of both halves, whichever way the scan lies.
    const double rounding = inverse::form_error * problem.geometry->sampling.pitch;
    for (inverse::Slice& slice : problem.slices) {
        slice.left_out.resize(slice.rows());
        for (std::size_t row = 0; row < slice.left_out.size(); ++row)
            slice.left_out[row] =
                slice.left_out[row] || dot(positions[row % positions.size()] - middle, side) > -rounding;
    }
    return problem;
}

}  // namespace

std::vector<bool> stay_in_place(const Fitted& fitted, kernels::Backend& backend) {
    const std::vector<inverse::Source>& sources = fitted.model.sources;
    std::vector<bool> stays(sources.size(), true);
    // Where only noise is left, any half differs from the whole by chance alone.
    if (fitted.noise.imperfection == 0 || std::ranges::all_of(sources, &inverse::Source::is_area)) return stays;
    for (const Point side : {Point{1, 0, 0}, Point{-1, 0, 0}, Point{0, 1, 0}, Point{0, -1, 0}}) {
        inverse::Problem half = without_half(fitted.problem, side);
        if (half.slices[0].used_rows() == 0) continue;
        inverse::Solution solution(half, fitted.model, backend);
        solution.model.variance = fitted.model.variance;
        inverse::measure_places(solution, false);
        for (const inverse::Source& source : solution.model.sources) {
            const double stray = length(source.pull) - 2 * length(source.sigma);
            if (source.is_area() || !(2 * stray > inverse::line_width * half.cell())) continue;
            const auto same = std::ranges::min_element(sources, {}, [&](const inverse::Source& other) {
                return length(other.primitive.vertices[0] - source.primitive.vertices[0]);
            });
            stays[same - sources.begin()] = false;
        }
    }
    return stays;
}

}  // namespace emilens::findings
