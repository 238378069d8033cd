#pragma once

#include <variant>

#include "host/body/near_pairs.hpp"
#include "host/body/store.hpp"
#include "host/body/symmetric_matrix.hpp"

// The method of moments: Galerkin's form of the electric field's integral equation.
namespace emilens::body {

/// The factored matrix of one frequency.
class Impedance {
public:
    /// Unsolved.
    Impedance(const Basis& basis, double frequency_hz);
    static double bytes_of(const Basis& basis, double frequency_hz);

    void fill(const std::vector<std::vector<NearPair>>& near, kernels::Backend& backend);
    void factor(kernels::Backend& backend, const std::function<void(double)>& progress);
    /// Each row holds the impressed field as each unknown's current meets it, and becomes those currents.
    void solve(Eigen::MatrixXcf& rows, kernels::Backend& backend) const;
    std::span<std::byte> bytes();

private:
    const Basis* basis_;
    double k_;
    std::variant<SymmetricMatrix<cfloat>, SymmetricMatrix<cdouble>> matrix_;
};

/// Solves one body at any frequency, and keeps what memory and the store allow.
class Solver {
public:
    Solver(const Basis& basis, Store store, Context& context);

    [[nodiscard]] const Basis& basis() const { return basis_; }
    [[nodiscard]] const Store& store() const { return store_; }
    [[nodiscard]] Context& context() const { return context_; }
    [[nodiscard]] std::string key(double frequency_hz) const;
    std::shared_ptr<Impedance> at(double frequency_hz);
    /// Takes one that was solved elsewhere.
    void keep(double frequency_hz, std::shared_ptr<Impedance> solved);

private:
    const Basis& basis_;
    Store store_;
    Context& context_;
    std::vector<std::vector<NearPair>> near_;
    std::vector<std::pair<double, std::shared_ptr<Impedance>>> kept_;
    double kept_bytes_ = 0;
};

}  // namespace emilens::body
