#pragma once

#include "host/body/greens_function.hpp"
#include "host/body/moments.hpp"
#include "host/body/receiver.hpp"

namespace emilens::body {

/// What a receiver reads of a voltage on each unknown. By reciprocity, that is the current which the probe would drive
/// there. A body has far fewer ways to radiate than a scan has rows, so both are held in a short orthonormal basis.
class Response final : public GreensFunction {
public:
    /// Empty, until it is given room and filled.
    Response(const Basis& basis, Index rows, double frequency_hz)
        : basis_(basis), rows_(rows), k_(wavenumber(frequency_hz)) {}
    Response(Solver& solver, const Receiver& receiver, double frequency_hz);

    [[nodiscard]] Eigen::Map<const Eigen::MatrixXcf> ways() const override;
    [[nodiscard]] Eigen::MatrixXcf readings_of(const Footprint& footprint,
                                               const Eigen::MatrixXcf& mixture) const override;
    [[nodiscard]] std::vector<Barycentric> sites() const override { return even_samples(2); }
    [[nodiscard]] std::vector<Eigen::Matrix3cf> site_grams() const override;
    [[nodiscard]] Eigen::Matrix3Xcf focus(const Eigen::VectorXcf& ways) const override;
    /// [way][unknown]
    [[nodiscard]] Eigen::Map<const Eigen::MatrixXcf> readings() const;

    /// To store or to send it: where its bytes lie, and room for those of another.
    [[nodiscard]] std::span<const std::byte> bytes() const { return std::as_bytes(std::span(values_)); }
    std::span<std::byte> make_room(std::size_t size);

private:
    /// [share of the face][dipole]: what a hole's three dipoles impress.
    [[nodiscard]] Eigen::MatrixXf site_voltages(Index face, const Barycentric& site) const;

    const Basis& basis_;
    Index rows_;
    double k_;
    std::vector<cfloat> values_;
};

/// The dipoles of some currents, one at each point of each element.
std::vector<Radiator> radiators_of(const Basis& basis, const Eigen::RowVectorXcf& currents);
/// E and η·H just outside some places of the skin, as [Ex to Hz][place]. The currents themselves would not do, since
/// they carry the field of the hollow inside too.
Eigen::MatrixXcf field_outside(const Skin& skin, const Eigen::RowVectorXcf& currents, std::span<const Opening> places,
                               double frequency_hz, kernels::Backend& backend);
/// The voltages that dipoles near the body impress on it.
Eigen::RowVectorXcf voltages_of(const Basis& basis, std::span<const Radiator> radiators, double frequency_hz);

}  // namespace emilens::body
