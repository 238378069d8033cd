#pragma once

#include <Eigen/Core>

#include "host/base/basics.hpp"

// Least squares on readings that have no phase. A field u reads √(|u|² + floor), where the floor is the noise's power.
namespace emilens::phase {

struct Magnitudes {
    Eigen::VectorXf size;
    float floor = 0;

    /// What the readings have more than a field would give.
    [[nodiscard]] Eigen::ArrayXf excess(const Eigen::VectorXcf& field) const;
    [[nodiscard]] double misfit(const Eigen::VectorXcf& field) const { return excess(field).square().sum(); }
    /// The field, with that excess added in its own phase. These are the readings that a fit with phase can take.
    [[nodiscard]] Eigen::VectorXcf with_phases_of(const Eigen::VectorXcf& field) const;
    /// The floor, up to `most`, with which a field fits best.
    [[nodiscard]] float floor_under(const Eigen::VectorXcf& field, float most) const;
};

/// Gauss–Newton steps from a field that is `columns` times some amplitudes. `changes` are its derivatives by any
/// further real numbers.
class Steps {
public:
    Steps(const Magnitudes& readings, const Eigen::VectorXcf& field, const Eigen::MatrixXcf& columns,
          const Eigen::MatrixXcf& changes = {});
    /// Adds Σ ridge·|amplitude|² to the cost.
    void hold_back(const Eigen::VectorXcf& amplitudes, const Eigen::VectorXf& ridge);
    /// Of the amplitudes, and of the further numbers.
    [[nodiscard]] std::pair<Eigen::VectorXcf, Eigen::VectorXf> damped(double damping) const;

private:
    Index columns_;
    Eigen::MatrixXf curvature_;
    Eigen::VectorXf downhill_;
};

/// A step that gains less than this share of the misfit is the last.
constexpr double least_gain_of_a_step = 0.003;

/// Refines amplitudes from where they are, and returns their misfit with Σ ridge·|amplitude|².
double fit_amplitudes(const Magnitudes& readings, const Eigen::MatrixXcf& columns, const Eigen::VectorXf& ridge,
                      Index most_steps, Eigen::VectorXcf& amplitudes);
/// The least-squares amplitudes for readings that have phase.
Eigen::VectorXcf amplitudes_for(const Eigen::VectorXcf& values, const Eigen::MatrixXcf& columns);

/// The correlation of two fields [channel][point], if each channel may have a phase of its own.
double agreement(const Eigen::VectorXcf& one, const Eigen::VectorXcf& other, Index channels);

}  // namespace emilens::phase
