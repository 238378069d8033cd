#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

enum class Window { hann, blackman_harris, flat_top, rectangular };

struct CorrelateOptions {
    std::vector<double> frequency_hz;
    std::optional<std::pair<double, double>> band_hz;  ///< With neither, all that a reference hears is kept.
    Window window = Window::hann;
    std::int64_t segment = 0;  ///< Samples in each transform; 0 for whole records, where there are enough to average.
    double skew_s = 0;         ///< How much later the scanning channel sees everything.
    std::vector<std::string> components;  ///< One for each input, in place of its own.
    std::optional<double> distance_m;     ///< The probe's height, in place of the inputs' own.
    std::string length_unit;              ///< For file names that state none.
    /// The reference, counted from 1, that is an antenna for signals from outside; 0 for none. They are removed.
    std::int64_t ambient_reference = 0;

    void check() const;
};

struct Correlation {
    Scan scan;  ///< With several references, each uncorrelated part is a component of its own, as in "Hx#2".
    std::int64_t averages = 0, parts = 1, references = 1;
    std::vector<std::string> checksums;  ///< Of each input, where it was taken on the way; otherwise empty.
    RunRecord record;
    std::shared_ptr<const detail::CorrelationDrawing> drawing;
    double left_out_fraction = 0;    ///< Of the power that the probe hears over its noise, what the scan lacks.
    std::vector<double> ambient_hz;  ///< The scan's frequencies from which a signal from outside was removed.
};

/// Turns oscilloscope records into a scan with a stable phase. Each file is one component.
Correlation correlate(const std::vector<std::filesystem::path>& records, const CorrelateOptions& options = {},
                      const Runtime& runtime = {});

}  // namespace emilens
