// A magic word and a version, then a header and records. Each is framed by its length and an XXH64. A record starts
// with a number: the step of a reading or, from version 2, a negative tag for a log or a batch of steps. The last log
// of each kind holds.
#include "host/io/journal.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>
#include <xxhash.h>

#include <cstring>

#include "host/base/limits.hpp"
#include "host/io/output.hpp"
#include "host/io/yaml.hpp"

namespace emilens::io {
namespace {

constexpr std::string_view journal_magic = "EMILENSJ";
constexpr std::uint32_t journal_version = 4;
constexpr Index instrument_tag = -1, motion_tag = -2, batch_tag = -3, zero_tag = -4;
static_assert(std::endian::native == std::endian::little);

class Packer {
public:
    template <class T>
    void item(const T& value) {
        bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
    }
    template <class List>
    void list(const List& values) {
        item(std::uint64_t{values.size()});
        for (const auto& value : values) item(value);
    }
    [[nodiscard]] std::string framed() const {
        Packer frame;
        frame.list(bytes);
        frame.item(std::uint64_t{XXH64(bytes.data(), bytes.size(), 0)});
        return frame.bytes;
    }

    std::string bytes;
};

/// Reads zeros past the end, and remembers that it did.
struct Unpacker {
    template <class T>
    void item(T& value) {
        overrun = overrun || bytes.size() < sizeof value;
        if (overrun) return;
        std::memcpy(static_cast<void*>(&value), bytes.data(), sizeof value);
        bytes.remove_prefix(sizeof value);
    }
    template <class List>
    void list(List& values) {
        std::uint64_t count = 0;
        item(count);
        overrun = overrun || count > bytes.size();
        values.resize(overrun ? 0 : count);
        for (auto& value : values) item(value);
    }
    /// The next payload, if it is whole and its checksum holds.
    std::optional<std::string> frame() {
        std::string payload;
        std::uint64_t checksum = 0;
        list(payload);
        item(checksum);
        if (overrun || checksum != XXH64(payload.data(), payload.size(), 0)) return std::nullopt;
        return payload;
    }

