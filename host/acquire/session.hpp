#pragma once

#include "host/acquire/bench.hpp"
#include "host/core/context.hpp"
#include "host/core/measurements.hpp"

namespace emilens::acquisition {

/// Where a scan's data go. Each call returns only once they are on the disk.
class Recorder {
public:
    virtual ~Recorder() = default;
    virtual void begin(const Journal& header) = 0;
    virtual void keep_records(Index step, const Records& records) = 0;
    virtual void append(const Reading& reading) = 0;
    virtual void append(const InstrumentLog& log) = 0;
    virtual void append(const MotionLog& log) = 0;
};

struct SessionOptions {
    bool homed = false;  ///< The user vouches for the scanner's zero.
    /// Where a person moves the probe, and is told at once what cannot wait for the end. Both may be null.
    std::istream* keyboard = nullptr;
    std::ostream* prompts = nullptr;
    bool asks = false;  ///< A person is at the keyboard, and is asked before a doubtful first move.
    std::function<std::string(const std::string&)> spell;
};

struct SessionReport {
    Zero zero = Zero::assumed;
    Index reconnections = 0;
    std::optional<double> reference_over_signal_db;
    std::string failure;  ///< Why the scan stopped early; empty where it is whole.
    std::string alarm;    ///< Set where the scanner may still be moving.
};

/// Refuses to go on with a journal whose settings differ, and names the first that does.
void require_same_settings(const Journal& journal, const Bench& bench);

/// Takes the steps that the journal lacks, and adds them to it. On any failure the scanner is held.
SessionReport run_session(const Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
                          Context& context);

}  // namespace emilens::acquisition
