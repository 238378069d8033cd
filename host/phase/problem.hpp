#pragma once

#include "host/base/random.hpp"
#include "host/model/greens_function.hpp"
#include "host/phase/magnitudes.hpp"
#include "host/phase/planes.hpp"

namespace emilens::phase {

/// Where a scan without phase was made, and where its sources may lie.
struct Layout {
    std::shared_ptr<const model::Stations> stations;
    std::vector<std::vector<Index>> planes;
    Neighbours neighbours;
    Sampling nearest;  ///< Of the nearest plane.
    Region region;
    std::optional<model::Probe> probe;  ///< Estimated where it is empty.
    std::vector<Pairs> pairs;           ///< For each plane.
};

/// Some of the stations, with their readings [channel][station].
struct Sample {
    std::vector<Index> members;
    std::shared_ptr<const model::Stations> stations;
    Magnitudes readings;
};

/// One start's answer.
struct Candidate {
    Eigen::VectorXcf field;  ///< At all rows.
    float floor = 0;
    double misfit =
        INFINITY;      ///< As a share of the scan's power: what it would leave of readings that it has not seen.
    double error = 0;  ///< The part of that which is no noise.
};

/// The magnitudes of one frequency's coherent channels, with a mean power of 1.
class Problem {
public:
    Problem(const Layout& where, std::vector<model::Channel> measured, double hertz, std::span<const float> power);

    const Layout& layout;
    std::vector<model::Channel> channels;
    double frequency_hz;
    double scale = 1;  ///< A magnitude is this times its reading here.
    Magnitudes readings;
    Floor floor;

    /// The finest detail that the nearest plane holds.
    [[nodiscard]] double cell() const;
    /// Bright stations are the likelier to be in it, and a larger sample holds a smaller one.
    [[nodiscard]] Sample sample(Index stations) const;
    /// For a field with so many real numbers, which were fitted to a sample.
    [[nodiscard]] Candidate judged(Eigen::VectorXcf field, const Sample& fitted, Index numbers) const;
    /// The power of all channels at each station.
    [[nodiscard]] const Eigen::VectorXf& power() const { return power_; }

private:
    Eigen::VectorXf power_;
    std::vector<Index> order_;
};

/// Those of two dipoles along the surface that any of the channels can read.
std::vector<Radiator> dipoles_along(bool magnetic, std::span<const model::Channel> channels);
/// [row][place and dipole], each of about the size 1 right over it.
void add_columns(model::Columns& matrix, const model::GreensFunction& green, std::span<const Point> places,
                 std::span<const Radiator> dipoles);
Eigen::MatrixXcf columns_of(model::Columns& matrix, kernels::Backend& backend);

}  // namespace emilens::phase
