#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/hdf5.hpp"
#include "host/io/output.hpp"
#include "host/io/provenance_hdf5.hpp"
#include "host/io/scan_builder.hpp"
#include "host/scan/scans.hpp"

namespace emilens::io {
namespace {

/// A scan that is worked out as it is read gains from a few frequencies at once, up to so many values.
constexpr Index values_at_once = 1 << 20;

const char* dataset_name(ScanKind kind) {
    constexpr std::array names{"/field", "/power", "/covariance"};
    return names[static_cast<std::size_t>(kind)];
}

Shape stored_shape(const Scan& scan) {
    const Index points = std::ssize(scan.position);
    return {std::ssize(scan.frequency_hz), scan.kind == ScanKind::covariance ? points : std::ssize(scan.component),
            points};
}

void drop_unwritten_frequencies(ScanFile& file, const std::vector<bool>& written, const std::string& name) {
    if (written.empty()) return;
    std::vector<Index> kept;
    for (Index f = 0; f < std::ssize(written); ++f) {
        if (written[f]) kept.push_back(f);
    }
    file.notes.push_back(fmt::format("{}: left out {} of {} frequencies, whose values were never written.", name,
                                     written.size() - kept.size(), written.size()));
    file.scan = keep_frequencies(std::move(file.scan), kept);
}

/// A position that comes twice is refused or averaged, as in a table.
void settle_repeats(ScanFile& file, const std::string& name, bool average) {
    ScanBuilder builder(name);
    std::vector<std::uint32_t> places;
    for (const Point& p : file.scan.position) places.push_back(builder.position(p));
    if (std::ranges::max(places) + 1 == places.size() || file.scan.kind == ScanKind::covariance) return;
    load_values(file.scan);
    const Scan repeated =
        std::exchange(file.scan, {file.scan.kind, {}, {}, {}, {}, file.scan.unit, {}, file.scan.reference_power});
    auto value = repeated.values.begin();
    for (const double frequency : repeated.frequency_hz) {
        for (const std::string& component : repeated.component) {
            const std::uint32_t channel = builder.channel(frequency, builder.component(component));
            for (const std::uint32_t place : places) builder.add(place, channel, *value++, 0);
        }
    }
    builder.finish(file, average);
    file.scan.provenance = repeated.provenance;
}

}  // namespace

ScanFile read_scan_hdf5(const Path& path, const ReadOptions& options) {
    const Hdf5File file = Hdf5File::open(path);
    ScanFile result{{}, "scan HDF5"};
    Scan& scan = result.scan;
    const Index kinds =
        std::ranges::count_if(std::array{ScanKind::field, ScanKind::power, ScanKind::covariance}, [&](ScanKind kind) {
            if (file.has(dataset_name(kind))) scan.kind = kind;
            return file.has(dataset_name(kind));
        });
    if (kinds != 1) refuse("{}: a scan needs exactly one of the datasets /field, /power and /covariance.", file.name());
    const Dataset values = file.dataset(dataset_name(scan.kind));
    values.require_shape({-1, -1, -1}, "[frequencies, components, positions]", true);
    if (values.shape()[0] > limits::frequencies)
        values.fail(fmt::format("there are more than {} frequencies, which is the limit", limits::frequencies));
    scan.position = file.positions();
    scan.frequency_hz = file.has("/frequency") ? file.dataset("/frequency").numbers()
                                               : result.supply_frequencies(values.shape()[0], options);
    if (file.has("/component")) scan.component = file.dataset("/component").texts();
    values.require_shape(
        stored_shape(scan),
        fmt::format("[{}] to match /frequency, /component and /position", fmt::join(stored_shape(scan), ", ")), true);
    const Index size = values_per_frequency(scan);
    limits::require_memory(static_cast<double>(size) * sizeof(cfloat), file.name() + ": one frequency",
                           "Split the scan.");
    scan.provenance = read_provenance(file);
    scan.unit = file.text_attribute("unit");
    if (scan.unit != "V/m" && scan.unit != "A/m")
        scan.unit = scan.kind == ScanKind::power && scan.unit != "relative" ? "W" : "";
    if (file.has("/reference_power")) scan.reference_power = file.dataset("/reference_power").numbers();
    if (file.has("/coherence")) {
        const Dataset coherence = file.dataset("/coherence");
        coherence.require_shape(stored_shape(scan), "that of the values", true);
        limits::require_memory(static_cast<double>(size * values.shape()[0]) * sizeof(float), file.name(),
                               "Split the scan.");
        scan.coherence.resize(size * values.shape()[0]);
        coherence.read(Stored::float32, scan.coherence.data());
    }
    scan.loader = [file, values, size, kind = scan.kind, frequency_hz = scan.frequency_hz](
                      std::size_t first, std::size_t count, cfloat* out) {
        for (std::size_t f = first; f < first + count; ++f, out += size) {
            if (kind == ScanKind::power) {
                std::vector<float> powers(size);
                values.read(Stored::float32, powers.data(), {static_cast<Index>(f)}, {1});
                if (std::ranges::any_of(powers, [](float p) { return p < 0; }))
                    values.fail("a power is negative. Store watts, not decibels");
                std::ranges::copy(powers, out);
            } else {
                values.read(Stored::complex64, out, {static_cast<Index>(f)}, {1});
            }
            require_finite(std::span(out, size), frequency_hz[f], file.name());
        }
    };
    validate(scan, file.name());
    drop_unwritten_frequencies(result, values.written_slabs(), file.name());
    settle_repeats(result, file.name(), options.average_repeats);
    return result;
}

void write_scan_hdf5(const Scan& scan, const Path& path, const std::string& author) {
    PendingFile pending(path);
    require_disk_space(path.parent_path(),
                       8.0 * static_cast<double>(values_per_frequency(scan) * std::ssize(scan.frequency_hz)),
                       shown(path), "Make room, or choose fewer points.");
    {
        const Hdf5File file = Hdf5File::create(pending.path());
        file.add("/position", scan.position);
        file.add("/frequency", scan.frequency_hz);
        file.add("/component", scan.component);
        file.set_attribute("written_by", author);
        file.set_attribute("unit", scan.unit.empty() ? "relative" : scan.unit);
        write_provenance(scan.provenance, file);
        const bool powers = scan.kind == ScanKind::power;
        const Dataset values =
            file.add(dataset_name(scan.kind), powers ? Stored::float32 : Stored::complex64, stored_shape(scan));
        const Index frequencies = std::ssize(scan.frequency_hz);
        const Index run = std::clamp<Index>(values_at_once / std::max<Index>(1, values_per_frequency(scan)), 1, 16);
        std::vector<cfloat> scratch;
        for (Index f = 0; f < frequencies; f += run) {
            const Index count = std::min(run, frequencies - f);
            const auto block = frequency_block(scan, f, count, scratch);
            if (powers) {
                std::vector<float> reals;
                for (const cfloat value : block) reals.push_back(value.real());
                values.write(Stored::float32, reals.data(), {f}, {count});
            } else {
                values.write(Stored::complex64, block.data(), {f}, {count});
            }
        }
        if (!scan.coherence.empty())
            file.add("/coherence", Stored::float32, stored_shape(scan)).write(Stored::float32, scan.coherence.data());
        if (!scan.reference_power.empty()) file.add("/reference_power", scan.reference_power);
        file.flush();
    }
    pending.commit();
}

}  // namespace emilens::io
