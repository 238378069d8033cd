#include "host/volume/columns.hpp"

namespace emilens::volume {

MatrixXd columns_of(const Readings& readings, bool magnetic, Point position) {
    const double k = wavenumber(readings.frequency_hz);
    MatrixXd columns(readings.rows(), 3 * readings.parts());
    Index row = 0;
    for (const Station& station : readings.stations) {
        const Point ray = station.position - position;
        const double range = length(ray);
        const Point n = (1 / range) * ray;
        const double fall = 1 / (4 * pi * range * range * range);
        if (k == 0) {
            for (const model::Channel& channel : readings.channels) {
                const Point& axis = station.axes[channel.axis];
                const Point gain = (channel.magnetic == magnetic ? fall : 0) * (3 * dot(n, axis) * n - axis);
                columns.row(row++) << gain.x, gain.y, gain.z;
            }
            continue;
        }
        const double x = k * range;
        const cdouble wave = std::polar(fall, -x);
        const cdouble own = wave * cdouble(x * x - 1, -x);
        const cdouble outward = wave * cdouble(3 - x * x, 3 * x);
        const cdouble curl = wave * (magnetic ? cdouble(x * x, -x) : cdouble(-x * x, x));
        for (const model::Channel& channel : readings.channels) {
            const Point& axis = station.axes[channel.axis];
            const bool direct = channel.magnetic == magnetic;
            const Point re =
                direct ? own.real() * axis + outward.real() * dot(n, axis) * n : curl.real() * cross(n, axis);
            const Point im =
                direct ? own.imag() * axis + outward.imag() * dot(n, axis) * n : curl.imag() * cross(n, axis);
            columns.row(row++) << re.x, -im.x, re.y, -im.y, re.z, -im.z;
            columns.row(row++) << im.x, re.x, im.y, re.y, im.z, re.z;
        }
    }
    return columns;
}

VectorXd field_of(const Readings& readings, std::span<const Dipole> dipoles) {
    VectorXd field = VectorXd::Zero(readings.rows());
    for (const Dipole& dipole : dipoles)
        field += columns_of(readings, dipole.magnetic, dipole.position) * as_rows(dipole.moment, readings.parts());
    return field;
}

VectorXd as_rows(std::span<const cdouble> values, Index parts) {
    VectorXd rows(std::ssize(values) * parts);
    for (Index i = 0; i < rows.size(); ++i)
        rows[i] = i % parts == 0 ? values[i / parts].real() : values[i / parts].imag();
    return rows;
}

std::vector<cdouble> as_values(const VectorXd& rows, Index parts) {
    std::vector<cdouble> values;
    for (Index i = 0; i < rows.size(); i += parts) values.emplace_back(rows[i], parts == 2 ? rows[i + 1] : 0);
    return values;
}

ComplexVector as_vector(const VectorXd& rows) {
    const std::vector<cdouble> values = as_values(rows, rows.size() / 3);
    return {values[0], values[1], values[2]};
}

Point spread_of(const Bounds& bounds) { return (1 / std::sqrt(bounds.is_ball ? 5 : 3)) * bounds.half_size; }

MatrixXd side_by_side(std::span<const MatrixXd> blocks, Index rows) {
    Index count = 0;
    for (const MatrixXd& block : blocks) count += block.cols();
    MatrixXd all(rows, count);
    count = 0;
    for (const MatrixXd& block : blocks) {
        if (block.cols() > 0) all.middleCols(std::exchange(count, count + block.cols()), block.cols()) = block;
    }
    return all;
}

Radiator radiator_of(const Dipole& dipole, double frequency_hz) {
    Radiator radiator{dipole.position};
    for (std::size_t i = 0; i < 3; ++i)
        (dipole.magnetic ? radiator.magnetic : radiator.electric)[i] =
            cdouble(0, wavenumber(frequency_hz) * free_space_impedance) * dipole.moment[i];
    return radiator;
}

}  // namespace emilens::volume
