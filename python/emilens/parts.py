"""What results are made of. Quantities are in SI units, unless their names say otherwise."""

from dataclasses import dataclass, field
from typing import Literal

Point = tuple[float, float, float]
Phasors = tuple[complex, complex, complex]


@dataclass(frozen=True)
class SignalForm:
    """What a scan's values hold at one frequency: a line, a spread clock, or a piece of a band."""

    frequency_hz: float
    kind: Literal["line", "spread", "band"]
    bandwidth_hz: float


@dataclass(frozen=True)
class Provenance:
    """How a scan was taken, as far as a verdict depends on that.

    `left_out_hz` holds bands in which the probe heard power that the scan lacks. `crest_db` pairs a frequency with the
    decibels by which its highest reading stood over its mean. Each later step repeats the warnings.
    """

    drive: Literal["unknown", "emission", "network-analyser"] = "unknown"
    detector: str = ""
    bandwidth_hz: float = 0
    left_out_hz: list[tuple[float, float]] = field(default_factory=list)
    crest_db: list[tuple[float, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    warning_codes: list[str] = field(default_factory=list)
    calibration: str = ""
    signals: list[SignalForm] = field(default_factory=list)
    noise_peak_db: list[tuple[float, float]] = field(default_factory=list)
    """Pairs a frequency with the noise of its noisiest values, in decibels against its mean power."""


@dataclass(frozen=True)
class RunRecord:
    """How a job went. Each warning has a code, which keeps its meaning in later releases."""

    warnings: list[str]
    warning_codes: list[str]
    backend: str
    seed: int
    threads: int
    stage_seconds: list[tuple[str, float]]
    device_note: str


@dataclass(frozen=True)
class Assessment:
    """How far a result can be trusted, and why it is not good."""

    trust: Literal["good", "doubtful", "bad"]
    reasons: list[str]


@dataclass(frozen=True)
class Leak:
    """One leak. Its levels are relative to the strongest, with one in `spectrum_db` for each frequency."""

    kind: Literal["point", "slot"]
    x_m: float
    y_m: float
    sigma_x_m: float
    sigma_y_m: float
    level_db: float
    spectrum_db: list[float]
    length_m: float
    angle_deg: float
    width_m: float
    shape: Literal["hole", "slot", "seam", "area", "cable", "spot"]
    z_m: float
    sigma_z_m: float
    path_m: list[Point]
    path_level_db: list[float]
    file_position_m: Point | None
    side: str
    sure: bool = False
    normal: Point | None = None
    current_a: list[float] = field(default_factory=list)
    cut: int = 0
    spectrum_dbuv_m: list[float] = field(default_factory=list)
    """Of a calibrated scan: the level of this leak alone at 3 m in free space."""
    clock_hz: float | None = None
    """The highest frequency of which all of this leak's lines are harmonics."""


@dataclass(frozen=True)
class BenchFlaw:
    """Something that is wrong with the bench, and has been allowed for."""

    flaw: str
    size: float
    unit: str
    advice: str


@dataclass(frozen=True)
class FrequencyLevels:
    """The levels of an image at one frequency."""

    frequency_hz: float
    peak_db: float
    radiated_power_db: float
    unexplained_db: float | None
    over_background_db: float | None
    noise_floor_db: float | None = None
    least_spot_db: float | None = None
    phase_agreement: float | None = None
    bandwidth_hz: float | None = None


@dataclass(frozen=True)
class LeakChange:
    """One leak in two scans. `before` and `after` are its indices in their lists."""

    status: Literal["remains", "vanished", "new", "not_scanned", "under_noise"]
    x_m: float
    y_m: float
    before: int | None
    after: int | None
    before_db: float | None
    after_db: float | None
    reduction_db: float | None
    uncertainty_db: float | None


@dataclass(frozen=True)
class FrequencyChange:
    """What a fix gained at one frequency."""

    frequency_hz: float
    peak_reduction_db: float
    radiated_power_reduction_db: float


@dataclass(frozen=True)
class LargestChange:
    """Where two maps differ most."""

    x_m: float
    y_m: float
    reduction_db: float


@dataclass(frozen=True)
class SiteReading:
    """Where a test site's antenna reads most."""

    antenna_height_m: float
    azimuth_deg: float
    vertical: bool


@dataclass(frozen=True)
class Reception:
    """The power that an antenna gives to a matched load: of all the sources, and of each leak alone."""

    power_dbm: float
    at_most_dbm: float | None
    leak_powers_dbm: list[float]


@dataclass(frozen=True)
class PredictedLevel:
    """The field at one frequency, in its loudest direction."""

    frequency_hz: float
    peak_field: float
    level_db: float
    theta_deg: float
    phi_deg: float
    limit_db: float | None
    margin_db: float | None
    gain_db: float | None
    measured_db: float
    uncertainty_db: float
    site: SiteReading | None
    at_most_db: float | None = None
    range_m: float = 0
    leak_levels_db: list[float] = field(default_factory=list)
    cause: int | None = None
    """The leak whose closing gains most, where the level is not safely under the limit or a band was asked for."""
    cause_gain_db: float | None = None
    mend: list[int] = field(default_factory=list)
    mend_suffices: bool = False
    received: Reception | None = None
    verdict: Literal["undecided", "pass", "fail"] = "undecided"
    bandwidth_hz: float | None = None
    signal: Literal["line", "spread", "band"] | None = None


@dataclass(frozen=True)
class LimitCurve:
    """A limit as its table has it. A repeated frequency is a step, and a level that is NaN is a gap."""

    detector: str
    frequency_hz: list[float]
    level_db: list[float]


@dataclass(frozen=True)
class ShieldingAtFrequency:
    """The highest field with no shield, over the highest with it. A leak that gives nothing has 999 dB."""

    frequency_hz: float
    effectiveness_db: float
    uncertainty_db: float
    at_least_db: float | None
    required_db: float | None
    margin_db: float | None
    leak_effectiveness_db: list[float]


@dataclass(frozen=True)
class Dipole:
    """A source on a board, or in a unit. `px`, `py` and `pz` are in C·m."""

    number: int
    part: int
    x_m: float
    y_m: float
    sigma_x_m: float
    sigma_y_m: float
    px: complex
    py: complex
    angle_deg: float
    current_moment: float
    delay_s: float
    shape: Literal["current", "loop", "via", "trace"]
    length_m: float
    loop_moment: float
    z_m: float = 0
    magnetic_moment_a_m2: Phasors = (0, 0, 0)
    pz: complex = 0
    sigma_z_m: float = 0


@dataclass(frozen=True)
class VectorEstimate:
    """A vector, with the root mean square error along each axis."""

    value: Phasors
    sigma: Point


@dataclass(frozen=True)
class UnitField:
    """A unit's field at a stated point. Each is None unless its kind was measured."""

    position_m: Point
    b_t: VectorEstimate | None
    e_v_m: VectorEstimate | None


@dataclass(frozen=True)
class UnitTotals:
    """A unit as a whole, which is known better than its single dipoles are."""

    frequency_hz: float
    part: int
    magnetic_moment_a_m2: VectorEstimate | None
    electric_moment_c_m: VectorEstimate | None
    fields: list[UnitField]


@dataclass(frozen=True)
class DipolesAtFrequency:
    """The sources of a board or a unit at one frequency."""

    frequency_hz: float
    lambda_: float
    l_curve_has_corner: bool
    pencil_order: int
    unexplained_fraction: float
    map_unexplained_fraction: float
    dipoles: list[Dipole]


@dataclass(frozen=True)
class ApertureCoupling:
    """How strongly a hole couples to a port, with the unknown path inside the shield."""

    port: str
    frequency_hz: float
    kind: str
    fit: complex
    ring: complex


@dataclass(frozen=True)
class Aperture:
    """A hole in a closed shield."""

    x_m: float
    y_m: float
    normal_deg: float
    power_fraction: float
    couplings: list[ApertureCoupling]


@dataclass(frozen=True)
class PlacedUnit:
    """A unit of a spacecraft, where it was placed."""

    name: str
    position_m: Point
    rotation_deg: Point


@dataclass(frozen=True)
class SensorField:
    """The field at a sensor: as designed, and over the trials of mounting errors."""

    name: str
    unit: str
    centre: float
    worst: float
    centre_without_induction: float
    worst_without_induction: float
    worst_by_frequency_hz: list[tuple[float, float]]
    median: float
    p95: float
    highest: float
    limit: float | None
    within_limit_fraction: float | None
    p95_without_magnets: float | None = None


@dataclass(frozen=True)
class PlacedMagnet:
    """A compensation magnet, in the spacecraft's frame."""

    position_m: Point
    moment_a_m2: Point


@dataclass(frozen=True)
class TrueSource:
    """A source of a simulated scene."""

    kind: str
    position_m: Point
    level_db: float
    angle_deg: float
    length_m: float


@dataclass(frozen=True)
class ToleranceRow:
    """The trials of one size of an error, which is in metres or radians."""

    value: float
    shift_m: float
    rms_error_m: float
    worst_error_m: float
    missed: float
    false_leaks: float
    passes: bool


@dataclass(frozen=True)
class ToleranceSweep:
    """One error of the set-up, and the values of it that still hold."""

    key: str
    label: str
    is_angle: bool
    is_error: bool
    rows: list[ToleranceRow]
    lowest: float | None
    highest: float | None


@dataclass(frozen=True)
class ListTrial:
    """A list that was fitted to the first steps of a scan, and tried on the next ones."""

    fitted_steps: int
    fresh_steps: int
    leaks: int
    excess_db: float
    detection_limit_db: float
    passed: bool
    fit_s: float


@dataclass(frozen=True)
class Findings:
    """What a scan with `until: certain` has found."""

    ending: Literal["unfinished", "certain", "quiet", "noise", "most"]
    depth_db: float
    leaks: list[Leak]
    leak_reference_db: float
    detection_limit_db: float | None
    assessment: Assessment
    trials: list[ListTrial]
    waited_s: float


@dataclass(frozen=True)
class KernelCheck:
    """The relative rms error of one kernel."""

    kernel: str
    error: float


@dataclass(frozen=True)
class BackendCheck:
    """One back end, held against another."""

    tested: str
    trusted: str
    kernels: list[KernelCheck]


@dataclass(frozen=True)
class Fact:
    """One thing that a file holds or needs."""

    name: str
    value: str
