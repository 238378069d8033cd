#include "kernels/common/factor_check.hpp"

namespace emilens::kernels {

// The matrix is I + u·uᵀ, and u·A = (1 + uᵀu)·u.
std::optional<double> factoring_error(Backend& backend) {
    const Panels panels{Panels::width + 2};
    std::vector<cfloat> u;
    cfloat eigenvalue = 1;
    for (Index i = 0; i < panels.size; ++i) {
        u.push_back(0.1F + std::polar(0.05F, static_cast<float>(i * i)));
        eigenvalue += u.back() * u.back();
    }
    std::vector<cfloat> values(panels.values());
    for (Index column = 0; column < panels.size; ++column) {
        for (Index row = column - column % Panels::width; row < panels.size; ++row)
            values[panels.at(row, column)] = u[row] * u[column] + cfloat(row == column ? 1 : 0);
    }
    const Hold in_place = backend.hold(std::as_bytes(std::span(values)), Holding::in_place);
    std::vector<cfloat> x = u;
    if (!backend.factor_symmetric(panels, values) || !backend.solve_symmetric(panels, values, x)) return std::nullopt;
    double error = 0;
    for (Index i = 0; i < panels.size; ++i) error += std::abs(eigenvalue * x[i] / u[i] - 1.0F);
    return error / static_cast<double>(panels.size);
}

}  // namespace emilens::kernels
