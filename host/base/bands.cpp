#include "host/base/bands.hpp"

#include "host/base/units.hpp"

namespace emilens {

std::vector<Band> merged(std::vector<Band> bands, double gap_hz) {
    std::ranges::sort(bands);
    std::vector<Band> whole;
    for (const Band& band : bands) {
        if (whole.empty() || band.first > whole.back().second + gap_hz) whole.push_back(band);
        whole.back().second = std::max(whole.back().second, band.second);
    }
    return whole;
}

std::string show_bands(std::span<const Band> bands) {
    constexpr std::size_t most_bands_named = 4;
    std::vector<std::string> texts;
    for (const auto& [low, high] : bands.first(std::min(bands.size(), most_bands_named)))
        texts.push_back(low == high ? show_frequency(low) : show_frequency(low) + " to " + show_frequency(high));
    if (bands.size() > texts.size()) texts.push_back(fmt::format("and {} more", bands.size() - texts.size()));
    return join(texts, ", ");
}

}  // namespace emilens
