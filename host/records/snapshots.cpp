#include "host/records/snapshots.hpp"

#include <numeric>

namespace emilens::stochastic {
namespace {

constexpr Index most_snapshots = 2048;
constexpr Index most_snapshot_bytes = Index{64} << 20;
/// Records without noise are taken to have this share of their strongest bin's power, which single precision leaves.
constexpr double least_noise = 1e-9;
constexpr Index probe_snapshots_to_one_kept = 4;

}  // namespace

cdouble hann_response(double bins_over) {
    const auto sinc = [](double x) { return std::abs(x) < 1e-9 ? 1 : std::sin(pi * x) / (pi * x); };
    return std::polar(1.0, pi * bins_over) * (sinc(bins_over) + (sinc(bins_over - 1) + sinc(bins_over + 1)) / 2);
}

Eigen::MatrixXcd hann_patterns(std::span<const double> places, Index first_bin, Index bins) {
    return Eigen::MatrixXcd::NullaryExpr(bins, std::ssize(places), [&](Index bin, Index tone) {
        return hann_response(places[tone] - static_cast<double>(first_bin + bin));
    });
}

Snapshots::Snapshots(const std::vector<Records>& files, Index segment) : of_channel_(files[0].channels) {
    const Analysis analysis(files[0].sample_rate_hz, segment, Window::hann);
    const Records& file = files[0];
    const Index in_record = file.samples / segment;
    const Index wanted =
        std::clamp<Index>(most_snapshot_bytes / (segment * file.channels * Index{sizeof(float)}), 1, most_snapshots);
    const std::vector<Index> records =
        spread_indices(std::ssize(file.position) * file.records,
                       std::clamp<Index>(most_snapshot_bytes / file.record_bytes(), 1, wanted));
    const std::vector<Index> segments = spread_indices(in_record, wanted / std::ssize(records));
    for (Eigen::MatrixXcf& spectra : of_channel_)
        spectra.resize(segment / 2 + 1, std::ssize(records) * std::ssize(segments));
    std::vector<std::byte> record(file.record_bytes());
    Index column = 0;
    for (const Index index : records) {
        file.load(index / file.records, index % file.records, 1, record.data());
        for (const Index s : segments) {
            for (Index r = 0; r < channels(); ++r) {
                const Index first = (r * file.samples + s * segment) * kernels::sample_bytes(file.type);
                of_channel_[r].col(column) =
                    Eigen::VectorXcf::Map(analysis.transform(&record[first], file.type).data(), bins());
            }
            ++column;
        }
    }
    power_.resize(bins(), channels());
    for (Index r = 0; r < channels(); ++r) {
        power_.col(r) = of_channel_[r].cast<cdouble>().cwiseAbs2().rowwise().mean();
        const double noise =
            std::max({median(std::vector(power_.col(r).begin(), power_.col(r).end())),
                      least_noise * power_.col(r).maxCoeff(), double{std::numeric_limits<float>::min()}});
        power_.col(r) /= noise;
        of_channel_[r] /= static_cast<float>(std::sqrt(noise));
        noise_.push_back(noise * square(file.volts_per_code[r]));
    }
}

std::array<Eigen::MatrixXcd, 2> Snapshots::clearest(Index first_bin, Index bins) const {
    Index best = 0;
    power_.block(first_bin, 1, bins, channels() - 1).colwise().sum().maxCoeff(&best);
    const Eigen::MatrixXcd all = around(0, first_bin, bins);
    std::vector<Index> order(count());
    std::iota(order.begin(), order.end(), 0);
    const Eigen::RowVectorXd energy = all.colwise().squaredNorm();
    std::ranges::stable_sort(order, std::greater{}, [&](Index s) { return energy[s]; });
    order.resize(kernels::ceil_div(count(), probe_snapshots_to_one_kept));
    return {around(1 + best, first_bin, bins), all(Eigen::all, order)};
}

}  // namespace emilens::stochastic
