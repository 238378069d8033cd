#include "host/openings/problem.hpp"

#include "host/body/optics.hpp"

namespace emilens::openings {
namespace {

/// A reading is a burst if what no current on the body explains of it is this many times the median's power. Noise
/// reaches that once in 2³⁰ readings.
constexpr double burst_contrast = 30;
/// It must also have this share of the highest such power, since a burst spills onto its neighbours.
constexpr double burst_spill = 0.2;
/// And this many times the scan's mean power, which no flaw of the model or of the phases reaches.
constexpr double least_burst = 10;
constexpr int mending_passes = 40;

void send_sized(Team& team, std::span<const std::byte> bytes) {
    const std::array size{bytes.size()};
    team.send(0, std::as_bytes(std::span(size)));
    team.send(0, bytes);
}

void receive_sized(Team& team, int rank, const body::Store::Room& room) {
    std::array<std::size_t, 1> size{};
    team.receive(rank, std::as_writable_bytes(std::span(size)));
    team.receive(rank, room(size[0]));
}

Index mend_outliers(Slice& slice) {
    std::vector<Index> bursts;
    for (int pass = 0; pass < mending_passes; ++pass) {
        const Eigen::VectorXcf stray = slice.values - slice.in_rows(slice.in_ways(slice.values));
        const Eigen::VectorXf power = stray.cwiseAbs2();
        const double least = std::max({burst_contrast * median(std::vector(power.begin(), power.end())),
                                       burst_spill * power.maxCoeff(), least_burst * slice.values.cwiseAbs2().mean()});
        for (Index row = 0; row < power.size(); ++row) {
            if (power[row] > least && std::ranges::count(bursts, row) == 0) bursts.push_back(row);
        }
        if (bursts.empty()) break;
        for (const Index row : bursts) slice.values[row] -= stray[row];
    }
    const float rms = std::sqrt(slice.values.cwiseAbs2().mean());
    if (!bursts.empty() && rms > 0) {
        slice.values /= rms;
        slice.scale *= rms;
    }
    return std::ssize(bursts);
}

}  // namespace

Eigen::MatrixXcf Slice::in_ways(const Eigen::MatrixXcf& rows) const {
    if (response->ways().size() == 0) return rows;
    if (rows.cols() == 1) return response->ways().adjoint() * rows.col(0);
    return response->ways().adjoint() * rows;
}

Eigen::MatrixXcf Slice::in_rows(const Eigen::MatrixXcf& ways) const {
    if (response->ways().size() == 0) return ways;
    return response->ways() * ways;
}

Eigen::VectorXcf Problem::rows_of(std::size_t view, std::optional<Index> channel) const {
    Index first = 0;
    for (const body::View& earlier : std::span(receiver.views).first(view)) first += earlier.rows();
    const Index points = std::ssize(receiver.views[view].positions);
    Eigen::VectorXcf marked = Eigen::VectorXcf::Zero(rows());
    marked.segment(first + channel.value_or(0) * points, channel ? points : receiver.views[view].rows()).setOnes();
    return marked;
}

void solve_responses(Problem& problem, body::Solver& solver, Team* team) {
    const int ranks = team != nullptr ? team->size() : 1;
    const int own_rank = team != nullptr ? team->rank() : 0;
    const auto lines = problem.skin->is_optical ? std::make_shared<body::SightLines>(*problem.skin) : nullptr;
    for (Index f = 0; f < problem.size(); ++f) {
        Slice& slice = problem.slices[f];
        const auto rank = static_cast<int>(f % ranks);
        slice.response = nullptr;
        if (lines) {
            solver.context().progress("Tracing the body's shadows",
                                      static_cast<double>(f) / static_cast<double>(problem.size()));
            slice.response = std::make_shared<body::Optics>(lines, problem.receiver, slice.frequency_hz);
        } else if (rank == own_rank && rank == 0) {
            slice.response = std::make_shared<body::Response>(solver, problem.receiver, slice.frequency_hz);
        } else if (rank == own_rank) {
            const body::Response response(solver, problem.receiver, slice.frequency_hz);
            const std::shared_ptr<body::Impedance> impedance = solver.at(slice.frequency_hz);
            send_sized(*team, response.bytes());
            send_sized(*team, impedance->bytes());
        } else if (own_rank == 0) {
            const auto response = std::make_shared<body::Response>(solver.basis(), problem.rows(), slice.frequency_hz);
            const auto impedance = std::make_shared<body::Impedance>(solver.basis(), slice.frequency_hz);
            receive_sized(*team, rank, [&](std::size_t size) { return response->make_room(size); });
            receive_sized(*team, rank, [&](std::size_t) { return impedance->bytes(); });
            slice.response = response;
            solver.keep(slice.frequency_hz, impedance);
        }
    }
}

Index mend_outliers(Problem& problem) {
    Index count = 0;
    for (Slice& slice : problem.slices) count += mend_outliers(slice);
    return count;
}

}  // namespace emilens::openings
