#pragma once

#include "host/body/opening.hpp"
#include "host/body/response.hpp"
#include "host/model/route.hpp"

// The fit of openings and cables on a metal body.
namespace emilens::openings {

using body::Opening;

/// The readings of one frequency, from all views.
struct Slice {
    double frequency_hz = 0;
    Eigen::VectorXcf values;  ///< With a mean power of 1.
    double scale = 1;         ///< A reading is this times its value.
    std::shared_ptr<const body::GreensFunction> response;

    [[nodiscard]] Index ways() const { return response->ways().size() > 0 ? response->ways().cols() : values.size(); }
    [[nodiscard]] Eigen::MatrixXcf in_ways(const Eigen::MatrixXcf& rows) const;
    [[nodiscard]] Eigen::MatrixXcf in_rows(const Eigen::MatrixXcf& ways) const;
};

struct Problem {
    const body::Skin* skin = nullptr;
    body::Receiver receiver;
    std::vector<model::Route> routes;  ///< For each view.
    std::vector<Slice> slices;
    double clearance = 0;
    bool lacks_phase = false;  ///< The values are magnitudes, and each model gives them its own phases.

    [[nodiscard]] Index size() const { return std::ssize(slices); }
    [[nodiscard]] Index rows() const { return slices[0].values.size(); }
    [[nodiscard]] Index highest_slice() const {
        return std::ranges::max_element(slices, {}, &Slice::frequency_hz) - slices.begin();
    }
    [[nodiscard]] double highest_hz() const { return slices[highest_slice()].frequency_hz; }
    /// The finest detail that the scan holds: half a wavelength, or the probe's distance if that is less.
    [[nodiscard]] double cell() const { return std::min(wavelength(highest_hz()) / 2, clearance); }
    /// For each view, 1 on the rows of one of its channels, or of all.
    [[nodiscard]] Eigen::VectorXcf rows_of(std::size_t view, std::optional<Index> channel = {}) const;
};

/// Solves the body for each slice. The ranks of an MPI job share the frequencies, and the first receives them all.
void solve_responses(Problem& problem, body::Solver& solver, Team* team = nullptr);
/// Replaces bursts by what the other readings say of them, and returns how many there were.
Index mend_outliers(Problem& problem);

}  // namespace emilens::openings
