#pragma once

#include "host/io/formats.hpp"
#include "host/scan/journal.hpp"

namespace emilens::io {

constexpr const char* journal_name = "journal.bin";

bool is_journal(const Path& path);
/// Leaves out a torn last record, and refuses damage anywhere else.
Journal read_journal(const Path& path, Index* whole_bytes = nullptr);
/// Takes a journal, or the folder of an acquisition.
ScanFile read_journal_scan(const Path& path, const ScanOfJournal& scan_of_journal);

/// Appends only, and returns only once a record is on the disk. One process at a time may hold a journal.
class JournalWriter {
public:
    /// Makes the file with the journal's header, or opens the one there and cuts off a torn last record.
    JournalWriter(const Path& path, const Journal& header);
    JournalWriter(const JournalWriter&) = delete;
    JournalWriter& operator=(const JournalWriter&) = delete;
    ~JournalWriter();

    void append(const Reading& reading);
    void append(const InstrumentLog& log);
    void append(const MotionLog& log);
    void append(const ZeroLog& log);
    void append(const std::vector<Step>& batch);

private:
    void raise_version(const Path& path);
    void write_durably(const std::string& bytes);

    std::string name_;
    int file_ = -1;
};

}  // namespace emilens::io
