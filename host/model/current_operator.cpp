#include "host/model/current_operator.hpp"

#include <Eigen/Core>

namespace emilens::model {
namespace {

using ConstMatrix = Eigen::Map<const Eigen::MatrixXcf>;
using ConstVector = Eigen::Map<const Eigen::VectorXcf>;
using Vector = Eigen::Map<Eigen::VectorXcf>;

/// The readings of so many dipoles are made at once, which keeps them in the processor's cache.
constexpr Index dipoles_in_a_batch = 256;

}  // namespace

CurrentOperator::CurrentOperator(const GreensFunction& green, std::span<const Radiator> dipoles,
                                 kernels::Backend& backend)
    : blocks_(green.channels()), dipoles_(std::ssize(dipoles)), stations_(green.rows() / green.channels()) {
    for (Index first = 0; first < dipoles_; first += dipoles_in_a_batch) {
        Columns matrix(green);
        for (const Radiator& dipole : dipoles.subspan(first, std::min(dipoles_in_a_batch, dipoles_ - first)))
            matrix.add(matrix.open(1), dipole, green.unit_moment());
        const std::vector<cfloat> fields = std::move(fields_of(std::span(&matrix, 1), backend)[0]);
        for (Index d = 0; d < matrix.dipole_columns(); ++d) {
            const ConstMatrix column(&fields[d * green.rows()], stations_, green.channels());
            const Eigen::RowVectorXf energies = column.colwise().squaredNorm();
            for (Index c = 0; c < green.channels(); ++c) {
                if (!(energies[c] > 0)) continue;
                Block& block = blocks_[c];
                if (block.dipoles.empty()) block.readings.reserve(dipoles_ * stations_);
                block.dipoles.push_back(first + d);
                block.readings.resize(block.dipoles.size() * stations_);
                Vector(&block.readings[block.readings.size() - stations_], stations_) =
                    column.col(c) * (1 / std::sqrt(energies.sum()));
            }
        }
    }
}

std::vector<cfloat> CurrentOperator::forward(std::span<const cfloat> currents) const {
    std::vector<cfloat> readings(blocks_.size() * stations_);
    for (std::size_t c = 0; c < blocks_.size(); ++c) {
        const Block& block = blocks_[c];
        const Eigen::VectorXcf seen = ConstVector(currents.data(), dipoles_)(block.dipoles);
        const ConstMatrix columns(block.readings.data(), stations_, seen.size());
        // Sparse currents come in short runs.
        for (Index first = 0, end = 0; first < seen.size(); first = ++end) {
            while (end < seen.size() && seen[end] != cfloat()) ++end;
            if (end > first)
                Vector(&readings[c * stations_], stations_).noalias() +=
                    columns.middleCols(first, end - first) * seen.segment(first, end - first);
        }
    }
    return readings;
}

std::vector<cfloat> CurrentOperator::adjoint(std::span<const cfloat> readings) const {
    std::vector<cfloat> currents(dipoles_);
    for (std::size_t c = 0; c < blocks_.size(); ++c) {
        const Block& block = blocks_[c];
        const Eigen::VectorXcf seen =
            ConstMatrix(block.readings.data(), stations_, std::ssize(block.dipoles)).adjoint() *
            ConstVector(&readings[c * stations_], stations_);
        Vector(currents.data(), dipoles_)(block.dipoles) += seen;
    }
    return currents;
}

}  // namespace emilens::model
