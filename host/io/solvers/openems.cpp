// openEMS frequency-domain dumps. They hold the spectrum of a pulse, so their levels are relative.
#include "host/base/limits.hpp"
#include "host/io/formats.hpp"
#include "host/io/hdf5.hpp"

namespace emilens::io {

ScanFile read_openems(const Path& path, const ReadOptions& options) {
    const Hdf5File file = Hdf5File::open(path);
    if (file.has("/Mesh/rho"))
        refuse("{}: cylindrical openEMS meshes are not supported. Dump on a Cartesian mesh.", file.name());
    const auto x = file.dataset("/Mesh/x").numbers();
    const auto y = file.dataset("/Mesh/y").numbers();
    const auto z = file.dataset("/Mesh/z").numbers();
    ScanFile result{{}, "openEMS dump"};
    Scan& scan = result.scan;
    scan.frequency_hz = file.number_attribute("frequency", "/FieldData/FD");
    if (scan.frequency_hz.empty())
        refuse("{}: there is no frequency-domain data. Use dump type 10 or 11.", file.name());
    const Index width = std::ssize(x);
    const Index height = std::ssize(y);
    const Index depth = std::ssize(z);
    if (static_cast<double>(width * height) * static_cast<double>(depth) > limits::positions)
        refuse("{}: there are more than {} positions, which is the limit.", file.name(), limits::positions);
    const Index points = width * height * depth;
    for (Index n = 0; n < points; ++n)
        scan.position.push_back({x[n % width], y[n / width % height], z[n / width / height]});
    // The file does not say whether it holds E or H; asking for an H component does.
    const bool magnetic = !options.components.empty() && lowercase(options.components[0]).starts_with('h');
    scan.component = magnetic ? std::vector<std::string>{"Hx", "Hy", "Hz"} : std::vector<std::string>{"Ex", "Ey", "Ez"};
    limits::require_memory(24.0 * static_cast<double>(points * std::ssize(scan.frequency_hz)), file.name(),
                           "Dump fewer frequencies.");

    for (std::size_t f = 0; f < scan.frequency_hz.size(); ++f) {
        const std::string name = fmt::format("/FieldData/FD/f{}", f);
        const bool compound = file.has(name);
        const std::string first_name = compound ? name : name + "_real";
        const std::string order = file.text_attribute("d_order", first_name);
        const bool x_first = order.empty() ? compound : order == "NXYZ";
        const auto open = [&](const std::string& object) {
            Dataset dataset = file.dataset(object);
            dataset.require_shape(x_first ? Shape{3, width, height, depth} : Shape{3, depth, height, width},
                                  "three components on the mesh");
            return dataset;
        };
        const Dataset first = open(first_name);
        std::vector<cfloat> values(3 * points);
        if (compound) {
            first.read(Stored::complex64, values.data());
        } else {
            const auto re = first.numbers();
            const auto im = open(name + "_imag").numbers();
            for (Index i = 0; i < 3 * points; ++i) values[i] = cfloat(cdouble(re[i], im[i]));
        }
        for (Index i = 0; i < 3 * points; ++i) {
            const Index n = i % points;
            scan.values.push_back(
                values[x_first ? i - n + (n % width * height + n / width % height) * depth + n / width / height : i]);
        }
    }
    return result;
}

}  // namespace emilens::io
