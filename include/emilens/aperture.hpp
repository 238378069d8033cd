#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

struct ApertureOptions {
    ReadOptions reading;
    std::optional<Region> region_m;  ///< Where empty: around the outline, or as far as the azimuths allow.
    std::optional<double> pixel_m;
    std::filesystem::path outline;  ///< A table of the shield's corners; may be empty.

    void check() const;
};

/// It includes the unknown inner path from the hole to the port.
struct ApertureCoupling {
    std::string port;
    double frequency_hz = 0;
    std::string kind;                ///< "te_magnetic", "te_electric" or "tm_magnetic"
    std::complex<double> fit, ring;  ///< From the fit, and from integrating the image round the hole.
};

struct Aperture {
    double x_m = 0, y_m = 0, normal_deg = 0, power_fraction = 0;
    std::vector<ApertureCoupling> couplings;
};

struct ApertureList {
    std::vector<Aperture> apertures;  ///< Strongest first.
    double unexplained_fraction = 1;
    std::string note;
    RunRecord record;
    std::shared_ptr<const detail::ApertureDrawing> drawing;
    Assessment assessment;
};

/// Finds holes in a closed shield from a table of plane-wave couplings.
ApertureList aperture(const std::filesystem::path& couplings, const ApertureOptions& options = {},
                      const Runtime& runtime = {});

}  // namespace emilens
