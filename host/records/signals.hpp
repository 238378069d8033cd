#pragma once

#include "host/records/listening.hpp"

// From all that the references hear, to the frequencies of a scan.
namespace emilens::stochastic {

/// Chooses every line and every band that a reference hears, and returns what each frequency then holds. Lines that lie
/// within a few bins get filters that keep them apart, and a spread clock one that holds all of it.
std::vector<SignalForm> choose_signals(const std::vector<Records>& files, const Heard& heard,
                                       const CorrelateOptions& options, Analysis& analysis);

/// Of frequencies that the user chose. Those on the slope of a line are left out.
std::vector<SignalForm> signals_at(const Heard& heard, const Analysis& analysis);

}  // namespace emilens::stochastic
