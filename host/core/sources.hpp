#pragma once

#include "host/core/basics.hpp"

namespace emilens {
namespace detail {

/// Fitted point sources. Source s adds moment·K(r − position) to each component, where K is the
/// Rayleigh–Sommerfeld kernel, and normal·∂K/∂x and normal·∂K/∂y to Ex and Ey.
struct Sources {
    std::vector<Point> position;
    std::vector<double> owner;  ///< The leak or dipole that each belongs to, counted from 1; 0 for none.
    std::vector<double> frequency_hz;
    std::vector<std::string> component;
    std::vector<cfloat> moment;  ///< [frequency][component][source]
    std::vector<cfloat> normal;  ///< [frequency][source]
    std::string unit;            ///< As `Scan::unit`.
};

}  // namespace detail
using detail::Sources;

}  // namespace emilens
