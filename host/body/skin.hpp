#pragma once

#include "host/body/basis.hpp"

namespace emilens::body {

/// The method of moments takes no more. It then needs 0.6 GB a frequency, and a minute on one core.
constexpr Index most_unknowns = 12'000;
/// That is some 8,000 square wavelengths.
constexpr Index most_optical_faces = 40'000;
/// Physical optics proposes holes from so many rows of a scan, which it holds for each face and frequency.
constexpr Index focused_rows = 1200;
/// Of the round wire that a cable is taken for.
constexpr double cable_radius_m = 0.002;

/// A line across a cable, as the function of a face that carries the current through it.
struct Rung {
    Index face = 0;
    int function = 0;
    Point place;
};

/// A cable is a ribbon, which carries what the round wire would.
struct Cable {
    std::vector<Point> route;
    std::vector<Rung> rungs;  ///< From its root to the last before its end.
};

/// The metal, as it is solved.
struct Skin {
    Basis basis;
    double side = 0;             ///< Of its faces, where the shape allows.
    bool whole = true;           ///< Otherwise faces that lie deep in the probe's shadow are left out.
    std::vector<bool> may_leak;  ///< For each face that is no cable's. A part as thin as a fin holds no opening.
    std::vector<Cable> cables;
    bool is_optical = false;  ///< Its faces are only for physical optics, and carry no solve.
};

struct SkinRequest {
    std::vector<Triangle> model;  ///< With its cuts closed.
    std::vector<std::vector<Point>> routes;
    std::vector<Point> stations;
    double lowest_hz = 0, highest_hz = 0;
};

/// Either a skin, or about how many unknowns it would have needed.
struct Meshing {
    std::optional<Skin> skin;
    double unknowns = 0;
};

/// How near the probe comes to the model.
double clearance_of(const SkinRequest& request);
Meshing mesh_skin(const SkinRequest& request);
/// The faces that the probe sees, for physical optics. It is empty where there would be more than `most_optical_faces`.
std::optional<Skin> optical_skin(const SkinRequest& request);

}  // namespace emilens::body
