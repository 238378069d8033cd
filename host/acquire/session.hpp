#pragma once

#include "host/acquire/meters.hpp"

namespace emilens::acquire {

/// Where a scan's data go. Each call returns only once they are on the disk.
class Recorder {
public:
    virtual ~Recorder() = default;
    virtual void begin(const Journal& header) = 0;
    virtual void keep_records(Index step, const Records& records) = 0;
    virtual void append(const Reading& reading) = 0;
};

struct SessionOptions {
    bool position_trusted = false;  ///< The scanner has been homed by hand since the last run.
    std::istream* keyboard = nullptr;
    std::ostream* prompts = nullptr;
};

struct SessionReport {
    std::string identity;
    Index reconnections = 0;
    std::optional<double> reference_over_signal_db;
    std::string failure;  ///< Why the scan stopped early; empty where it is whole.
};

/// Refuses to go on with a journal whose settings differ, and names the first that does.
void require_same_settings(const Journal& journal, const Bench& bench);

/// Takes the steps that the journal lacks, and adds them to it. On any failure the scanner is held.
SessionReport run_session(const Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
                          Context& context);

/// From now on, Ctrl-C and SIGTERM stop a session in good order.
void catch_interrupts();

}  // namespace emilens::acquire
