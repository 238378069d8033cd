#include "host/base/limits.hpp"
#include "host/io/checksum.hpp"
#include "host/io/formats.hpp"
#include "host/io/hdf5.hpp"
#include "host/io/output.hpp"

namespace emilens::io {
namespace {

/// Records run to many gigabytes, which should cross the disk or the network once.
void take_checksum_on_load(Records& records, const Path& path, Index offset) {
    const auto running = std::make_shared<RunningChecksum>(path);
    records.checksum = [running] { return running->finish(); };
    records.load = [running, offset, load = records.load, each_point = records.records, size = records.record_bytes()](
                       Index point, Index first, Index count, std::byte* out) {
        load(point, first, count, out);
        running->read_up_to(offset);
        running->offer(offset + (point * each_point + first) * size, std::span(out, count * size));
    };
}

}  // namespace

Records read_records_hdf5(const Path& path) {
    const Hdf5File file = Hdf5File::open(path);
    Records records{file.name(), file.text_attribute("component"), file.positions()};
    const Dataset stored = file.dataset("/records");
    stored.require_shape({std::ssize(records.position), -1, -1, -1},
                         "[positions, records, channels, samples], with as many positions as /position");
    records.records = stored.shape()[1];
    records.channels = stored.shape()[2];
    records.samples = stored.shape()[3];
    if (records.channels > limits::channels || records.samples > limits::record_samples) {
        stored.fail(fmt::format("the limits are {} channels and {} samples in a record", limits::channels,
                                limits::record_samples));
    }
    const Stored kind = stored.kind();
    if (kind == Stored::complex64) stored.fail("samples must be int8, int16 or float32");
    records.type = static_cast<SampleType>(kind);
    const auto rate = file.number_attribute("sample_rate_hz");
    if (rate.size() != 1 || !(rate[0] > 0 && rate[0] < limits::frequency_hz))
        refuse("{}: the root attribute sample_rate_hz is missing or not a positive number.", file.name());
    records.sample_rate_hz = rate[0];
    records.volts_per_code = file.has("/volts_per_code") ? file.dataset("/volts_per_code").numbers()
                                                         : std::vector<double>(records.channels, 1);
    if (std::ssize(records.volts_per_code) != records.channels ||
        !std::ranges::all_of(records.volts_per_code, [](double v) { return std::isnormal(v); })) {
        refuse("{}: /volts_per_code must hold one finite number, other than zero, for each channel.", file.name());
    }
    records.load = [file, stored, kind](Index point, Index first, Index count, std::byte* out) {
        stored.read(kind, out, {point, first}, {1, count});
    };
    if (const auto offset = file.plain_offset("/records", kind)) take_checksum_on_load(records, path, *offset);
    return records;
}

void write_records_hdf5(const Records& records, const Path& path, const std::string& author) {
    PendingFile pending(path);
    const Index points = std::ssize(records.position);
    require_disk_space(path.parent_path(),
                       static_cast<double>(points * records.records) * static_cast<double>(records.record_bytes()),
                       shown(path), "Keep fewer or shorter records.");
    {
        const Hdf5File file = Hdf5File::create(pending.path());
        file.add("/position", records.position);
        file.add("/volts_per_code", records.volts_per_code);
        file.set_attribute("sample_rate_hz", records.sample_rate_hz);
        file.set_attribute("written_by", author);
        file.set_attribute("component", records.component);
        const auto kind = static_cast<Stored>(records.type);
        const Dataset stored = file.add("/records", kind, {points, records.records, records.channels, records.samples});
        const Index batch = std::clamp<Index>((Index{16} << 20) / records.record_bytes(), 1, records.records);
        std::vector<std::byte> buffer(batch * records.record_bytes());
        for (Index point = 0; point < points; ++point) {
            for (Index first = 0; first < records.records; first += batch) {
                const Index count = std::min(batch, records.records - first);
                records.load(point, first, count, buffer.data());
                stored.write(kind, buffer.data(), {point, first}, {1, count});
            }
        }
        file.flush();
    }
    pending.commit();
}

}  // namespace emilens::io
