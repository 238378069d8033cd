#pragma once

#include <future>

#include "host/acquire/bench.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/measurements.hpp"

namespace emilens::acquisition {

/// A reading, and the raw records behind it where they are kept.
struct Measurement {
    Reading reading;
    hw::Waveforms records;
};

/// A connected instrument, whatever its kind.
class Meter {
public:
    virtual ~Meter() = default;
    [[nodiscard]] virtual std::vector<double> frequency_hz() const = 0;
    /// Returns once the probe may move. Correlating the last records may still be going on then.
    virtual std::future<Measurement> measure() = 0;
    /// Asks the instrument for its settings as they are now.
    virtual InstrumentLog read_state() = 0;
    /// What has come to light since the last call.
    virtual std::vector<hw::Notice> take_notices() = 0;
};

std::unique_ptr<Meter> connect_meter(const InstrumentSetup& setup, kernels::Backend& backend);
/// A view of waveforms, which must outlive it, as the records of one position.
Records as_records(const hw::Waveforms& waveforms, Point position, const std::string& component);

}  // namespace emilens::acquisition