    std::string_view bytes;
    bool overrun = false;
};

template <class Codec, class Header>
void code_header(Codec& codec, Header& header, std::uint8_t& is_power) {
    codec.list(header.settings);
    codec.item(is_power);
    codec.list(header.component);
    codec.list(header.frequency_hz);
    codec.item(header.steps);
}

template <class Codec, class Record>
void code_reading(Codec& codec, Record& reading, std::uint8_t& flags) {
    codec.item(reading.step);
    codec.item(flags);
    codec.item(reading.position);
    codec.item(reading.averages);
    codec.list(reading.values);
    codec.list(reading.coherence);
}

/// From version 4, this follows the reading of an oscilloscope.
template <class Codec, class Record>
void code_spectra(Codec& codec, Record& reading) {
    codec.item(reading.bandwidth_hz);
    codec.list(reading.is_line);
    codec.list(reading.cross_spectra);
}

template <class Codec, class Log>
void code_motion(Codec& codec, Log& log, std::array<std::uint8_t, 5>& flags) {
    codec.item(log.zero);
    for (auto* point : {&log.rest, &log.home, &log.from, &log.to}) codec.item(*point);
    codec.item(log.z_origin);
    codec.item(log.readings);
    codec.item(flags);
}

template <class Codec, class Log>
void code_zero(Codec& codec, Log& log, std::uint8_t& untried) {
    codec.list(log.lost);
    codec.item(log.mark);
    codec.item(untried);
}

constexpr std::array motion_flags{&MotionLog::z_from_switch, &MotionLog::at_height, &MotionLog::homing,
                                  &MotionLog::height_assumed, &MotionLog::returned};

constexpr std::array reading_flags{&Reading::is_drift_check, &Reading::clipped, &Reading::is_repeat,
                                   &Reading::is_power};

/// Returns whether the record is whole, and is the one that was due.
bool add_record(Journal& journal, const std::string& payload) {
    Unpacker record{payload};
    Index tag = 0;
    record.item(tag);
    if (tag == instrument_tag) {
        InstrumentLog log;
        record.list(log.identity);
        while (!record.overrun && !record.bytes.empty()) {
            record.list(log.state.emplace_back().first);
            record.list(log.state.back().second);
        }
        journal.instrument = std::move(log);
        return !record.overrun;
    }
    if (tag == motion_tag) {
        MotionLog& log = journal.motion.emplace();
        std::array<std::uint8_t, motion_flags.size()> flags{};
        code_motion(record, log, flags);
        for (std::size_t i = 0; i < flags.size(); ++i) log.*motion_flags[i] = flags[i] != 0;
        return !record.overrun && log.zero <= Zero::homed;
    }
    if (tag == zero_tag) {
        std::uint8_t untried = 0;
        code_zero(record, journal.zero, untried);
        journal.zero.untried = untried != 0;
        return !record.overrun;
    }
    if (tag == batch_tag) {
        std::vector<Step> batch;
        for (std::uint8_t is_repeat = 0; !record.overrun && !record.bytes.empty();) {
            record.item(batch.emplace_back().position);
            record.item(is_repeat);
            batch.back().is_repeat = is_repeat != 0;
        }
        const bool due = std::ssize(journal.readings) == (journal.batches.empty() ? 0 : journal.steps);
        journal.add_batch(std::move(batch));
        return !record.overrun && due && !journal.batches.back().empty();
    }
    record = {payload};
    Reading reading;
    std::uint8_t flags = 0;
    code_reading(record, reading, flags);
    for (std::size_t i = 0; i < reading_flags.size(); ++i) reading.*reading_flags[i] = (flags >> i & 1U) != 0;
    if (reading.is_power) journal.kind = ScanKind::power;
    const std::size_t count = journal.frequency_hz.size();
    if (!record.bytes.empty()) {
        code_spectra(record, reading);
        if (reading.is_line.size() != count || !std::isnormal(reading.bandwidth_hz)) return false;
    }
    if (record.overrun || reading.step != std::ssize(journal.readings) || reading.values.size() != count ||
        reading.coherence.size() != count)
        return false;
    journal.readings.push_back(std::move(reading));
    return true;
}

/// A torn write leaves less than one record. Damage elsewhere leaves whole records after it.
bool holds_a_record(std::string_view bytes) {
    for (; bytes.size() > sizeof(std::uint64_t); bytes.remove_prefix(1)) {
        if (Unpacker{bytes}.frame()) return true;
    }
    return false;
}

}  // namespace

bool is_journal(const Path& path) {
    if (std::filesystem::is_directory(path)) return std::filesystem::is_regular_file(path / journal_name);
    return first_bytes(path, std::ssize(journal_magic)) == journal_magic;
}

Journal read_journal(const Path& path, Index* whole_bytes) {
    const std::string bytes = read_bytes(path, static_cast<Index>(limits::machine_bytes() / 4));
    if (!bytes.starts_with(journal_magic)) refuse("{}: this is not a journal.", shown(path));
    Unpacker file{std::string_view(bytes).substr(journal_magic.size())};
    std::uint32_t version = 1;
    file.item(version);
    require_known_version(version, shown(path), journal_version);
    Journal journal;
    std::uint8_t is_power = 0;
    const std::string header_bytes = file.frame().value_or("");
    Unpacker header{header_bytes};
    code_header(header, journal, is_power);
    if (header.overrun) refuse("{}: the journal's header is damaged.", shown(path));
    journal.kind = is_power != 0 ? ScanKind::power : ScanKind::field;

    std::string_view rest = file.bytes;
    for (; !rest.empty(); rest = file.bytes) {
        const auto payload = file.frame();
        if (payload && add_record(journal, *payload)) continue;
        if (!payload && !holds_a_record(rest)) break;
        refuse(
            "{}: the record after point {} is damaged, and this is no torn write. Restore the file from a copy, or "
            "scan again.",
            shown(path), journal.readings.size());
    }
    if (whole_bytes != nullptr) *whole_bytes = std::ssize(bytes) - std::ssize(rest);
    return journal;
}

ScanFile read_journal_scan(const Path& path, const ScanOfJournal& scan_of_journal) {
    const Journal journal = read_journal(std::filesystem::is_directory(path) ? path / journal_name : path);
    ScanFile file{scan_of_journal ? scan_of_journal(journal) : scan_of(journal), "acquisition journal"};
    if (std::ssize(journal.readings) < journal.steps)
        file.notes.push_back(fmt::format("{}: the scan is unfinished, with {} of its {} steps.", shown(path),
                                         journal.readings.size(), journal.steps));
    return file;
}

JournalWriter::JournalWriter(const Path& path, const Journal& header) : name_(shown(path)) {
    if (!std::filesystem::exists(path)) {
        Packer payload;
        auto is_power = static_cast<std::uint8_t>(header.kind == ScanKind::power);
        code_header(payload, header, is_power);
        Packer start{std::string(journal_magic)};
        start.item(journal_version);
        PendingFile pending(path);
        file_ = open(pending.path().c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
        write_durably(start.bytes + payload.framed());
        pending.commit();
        // The new name must survive a power cut too.
        const int folder = open(std::filesystem::absolute(path).parent_path().c_str(), O_RDONLY | O_CLOEXEC);
        fsync(folder);
        close(folder);
    } else {
        file_ = open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
    }
    if (flock(file_, LOCK_EX | LOCK_NB) != 0)
        refuse("{}: another run holds this journal, or it cannot be written.", name_);
    Index whole_bytes = 0;
    read_journal(path, &whole_bytes);
    if (ftruncate(file_, whole_bytes) != 0)
        throw std::runtime_error(fmt::format("{}: {}", name_, std::strerror(errno)));
    raise_version(path);
}

/// Later versions only add kinds of record, or lengthen one, so the number is all that an older journal needs changed.
void JournalWriter::raise_version(const Path& path) {
    const int file = open(path.c_str(), O_WRONLY | O_CLOEXEC);
    const bool written =
        pwrite(file, &journal_version, sizeof journal_version, journal_magic.size()) == sizeof journal_version;
    close(file);
    if (!written) throw std::runtime_error(fmt::format("{}: {}", name_, std::strerror(errno)));
}

JournalWriter::~JournalWriter() { close(file_); }

void JournalWriter::write_durably(const std::string& bytes) {
    errno = 0;
    for (std::size_t done = 0; done < bytes.size() && (errno == 0 || errno == EINTR);)
        done += std::max<ssize_t>(0, write(file_, bytes.data() + done, bytes.size() - done));
    if ((errno != 0 && errno != EINTR) || fdatasync(file_) != 0)
        throw std::runtime_error(
            fmt::format("{}: the journal cannot be written ({}). Make room on the disk", name_, std::strerror(errno)));
}

void JournalWriter::append(const Reading& reading) {
    Packer payload;
    std::uint8_t flags = 0;
    for (std::size_t i = 0; i < reading_flags.size(); ++i)
        flags |= static_cast<unsigned>(reading.*reading_flags[i]) << i;
    code_reading(payload, reading, flags);
    if (reading.bandwidth_hz > 0) code_spectra(payload, reading);
    write_durably(payload.framed());
}

void JournalWriter::append(const std::vector<Step>& batch) {
    Packer payload;
    payload.item(batch_tag);
    for (const Step& step : batch) {
        payload.item(step.position);
        payload.item(static_cast<std::uint8_t>(step.is_repeat));
    }
    write_durably(payload.framed());
}

void JournalWriter::append(const InstrumentLog& log) {
    Packer payload;
    payload.item(instrument_tag);
    payload.list(log.identity);
    for (const auto& [name, value] : log.state) {
        payload.list(name);
        payload.list(value);
    }
    write_durably(payload.framed());
}

void JournalWriter::append(const ZeroLog& log) {
    Packer payload;
    payload.item(zero_tag);
    auto untried = static_cast<std::uint8_t>(log.untried);
    code_zero(payload, log, untried);
    write_durably(payload.framed());
}

void JournalWriter::append(const MotionLog& log) {
    Packer payload;
    payload.item(motion_tag);
    std::array<std::uint8_t, motion_flags.size()> flags{};
    for (std::size_t i = 0; i < flags.size(); ++i) flags[i] = static_cast<std::uint8_t>(log.*motion_flags[i]);
    code_motion(payload, log, flags);
    write_durably(payload.framed());
}

}  // namespace emilens::io
