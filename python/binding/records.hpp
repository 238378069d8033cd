#pragma once

#include "emilens/doctor.hpp"
#include "emilens/info.hpp"
#include "host/options/declarations.hpp"

// Which members of results Python sees, under the names that they have here.
namespace emilens::python {

template <class T>
struct Record {};

#define EMILENS_RECORD(Type, ...)                                          \
    template <>                                                            \
    struct Record<Type> {                                                  \
        using Own = Type;                                                  \
        static constexpr const char* name = #Type;                         \
        static constexpr std::tuple fields = std::make_tuple(__VA_ARGS__); \
    }
#define FIELD(member) std::make_pair(#member, &Own::member)

// In the order of each enumeration, and as result.json spells them.
using options::Names;
using options::names_of;
inline Names names_of(ScanKind /*kind*/) { return {"field", "power", "covariance"}; }
inline Names names_of(LeakKind /*kind*/) { return {"point", "slot"}; }
inline Names names_of(LeakShape /*kind*/) { return {"hole", "slot", "seam", "area", "cable", "spot"}; }
inline Names names_of(PhaseSource /*kind*/) { return {"measured", "reference", "retrieved", "none"}; }
inline Names names_of(SignalKind /*kind*/) { return {"line", "spread", "band"}; }
inline Names names_of(Trust /*kind*/) { return {"good", "doubtful", "bad"}; }
inline Names names_of(LeakStatus /*kind*/) { return {"remains", "vanished", "new", "not_scanned", "under_noise"}; }
inline Names names_of(Drive /*kind*/) { return {"unknown", "emission", "network-analyser"}; }
inline Names names_of(Verdict /*kind*/) { return {"undecided", "pass", "fail"}; }
inline Names names_of(DipoleShape /*kind*/) { return {"current", "loop", "via", "trace"}; }
inline Names names_of(Zero /*kind*/) { return {"assumed", "declared", "homed"}; }
inline Names names_of(Ending /*kind*/) { return {"unfinished", "certain", "quiet", "noise", "most"}; }

// The parts of results
EMILENS_RECORD(SignalForm, FIELD(frequency_hz), FIELD(kind), FIELD(bandwidth_hz));
EMILENS_RECORD(Provenance, FIELD(drive), FIELD(detector), FIELD(bandwidth_hz), FIELD(left_out_hz), FIELD(crest_db),
               FIELD(warnings), FIELD(warning_codes), FIELD(calibration), FIELD(signals), FIELD(noise_peak_db));
EMILENS_RECORD(RunRecord, FIELD(warnings), FIELD(warning_codes), FIELD(backend), FIELD(seed), FIELD(threads),
               FIELD(stage_seconds), FIELD(device_note));
EMILENS_RECORD(Assessment, FIELD(trust), FIELD(reasons));
EMILENS_RECORD(Leak, FIELD(kind), FIELD(x_m), FIELD(y_m), FIELD(sigma_x_m), FIELD(sigma_y_m), FIELD(level_db),
               FIELD(spectrum_db), FIELD(length_m), FIELD(angle_deg), FIELD(width_m), FIELD(shape), FIELD(z_m),
               FIELD(sigma_z_m), FIELD(path_m), FIELD(path_level_db), FIELD(file_position_m), FIELD(side), FIELD(sure),
               FIELD(normal), FIELD(current_a), FIELD(cut), FIELD(spectrum_dbuv_m), FIELD(clock_hz));
EMILENS_RECORD(BenchFlaw, FIELD(flaw), FIELD(size), FIELD(unit), FIELD(advice));
EMILENS_RECORD(FrequencyLevels, FIELD(frequency_hz), FIELD(peak_db), FIELD(radiated_power_db), FIELD(unexplained_db),
               FIELD(over_background_db), FIELD(noise_floor_db), FIELD(least_spot_db), FIELD(phase_agreement),
               FIELD(bandwidth_hz));
EMILENS_RECORD(LeakChange, FIELD(status), FIELD(x_m), FIELD(y_m), FIELD(before), FIELD(after), FIELD(before_db),
               FIELD(after_db), FIELD(reduction_db), FIELD(uncertainty_db));
EMILENS_RECORD(FrequencyChange, FIELD(frequency_hz), FIELD(peak_reduction_db), FIELD(radiated_power_reduction_db));
EMILENS_RECORD(LargestChange, FIELD(x_m), FIELD(y_m), FIELD(reduction_db));
EMILENS_RECORD(SiteReading, FIELD(antenna_height_m), FIELD(azimuth_deg), FIELD(vertical));
EMILENS_RECORD(Reception, FIELD(power_dbm), FIELD(at_most_dbm), FIELD(leak_powers_dbm));
EMILENS_RECORD(LimitCurve, FIELD(detector), FIELD(frequency_hz), FIELD(level_db));
EMILENS_RECORD(ShieldingAtFrequency, FIELD(frequency_hz), FIELD(effectiveness_db), FIELD(uncertainty_db),
               FIELD(at_least_db), FIELD(required_db), FIELD(margin_db), FIELD(leak_effectiveness_db));
EMILENS_RECORD(PredictedLevel, FIELD(frequency_hz), FIELD(peak_field), FIELD(level_db), FIELD(theta_deg),
               FIELD(phi_deg), FIELD(limit_db), FIELD(margin_db), FIELD(gain_db), FIELD(measured_db),
               FIELD(uncertainty_db), FIELD(site), FIELD(at_most_db), FIELD(range_m), FIELD(leak_levels_db),
               FIELD(cause), FIELD(cause_gain_db), FIELD(mend), FIELD(mend_suffices), FIELD(received), FIELD(verdict),
               FIELD(bandwidth_hz), FIELD(signal));
EMILENS_RECORD(Dipole, FIELD(number), FIELD(part), FIELD(x_m), FIELD(y_m), FIELD(sigma_x_m), FIELD(sigma_y_m),
               FIELD(px), FIELD(py), FIELD(angle_deg), FIELD(current_moment), FIELD(delay_s), FIELD(shape),
               FIELD(length_m), FIELD(loop_moment), FIELD(z_m), FIELD(magnetic_moment_a_m2), FIELD(pz),
               FIELD(sigma_z_m));
EMILENS_RECORD(VectorEstimate, FIELD(value), FIELD(sigma));
EMILENS_RECORD(UnitField, FIELD(position_m), FIELD(b_t), FIELD(e_v_m));
EMILENS_RECORD(UnitTotals, FIELD(frequency_hz), FIELD(part), FIELD(magnetic_moment_a_m2), FIELD(electric_moment_c_m),
               FIELD(fields));
EMILENS_RECORD(DipolesAtFrequency, FIELD(frequency_hz), std::make_pair("lambda_", &Own::lambda),
               FIELD(l_curve_has_corner), FIELD(pencil_order), FIELD(unexplained_fraction),
               FIELD(map_unexplained_fraction), FIELD(dipoles));
EMILENS_RECORD(ApertureCoupling, FIELD(port), FIELD(frequency_hz), FIELD(kind), FIELD(fit), FIELD(ring));
EMILENS_RECORD(Aperture, FIELD(x_m), FIELD(y_m), FIELD(normal_deg), FIELD(power_fraction), FIELD(couplings));
EMILENS_RECORD(PlacedUnit, FIELD(name), FIELD(position_m), FIELD(rotation_deg));
EMILENS_RECORD(SensorField, FIELD(name), FIELD(unit), FIELD(centre), FIELD(worst), FIELD(centre_without_induction),
               FIELD(worst_without_induction), FIELD(worst_by_frequency_hz), FIELD(median), FIELD(p95), FIELD(highest),
               FIELD(limit), FIELD(within_limit_fraction), FIELD(p95_without_magnets));
EMILENS_RECORD(PlacedMagnet, FIELD(position_m), FIELD(moment_a_m2));
EMILENS_RECORD(TrueSource, FIELD(kind), FIELD(position_m), FIELD(level_db), FIELD(angle_deg), FIELD(length_m));
EMILENS_RECORD(ToleranceRow, FIELD(value), FIELD(shift_m), FIELD(rms_error_m), FIELD(worst_error_m), FIELD(missed),
               FIELD(false_leaks), FIELD(passes));
EMILENS_RECORD(ToleranceSweep, FIELD(key), FIELD(label), FIELD(is_angle), FIELD(is_error), FIELD(rows), FIELD(lowest),
               FIELD(highest));
EMILENS_RECORD(ListTrial, FIELD(fitted_steps), FIELD(fresh_steps), FIELD(leaks), FIELD(excess_db),
               FIELD(detection_limit_db), FIELD(passed), FIELD(fit_s));
EMILENS_RECORD(Findings, FIELD(ending), FIELD(depth_db), FIELD(leaks), FIELD(leak_reference_db),
               FIELD(detection_limit_db), FIELD(assessment), FIELD(trials), FIELD(waited_s));
EMILENS_RECORD(KernelCheck, FIELD(kernel), FIELD(error));
EMILENS_RECORD(BackendCheck, FIELD(tested), FIELD(trusted), FIELD(kernels));
EMILENS_RECORD(Fact, FIELD(name), FIELD(value));

// Results, without their large arrays
EMILENS_RECORD(Image, FIELD(component), FIELD(frequencies), FIELD(leaks), FIELD(distance_m), FIELD(tilt_x_deg),
               FIELD(tilt_y_deg), FIELD(resolution_m), FIELD(method), FIELD(algorithm), FIELD(backend), FIELD(sampling),
               FIELD(level_unit), FIELD(power_unit), FIELD(level_offset_db), FIELD(fitted), FIELD(leak_reference_db),
               FIELD(unexplained_fraction), FIELD(record), FIELD(assessment), FIELD(detection_limit_db), FIELD(bench),
               FIELD(sides), FIELD(broadband_limit_db), FIELD(body), FIELD(model_offset_m), FIELD(phase));
EMILENS_RECORD(Comparison, FIELD(peak_reduction_db), FIELD(radiated_power_reduction_db), FIELD(leaks),
               FIELD(frequencies), FIELD(record), FIELD(comparable), FIELD(differences), FIELD(shift_m),
               FIELD(largest_change));
EMILENS_RECORD(Prediction, FIELD(from_map), FIELD(range_m), FIELD(distance_m), FIELD(level_unit), FIELD(frequencies),
               FIELD(record), FIELD(verdict), FIELD(uncertainty_db), FIELD(lower_bound), FIELD(assessment),
               FIELD(limit_distance_m), FIELD(mend), FIELD(site), FIELD(covered_hz), FIELD(uncovered_hz),
               FIELD(detector), FIELD(bandwidth_hz), FIELD(standard), FIELD(edition), FIELD(limits));
EMILENS_RECORD(Shielding, FIELD(frequencies), FIELD(verdict), FIELD(reference), FIELD(range_m), FIELD(requirement),
               FIELD(uncovered_hz), FIELD(assessment), FIELD(record));
EMILENS_RECORD(Export, FIELD(box_low_m), FIELD(box_high_m), FIELD(pitch_m), FIELD(record));
EMILENS_RECORD(DipoleList, FIELD(frequencies), FIELD(source_height_m), FIELD(unit), FIELD(record), FIELD(assessment),
               FIELD(totals));
EMILENS_RECORD(ApertureList, FIELD(apertures), FIELD(unexplained_fraction), FIELD(note), FIELD(record),
               FIELD(assessment));
EMILENS_RECORD(Placement, FIELD(units), FIELD(sensors), FIELD(position_error_m), FIELD(angle_error_deg),
               FIELD(moment_error_fraction), FIELD(trials), FIELD(objective), FIELD(median_random_objective),
               FIELD(restarts), FIELD(record), FIELD(polarizability_error_fraction), FIELD(magnets));
EMILENS_RECORD(Correlation, FIELD(scan), FIELD(averages), FIELD(parts), FIELD(references), FIELD(checksums),
               FIELD(record), FIELD(left_out_fraction), FIELD(ambient_hz));
EMILENS_RECORD(Simulation, FIELD(sources), FIELD(description), FIELD(files_read));
EMILENS_RECORD(ToleranceStudy, FIELD(accuracy_m), FIELD(trials), FIELD(sweeps), FIELD(sources), FIELD(record));
EMILENS_RECORD(Conversion, FIELD(description), FIELD(files_read), FIELD(record));
EMILENS_RECORD(Plan, FIELD(points), FIELD(grid_points), FIELD(expected_leaks), FIELD(advised_points), FIELD(pitch_m),
               FIELD(resolution_m), FIELD(distance_m), FIELD(path_m), FIELD(scan_time_s), FIELD(full_scan_time_s),
               FIELD(time_saved_fraction), FIELD(objective), FIELD(side_lobe_db), FIELD(random_side_lobe_db),
               FIELD(far_field_side_lobe_db), FIELD(random_far_field_side_lobe_db), FIELD(record),
               FIELD(resolution_at_lowest_m), FIELD(resolution_at_highest_m), FIELD(independent_frequencies),
               FIELD(second_distance_m));
EMILENS_RECORD(Acquisition, FIELD(scan), FIELD(complete), FIELD(failure), FIELD(dry_run), FIELD(steps),
               FIELD(reconnections), FIELD(path_m), FIELD(estimated_time_s), FIELD(zero), FIELD(machine_z_m),
               FIELD(instrument), FIELD(instrument_state), FIELD(instrument_setup), FIELD(drift_level_db),
               FIELD(drift_phase_deg), FIELD(reference_over_signal_db), FIELD(record), FIELD(simulated),
               FIELD(findings));
EMILENS_RECORD(Diagnosis, FIELD(version), FIELD(vector_targets), FIELD(machine_bytes), FIELD(checks),
               FIELD(gpu_failure), FIELD(passed), FIELD(record));

#undef FIELD
#undef EMILENS_RECORD

}  // namespace emilens::python
