#include "host/body/symmetric_matrix.hpp"

#include <Eigen/LU>

namespace emilens::body {

using kernels::Panels;

template <class Scalar>
void SymmetricMatrix<Scalar>::factor(kernels::Backend& backend, const std::function<void(double)>& progress) {
    for (Index p = 0; p < panels_.count(); ++p) {
        auto square = panel(p).topRows(panels_.columns(p));
        for (Index column = 1; column < square.cols(); ++column)
            square.col(column).head(column) = square.row(column).head(column).transpose();
    }
    if constexpr (std::is_same_v<Scalar, cfloat>) {
        if (backend.factor_symmetric(panels_, values_)) return;
    }
    for (Index p = 0; p < panels_.count(); ++p) {
        const Index width = panels_.columns(p);
        const Index below = panels_.rows(p) - width;
        const Matrix inverse = panel(p).topRows(width).partialPivLu().inverse();
        panel(p).topRows(width) = (inverse + inverse.transpose()) / 2;
        const Matrix before = panel(p).bottomRows(below);
        for_each_piece(below, 2 * Panels::width, [&](Index first, Index count) {
            panel(p).middleRows(width + first, count).noalias() =
                before.middleRows(first, count) * panel(p).topRows(width);
        });
        const Index later = panels_.count() - p - 1;
        kernels::parallel_for(later, [&](Index task, Index) {
            // Long and short panels in turn, so that any run of tasks is about as much work as any other.
            const Index q = task % 2 == 0 ? p + 1 + task / 2 : p + later - task / 2;
            panel(q).noalias() -= panel(p).bottomRows(panels_.rows(q)) *
                                  before.middleRows(below - panels_.rows(q), panels_.columns(q)).transpose();
        });
        progress(1 - std::pow(static_cast<double>(below) / static_cast<double>(panels_.size), 3));
    }
}

template <class Scalar>
void SymmetricMatrix<Scalar>::solve(Eigen::MatrixXcf& rows, kernels::Backend& backend) const {
    if constexpr (std::is_same_v<Scalar, cfloat>) {
        if (rows.size() > 0 && backend.solve_symmetric(panels_, values_, std::span(rows.data(), rows.size()))) return;
    }
    for_each_piece(rows.rows(), Panels::width, [&](Index first, Index count) {
        Matrix x = rows.middleRows(first, count).cast<Scalar>();
        for (Index p = 0; p < panels_.count(); ++p) {
            const Index width = panels_.columns(p);
            const Index below = panels_.rows(p) - width;
            const Matrix own = x.middleCols(p * Panels::width, width);
            x.rightCols(below).noalias() -= own * panel(p).bottomRows(below).transpose();
            x.middleCols(p * Panels::width, width).noalias() = own * panel(p).topRows(width);
        }
        for (Index p = panels_.count() - 2; p >= 0; --p) {
            const Index below = panels_.rows(p) - Panels::width;
            x.middleCols(p * Panels::width, Panels::width).noalias() -= x.rightCols(below) * panel(p).bottomRows(below);
        }
        rows.middleRows(first, count) = x.template cast<cfloat>();
    });
}

template class SymmetricMatrix<cfloat>;
template class SymmetricMatrix<cdouble>;

}  // namespace emilens::body
