#pragma once

#include "host/body/greens_function.hpp"
#include "host/body/receiver.hpp"
#include "host/geometry/rays.hpp"

// Physical optics, for a body that is too large to solve. An opening radiates as in an endless wall, straight to each
// station that it sees, and by way of one reflection in a large flat face. Nothing bends round an edge.
namespace emilens::body {

/// Who sees whom, at any frequency.
class SightLines {
public:
    struct Mirror {
        Point normal;
        double height = 0;

        [[nodiscard]] Point turned(Point v) const { return v - 2 * dot(v, normal) * normal; }
        [[nodiscard]] Point image_of(Point p) const { return turned(p) + 2 * height * normal; }
    };

    explicit SightLines(const Skin& skin);

    [[nodiscard]] const Skin& skin() const { return skin_; }
    /// The readings [row][column] of dipoles that lie about one place in a wall.
    [[nodiscard]] Eigen::MatrixXcf read(const Receiver& receiver, std::vector<kernels::DipoleTerm> terms, Index columns,
                                        Point place, Point normal, double frequency_hz,
                                        kernels::Backend& backend) const;

private:
    /// For each row, 1 where the wave arrives.
    [[nodiscard]] Eigen::VectorXf lit_rows(const Receiver& receiver, Point place, Point normal,
                                           const Mirror* mirror) const;

    const Skin& skin_;
    geometry::RayTree tree_;
    std::vector<Mirror> mirrors_;
};

class Optics final : public GreensFunction {
public:
    Optics(std::shared_ptr<const SightLines> lines, Receiver receiver, double frequency_hz);

    [[nodiscard]] Eigen::MatrixXcf readings_of(const Footprint& footprint,
                                               const Eigen::MatrixXcf& mixture) const override;
    [[nodiscard]] std::vector<Barycentric> sites() const override { return even_samples(1); }
    [[nodiscard]] std::vector<Eigen::Matrix3cf> site_grams() const override;
    [[nodiscard]] Eigen::Matrix3Xcf focus(const Eigen::VectorXcf& ways) const override;

private:
    std::shared_ptr<const SightLines> lines_;
    Receiver receiver_;
    double frequency_hz_;
    /// Its calls are small, and come from many threads at once.
    std::unique_ptr<kernels::Backend> backend_ = kernels::make_cpu_backend();
    std::vector<Index> focused_;
    Eigen::MatrixXcf of_sites_;  ///< [focused row][dipole of each face], as if those rows were all.
};

/// An opening's own dipoles, with the image that its wall adds.
std::vector<Radiator> doubled_dipoles(const Footprint& footprint, const Eigen::VectorXcd& amplitudes);

}  // namespace emilens::body
