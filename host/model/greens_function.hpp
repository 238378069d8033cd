#pragma once

#include "host/model/environment.hpp"
#include "host/model/radiation.hpp"
#include "host/model/route.hpp"
#include "host/model/stations.hpp"
#include "kernels/backend.hpp"

// reading = bench(probe(environment(Σ dipoles)))
namespace emilens::model {

/// All that stands between the sources and the readings.
struct Setup {
    Probe probe;
    Environment environment;
    BenchErrors bench;
};

/// From dipoles anywhere in free space, with its mirrors, to the readings [channel][station] of one frequency. The fit
/// knows the field only through this: `forward`, the `Columns` of a few sources, and a `CurrentOperator` for a map.
class GreensFunction {
public:
    /// `stations` are the true ones. Readings come out divided by `value_scale`, and times `gain` for each row.
    GreensFunction(std::shared_ptr<const Stations> stations, std::span<const Channel> channels, double frequency_hz,
                   const Probe& probe, Environment environment, double value_scale = 1, std::vector<cfloat> gain = {});

    [[nodiscard]] double k() const { return k_; }
    [[nodiscard]] const Stations& stations() const { return *stations_; }
    [[nodiscard]] std::span<const cfloat> gain() const { return gain_; }
    [[nodiscard]] Index channels() const { return std::ssize(pickups_); }
    [[nodiscard]] Index rows() const { return stations_->size() * channels(); }
    /// A moment, in V·m, whose readings are of the order of 1, so that their squares fit a float.
    [[nodiscard]] double unit_moment() const { return unit_moment_; }

    /// The readings of all the radiators together.
    [[nodiscard]] std::vector<cfloat> forward(std::span<const Radiator> radiators, kernels::Backend& backend) const;

private:
    friend class Columns;
    std::shared_ptr<const Stations> stations_;
    std::vector<kernels::Pickup> pickups_;
    kernels::PatternSeries pattern_;
    Environment environment_;
    std::vector<cfloat> gain_;
    double k_, unit_moment_ = 1;
};

/// A matrix whose columns are the readings of sums of dipoles, and then any that are given as values.
class Columns {
public:
    explicit Columns(const GreensFunction& green) : green_(&green), images_(green.environment_.size()) {}

    /// Makes room for `count` columns of dipoles, and returns the first.
    Index open(Index count) { return std::exchange(columns_, columns_ + count); }
    void add(Index column, const Radiator& radiator, cdouble factor = 1);
    /// The values must outlive this.
    void give(std::span<const cfloat> values) { given_.push_back(values); }
    [[nodiscard]] Index dipole_columns() const { return columns_; }
    [[nodiscard]] Index columns() const { return columns_ + std::ssize(given_); }
    [[nodiscard]] const Stations& stations() const { return green_->stations(); }
    /// One for each view, in its probe's frame. They stay valid until the next change.
    std::vector<kernels::DipoleProblem> problems();

private:
    /// What the problem of one view points to.
    struct InView {
        std::vector<kernels::DipoleTerm> terms;
        std::vector<cfloat> gain;
        std::vector<std::vector<cfloat>> given;
    };

    const GreensFunction* green_;
    std::vector<kernels::DipoleTerm> terms_;
    std::vector<std::vector<kernels::DipoleTerm>> images_;
    std::vector<std::span<const cfloat>> given_;
    std::vector<InView> in_views_;
    Index columns_ = 0;
};

kernels::DipoleTerm term_of(const Radiator& radiator, cdouble factor, Index column);
/// The same dipole in a probe's own frame.
kernels::DipoleTerm seen_from(const geometry::Pose& pose, kernels::DipoleTerm term);

/// For each, [i][j] is Σ conj(column i)·column j.
std::vector<std::vector<cdouble>> gram_matrices(std::span<Columns> matrices, kernels::Backend& backend);
/// Of a matrix with one column of dipoles and one that is given.
std::vector<kernels::SlidSums> slid_sums(Columns& matrix, std::span<const Point> shifts, kernels::Backend& backend);
/// For each, its dipoles' columns as [column][row].
std::vector<std::vector<cfloat>> fields_of(std::span<Columns> matrices, kernels::Backend& backend);

}  // namespace emilens::model
