"""What each function returns. Quantities are in SI units, unless their names say otherwise."""

import html
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from . import _core, tables
from .errors import in_own_words, spell
from .options import Heading, PathLike
from .parts import (
    Aperture,
    Assessment,
    BackendCheck,
    BenchFlaw,
    DipolesAtFrequency,
    Findings,
    FrequencyChange,
    FrequencyLevels,
    LargestChange,
    Leak,
    LeakChange,
    PlacedUnit,
    Point,
    PredictedLevel,
    RunRecord,
    SensorField,
    ToleranceSweep,
    TrueSource,
)
from .scan import Array, Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

REPORT_HEIGHT_PX = 900


@dataclass(frozen=True, eq=False)
class Result:
    """It keeps the library's own result, and the files that it came from, which `save` never overwrites."""

    _native: _core.Result = field(repr=False)
    _inputs: list[Path] = field(repr=False)
    _settings: dict[str, str] = field(repr=False)

    def _save(self, path: PathLike, **more: Any) -> str:
        with in_own_words():
            return self._native.save(path, self._inputs, self._settings, spell, more)


class Report(Result):
    """A result that is saved as a folder, and shows its report in a notebook."""

    def save(self, folder: PathLike, **heading: Unpack[Heading]) -> str:
        """Writes what the command writes, and returns the summary that it prints."""
        return self._save(folder, **heading)

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            self.save(folder)
            page = html.escape(Path(folder, "report.html").read_text(encoding="utf-8"))
        size = f'width="100%" height="{REPORT_HEIGHT_PX}"'
        return f'<iframe title="Report" sandbox="allow-scripts" {size} srcdoc="{page}"></iframe>'


@dataclass(frozen=True, eq=False)
class Image(Report):
    """The maps of a surface, and its leaks, strongest first.

    `field` is [frequency, component, y, x]; a scan without phase has `power` in its place. `max_hold`, `corrected` and
    `clean` are [y, x]. The arrays are the library's own, so they are read-only. One that was not made is None.
    """

    component: list[str]
    frequencies: list[FrequencyLevels]
    leaks: list[Leak]
    distance_m: float
    tilt_x_deg: float
    tilt_y_deg: float
    resolution_m: float
    method: str
    algorithm: str
    backend: str
    sampling: str
    level_unit: str
    power_unit: str
    level_offset_db: float
    fitted: bool
    leak_reference_db: float
    unexplained_fraction: float
    record: RunRecord
    assessment: Assessment
    detection_limit_db: float | None
    bench: list[BenchFlaw]
    sides: list[str]
    x_m: Array = field(repr=False)
    y_m: Array = field(repr=False)
    max_hold: Array = field(repr=False)
    corrected: Array | None = field(repr=False)
    clean: Array | None = field(repr=False)
    power: Array | None = field(repr=False)
    field: Array | None = field(repr=False)
    broadband_limit_db: float | None = None
    body: Literal["moments", "optics", "none"] = "none"
    model_offset_m: Point | None = None

    @property
    def trust(self) -> Literal["good", "doubtful", "bad"]:
        """`assessment.reasons` says why it is not good."""
        return self.assessment.trust

    def save(
        self,
        folder: PathLike,
        photo: PathLike | None = None,
        photo_corners_m: Sequence[Sequence[float]] = (),
        **heading: Unpack[Heading],
    ) -> str:
        """Writes what the command writes. A `photo` goes under the map, with its corners from the top left round."""
        return self._save(folder, photo=photo, photo_corners_m=photo_corners_m, **heading)

    def leak_table(self) -> "DataFrame":
        """One row for each leak, numbered from 1 as in the report. It needs pandas."""
        return tables.leak_table(self.leaks)

    def plot(self, axes: "Axes | None" = None, range_db: float = 30) -> "Axes":
        """Draws the map with its numbered leaks. It needs Matplotlib."""
        amplitude = self.max_hold if self.corrected is None else self.corrected
        return tables.plot_map(self.x_m, self.y_m, amplitude, self.leaks, axes, range_db)


@dataclass(frozen=True, eq=False)
class Comparison(Report):
    """What a fix gained. Unless the scans are `comparable`, the figures rest only on leaks that both could see."""

    peak_reduction_db: float
    radiated_power_reduction_db: float
    leaks: list[LeakChange]
    frequencies: list[FrequencyChange]
    record: RunRecord
    comparable: bool
    differences: list[str]
    shift_m: Point
    largest_change: LargestChange | None


