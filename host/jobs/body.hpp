#pragma once

#include "host/findings/body_list.hpp"

// The metal of a CAD model in `image`.
namespace emilens::jobs {

/// A scan as `place_scan` leaves it, in a frame that is turned so that the probe lies along +z.
struct PlacedSide {
    const Scan* scan = nullptr;
    geometry::Pose pose;
    double source_height_m = 0;
    bool lacks_phase = false;  ///< It holds powers, and no reference wave.
};

/// The fit of a body, with its leaks in the frame of the first side.
class BodyTrial {
public:
    /// `plane` is what was picked from the file of a single side, whose model is turned with it. It fits nothing where
    /// the options, the scans or the body's size rule that out, and then says why. The scans and the options must
    /// outlive it.
    BodyTrial(std::span<const PlacedSide> sides, const ImageOptions& options, std::string_view plane, Context& context);

    /// Whether the body is kept whatever a fit without it would find.
    [[nodiscard]] bool is_decided() const { return decided_; }
    /// A side without phase, with that of the body's field, if the body fits it.
    [[nodiscard]] std::optional<Scan> with_phase(std::size_t side) const;
    /// Puts the body's list in the place of the image's own, if the evidence prefers it.
    void adopt_if_better(Image& image, Context& context);

private:
    void adopt(Image& image, Context& context);
    /// It says why where that cannot be done.
    void trace_optics(Context& context);
    void keep_phases(Context& context);
    void give_up(const std::string& why, Context& context) const;

    std::optional<findings::BodyList> list_;
    std::vector<PlacedSide> sides_;
    const ImageOptions& options_;
    findings::BodyOptions fitting_;
    std::string too_large_;  ///< Why the method of moments was not tried.
    Body method_ = Body::moments;
    geometry::Pose frame_;
    std::vector<geometry::Pose> poses_;
    Provenance provenance_;
    bool decided_ = false;
    std::vector<std::vector<cfloat>> retrieved_;  ///< For each side, its values with the body's phases.
    std::size_t earlier_warnings_ = 0;
};

}  // namespace emilens::jobs
