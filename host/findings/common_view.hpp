#pragma once

#include "host/findings/matching.hpp"
#include "host/model/far_field.hpp"

namespace emilens::findings {

/// Two images' leaks, measured again as one ideal scan would read them: at the first one's distance, in the
/// components and at the frequencies that both have. Levels follow the field that a leak gives.
class CommonView {
public:
    CommonView(const Image& before, const Image& after, kernels::Backend& backend);

    /// [side][shared frequency]: its place in each image.
    std::array<std::vector<Index>, 2> frequencies;
    std::vector<std::string> components;

    /// The level of an image's 0 dB.
    [[nodiscard]] double zero_db(std::size_t side) const;
    /// Of some leaks of one side together, at each shared frequency.
    [[nodiscard]] std::vector<double> spectrum(std::size_t side, const std::vector<Index>& leaks) const;
    /// Of the strongest source that was fitted and not listed, such as one beyond the scan's edge.
    [[nodiscard]] double strongest_unlisted(std::size_t side) const;
    /// Where one list has split what the other holds as one, the finer leaks are fitted to the coarser side's field.
    /// Gives that side's spectrum for each of them.
    [[nodiscard]] std::vector<std::vector<double>> shared_out(const Overlap& overlap, std::size_t finer,
                                                              Point shift) const;

private:
    [[nodiscard]] double field_gain(double frequency_hz) const;
    [[nodiscard]] std::vector<Radiator> radiators(std::size_t side, const std::vector<Index>& leaks,
                                                  std::size_t frequency, const std::string& part) const;
    [[nodiscard]] std::vector<Point> points_over(const std::vector<Radiator>& radiators) const;

    std::array<const Image*, 2> images_;
    kernels::Backend& backend_;
};

}  // namespace emilens::findings
