#pragma once

#include "host/acquire/bench.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/measurements.hpp"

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
    virtual void append(const ZeroLog& log) = 0;
    virtual void append(const std::vector<Step>& batch) = 0;
};

/// Says when a scan that grows has measured enough.
class Guide {
public:
    virtual ~Guide() = default;
    /// The journal's last batch is about to be measured. It must return at once.
    virtual void begin_batch(const Journal& journal) = 0;
    /// All batches of the journal have been measured.
    virtual bool is_done(const Journal& journal) = 0;
};

struct SessionOptions {
    bool homed = false;  ///< The user vouches for the scanner's zero.
    /// Where a person moves the probe, and is told at once what cannot wait for the end. Both may be null.
    std::istream* keyboard = nullptr;
    std::ostream* prompts = nullptr;
    bool asks = false;  ///< A person is at the keyboard, and is asked before a doubtful first move.
    std::function<std::string(const std::string&)> spell;
    Guide* guide = nullptr;      ///< For a bench with a goal.
    bool zero_restored = false;  ///< The user vouches for the zero even after a reset.
};

struct SessionReport {
    Zero zero = Zero::assumed;
    Index reconnections = 0;
    std::optional<double> reference_over_signal_db;
    std::string failure;  ///< Why the scan stopped early; empty where it is whole.
    std::string alarm;    ///< Set where the scanner may still be moving.
};

/// A scan that has stopped leaves the carriage away from its zero, where the next reset would put a new one.
constexpr std::string_view start_afresh =
    "start afresh in another folder, once the scanner is homed or back at its zero";

/// Refuses to go on with a journal whose settings differ, and names the first that does.
void require_same_settings(const Journal& journal, const Bench& bench);

/// Gives a scan that grows the path that its journal holds, and refuses if the rest of that is no longer safe.
void restore_path(const Journal& journal, Bench& bench);

/// Takes the steps that the journal lacks, and adds them to it. A bench with a goal gets further steps. On any failure
/// the scanner is held.
SessionReport run_session(Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
                          Context& context);

}  // namespace emilens::acquisition
