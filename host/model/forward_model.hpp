#pragma once

#include "host/model/environment.hpp"
#include "host/model/radiation.hpp"
#include "host/model/route.hpp"
#include "kernels/backend.hpp"

// reading = bench(probe(environment(Σ dipoles)))
namespace emilens::model {

/// All that stands between the sources and the readings.
struct Setup {
    Probe probe;
    Environment environment;
    BenchErrors bench;
};

/// Turns dipoles into the readings of one frequency.
class ForwardModel {
public:
    /// `positions` are the true ones. Readings come out divided by `value_scale`, and times `gain` for each row.
    ForwardModel(std::shared_ptr<const std::vector<Point>> positions, std::span<const Channel> channels,
                 double frequency_hz, const Probe& probe, Environment environment, double value_scale = 1,
                 std::vector<cfloat> gain = {});

    [[nodiscard]] double k() const { return k_; }
    [[nodiscard]] Index rows() const { return std::ssize(*positions_) * std::ssize(pickups_); }
    /// A moment, in V·m, whose readings are of the order of 1, so that their squares fit a float.
    [[nodiscard]] double unit_moment() const { return unit_moment_; }

private:
    friend class Columns;
    std::shared_ptr<const std::vector<Point>> positions_;
    std::vector<kernels::Pickup> pickups_;
    kernels::PatternSeries pattern_;
    Environment environment_;
    std::vector<cfloat> gain_;
    double k_, unit_moment_ = 1;
};

/// A matrix whose columns are the readings of sums of dipoles, and then any that are given as values.
class Columns {
public:
    explicit Columns(const ForwardModel& model) : model_(&model), images_(model.environment_.size()) {}

    /// Makes room for `count` columns of dipoles, and returns the first.
    Index open(Index count) { return std::exchange(columns_, columns_ + count); }
    void add(Index column, const Radiator& radiator, cdouble factor = 1);
    /// The values must outlive this.
    void give(std::span<const cfloat> values) { given_.push_back(values); }
    [[nodiscard]] Index dipole_columns() const { return columns_; }
    [[nodiscard]] Index columns() const { return columns_ + std::ssize(given_); }
    /// It stays valid until the next change.
    kernels::DipoleProblem problem();

private:
    const ForwardModel* model_;
    std::vector<kernels::DipoleTerm> terms_;
    std::vector<std::vector<kernels::DipoleTerm>> images_;
    std::vector<std::span<const cfloat>> given_;
    Index columns_ = 0;
};

/// For each, [i][j] is Σ conj(column i)·column j.
std::vector<std::vector<cdouble>> gram_matrices(std::span<Columns> matrices, kernels::Backend& backend);
/// For each, its dipoles' columns as [column][row].
std::vector<std::vector<cfloat>> fields_of(std::span<Columns> matrices, kernels::Backend& backend);
/// The readings [channel][position] of all the radiators together.
std::vector<cfloat> readings_of(std::span<const Radiator> radiators, const ForwardModel& model,
                                kernels::Backend& backend);

}  // namespace emilens::model
