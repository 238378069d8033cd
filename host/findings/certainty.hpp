#pragma once

#include "emilens/acquire.hpp"
#include "host/findings/leak_list.hpp"

// Whether a list that was fitted to part of a scan may be taken for the whole answer.
namespace emilens::findings {

/// How a list fared on points that it had not seen.
struct Trial {
    double excess = INFINITY;  ///< The power that it missed them by, over what the noise of its fit accounts for.
    bool passed = false;       ///< That is within chance.
    /// The list's own, raised by the excess.
    double detection_limit_db = 0;
};

/// `fresh` has the frequencies of the scan that was fitted.
Trial try_on_fresh_points(const LeakList& list, const Scan& fresh, kernels::Backend& backend);

/// What the receiver alone adds to a reading.
struct ReceiverNoise {
    std::vector<double> variance;  ///< For each frequency, on the scan's scale.
    Index repeats = 0;             ///< The points that were read twice to find it.
};

struct Judgement {
    Ending ending = Ending::unfinished;
    std::string advice;  ///< What would help, should the scan end here without being certain.
};

/// `most_points` is where the scan must end in any case.
Judgement judge(const LeakList& list, const Trial& trial, const ReceiverNoise& noise, double depth_db,
                Index most_points);

}  // namespace emilens::findings
