#pragma once

#include <Eigen/Core>

#include "host/runtime/context.hpp"

namespace emilens::body {

/// A complex symmetric matrix in `Panels`, which takes half the memory and half the work of a general one. It pivots
/// only within a panel: each leading block is a piece of metal that radiates, and so is not singular.
template <class Scalar>
class SymmetricMatrix {
public:
    explicit SymmetricMatrix(Index size) : panels_{size}, values_(panels_.values()) {}

    /// For row ≥ column.
    Scalar& at(Index row, Index column) { return values_[panels_.at(row, column)]; }
    std::span<std::byte> bytes() { return std::as_writable_bytes(std::span(values_)); }

    void factor(kernels::Backend& backend, const std::function<void(double)>& progress);
    /// Once it is factored: turns each row b into the x with x·A = b.
    void solve(Eigen::MatrixXcf& rows, kernels::Backend& backend) const;

private:
    using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
    Eigen::Map<Matrix> panel(Index p) { return {&values_[panels_.start(p)], panels_.rows(p), panels_.columns(p)}; }
    [[nodiscard]] Eigen::Map<const Matrix> panel(Index p) const {
        return {&values_[panels_.start(p)], panels_.rows(p), panels_.columns(p)};
    }

    kernels::Panels panels_;
    std::vector<Scalar> values_;
};

/// Calls body(first, count) for pieces of about `most`, side by side. The pieces do not depend on the threads.
template <class Body>
void for_each_piece(Index size, Index most, const Body& body) {
    const Index pieces = kernels::round_up(kernels::ceil_div(size, most), size > most ? 2 : 1);
    kernels::parallel_for(pieces, [&](Index piece, Index) {
        body(piece * size / pieces, (piece + 1) * size / pieces - piece * size / pieces);
    });
}

}  // namespace emilens::body
