#pragma once

#include "emilens/dipoles.hpp"
#include "host/jobs/job.hpp"
#include "host/volume/fit.hpp"

// `dipoles` for a unit, whose readings need lie in no plane.
namespace emilens::jobs {

/// Whether a scan is a unit's, and no board's. Its heights count from the sources' plane.
bool is_of_a_unit(const Scan& scan, const DipoleOptions& options);
DipoleList dipoles_of_unit(const Scan& scan, const DipoleOptions& options, Job& job);
DipoleList dipoles_of_log(const ScanFiles& files, const DipoleOptions& options, Job& job);

/// Appends a fit's dipoles to the list's last frequency.
void add_dipoles(const volume::UnitFit& fit, Index part, DipoleList& list);
void add_totals(const volume::UnitFit& fit, Index part, const DipoleOptions& options, DipoleList& list);
/// The number that the next dipole gets.
Index next_number(const DipoleList& list);

}  // namespace emilens::jobs
