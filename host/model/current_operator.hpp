#pragma once

#include "host/model/greens_function.hpp"

namespace emilens::model {

/// A Green's function on many fixed dipoles, for a solver that needs only its forward and its adjoint. It keeps their
/// readings, each scaled to an energy of 1.
class CurrentOperator {
public:
    CurrentOperator(const GreensFunction& green, std::span<const Radiator> dipoles, kernels::Backend& backend);

    /// The readings of these currents, one for each dipole.
    [[nodiscard]] std::vector<cfloat> forward(std::span<const cfloat> currents) const;
    [[nodiscard]] std::vector<cfloat> adjoint(std::span<const cfloat> readings) const;

private:
    /// What one channel reads. A channel is blind to half of a flat wall's dipoles, and those are left out.
    struct Block {
        std::vector<Index> dipoles;
        std::vector<cfloat> readings;  ///< [its dipole][station]
    };
    std::vector<Block> blocks_;
    Index dipoles_, stations_;
};

}  // namespace emilens::model