@dataclass(frozen=True, eq=False)
class Prediction(Report):
    """The level far away, and the verdict against a limit. `mend` numbers the fewest leaks to mend for a pass."""

    from_map: bool
    range_m: float
    distance_m: float
    level_unit: str
    frequencies: list[PredictedLevel]
    record: RunRecord
    verdict: Literal["undecided", "pass", "fail"]
    uncertainty_db: float
    lower_bound: bool
    assessment: Assessment
    limit_distance_m: float | None
    mend: list[int]
    site: Literal["unstated", "free-space", "metal-floor"]
    covered_hz: tuple[float, float] | None
    uncovered_hz: list[tuple[float, float]]
    detector: str
    bandwidth_hz: float | None

    @cached_property
    def plane(self) -> Scan:
        """The field on the plane that was asked for."""
        with in_own_words():
            return self._native.scan()


@dataclass(frozen=True, eq=False)
class DipoleList(Report):
    """The sources of a board at each frequency."""

    frequencies: list[DipolesAtFrequency]
    source_height_m: float
    unit: str
    record: RunRecord
    assessment: Assessment


@dataclass(frozen=True, eq=False)
class ApertureList(Report):
    """The holes of a closed shield, strongest first."""

    apertures: list[Aperture]
    unexplained_fraction: float
    note: str
    record: RunRecord
    assessment: Assessment


@dataclass(frozen=True, eq=False)
class Placement(Report):
    """A layout of a spacecraft's units, and the field that its sensors see."""

    units: list[PlacedUnit]
    sensors: list[SensorField]
    position_error_m: float
    angle_error_deg: float
    moment_error_fraction: float
    trials: int
    objective: float | None
    median_random_objective: float
    restarts: int
    record: RunRecord
    polarizability_error_fraction: float


@dataclass(frozen=True, eq=False)
class ToleranceStudy(Report):
    """How much of each error a scan can bear."""

    accuracy_m: float
    trials: int
    sweeps: list[ToleranceSweep]
    sources: int
    record: RunRecord


@dataclass(frozen=True, eq=False)
class Plan(Report):
    """Probe positions in visiting order, and the time that they take."""

    points: list[Point]
    grid_points: int
    expected_leaks: int
    advised_points: int
    pitch_m: float
    resolution_m: float
    distance_m: float
    path_m: float
    scan_time_s: float
    full_scan_time_s: float
    time_saved_fraction: float
    objective: float
    side_lobe_db: float
    random_side_lobe_db: float
    far_field_side_lobe_db: float
    random_far_field_side_lobe_db: float
    record: RunRecord
    resolution_at_lowest_m: Point
    resolution_at_highest_m: Point
    independent_frequencies: float


@dataclass(frozen=True, eq=False)
class Acquisition(Report):
    """A scan as it was measured. With `until: certain`, `findings` holds its leaks."""

    scan: Scan | None
    complete: bool
    failure: str
    dry_run: bool
    steps: int
    reconnections: int
    path_m: float
    estimated_time_s: float
    zero: Literal["assumed", "declared", "homed"]
    machine_z_m: float | None
    instrument: str
    instrument_state: list[tuple[str, str]]
    instrument_setup: list[str]
    drift_level_db: float | None
    drift_phase_deg: float | None
    reference_over_signal_db: float | None
    record: RunRecord
    simulated: bool
    findings: Findings | None


@dataclass(frozen=True, eq=False)
class Correlation(Result):
    """The scan that an oscilloscope's records give."""

    scan: Scan
    averages: int
    parts: int
    references: int
    checksums: list[str]
    record: RunRecord
    left_out_fraction: float

    def save(self, file: PathLike, **heading: Unpack[Heading]) -> str:
        """Writes the scan, and beside it a folder that ends in .report."""
        return self._save(file, **heading)


class Measurements(Result):
    """A scan, time records or couplings, which are saved as one file."""

    @cached_property
    def scan(self) -> Scan:
        """Its values are made, or read, on first use. Time records and couplings have none."""
        with in_own_words():
            return self._native.scan()

    def save(self, file: PathLike) -> str:
        """Writes the format that the name's ending says."""
        return self._save(file)


@dataclass(frozen=True, eq=False)
class Simulation(Measurements):
    """What a scene would be measured as, and its true sources."""

    sources: list[TrueSource]
    description: str
    files_read: list[Path]


@dataclass(frozen=True, eq=False)
class Conversion(Measurements):
    """A file as it was read and corrected."""

    description: str
    files_read: list[Path]
    record: RunRecord


@dataclass(frozen=True, eq=False)
class Diagnosis(Result):
    """How the back ends fared on this machine."""

    version: str
    vector_targets: list[str]
    machine_bytes: float
    checks: list[BackendCheck]
    gpu_failure: str
    passed: bool
    record: RunRecord
