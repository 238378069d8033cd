"""What each function returns. Quantities are in SI units, unless their names say otherwise."""

import html
import pickle
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _core, plots, tables
from .arrays import PLACES, as_rows
from .errors import InputError, in_own_words, spell
from .options import Heading, PathLike, Running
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
    LimitCurve,
    PlacedMagnet,
    PlacedUnit,
    Point,
    PredictedLevel,
    RunRecord,
    SensorField,
    ShieldingAtFrequency,
    ToleranceSweep,
    TrueSource,
    UnitTotals,
)
from .scan import Array, Scan
from .snapshot import STEM, Snapshot, rerun
from .sources import Sources
from .watching import warn_of, watch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

REPORT_HEIGHT_PX = 900


def stamp_of(folder: Path) -> str:
    """It changes when the result in a folder is replaced."""
    return str((folder / "result.json").stat().st_mtime_ns)


@dataclass(frozen=True, eq=False)
class Result:
    """It keeps the library's own result, and the files that it came from, which `save` never overwrites.

    Pickled, it keeps the files that it would save in place of the library's result. Each `plot` needs Matplotlib.
    """

    _native: _core.Result | Snapshot = field(repr=False)
    _inputs: list[Path] = field(repr=False)
    _settings: dict[str, str] = field(repr=False)
    _suffix: ClassVar[str] = ""

    def _save(self, path: PathLike, **more: Any) -> str:
        if not isinstance(self._native, Snapshot):
            with in_own_words():
                return self._native.save(path, self._inputs, self._settings, spell, more)
        if any(np.size(value) for value in more.values() if value is not None):
            raise InputError(
                "The report of a result that was pickled is already written, and takes no heading or photo."
            )
        return self._native.save(path)

    def _snapshot(self) -> Snapshot:
        return Snapshot.of(self._save, self._suffix)

    def _scan(self, name: str = "") -> Scan:
        """`name` is that of its file in the result's folder."""
        if isinstance(self._native, Snapshot):
            with self._native.unpacked() as path:
                return rerun("convert", [], scans=[path / name]).scan()
        with in_own_words():
            return self._native.scan()

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_found"}
        return state if isinstance(self._native, Snapshot) else state | {"_native": self._snapshot()}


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


class Found(Report):
    """A result with fitted sources, from which `predict`, `shielding` and `export` work."""

    _reader: ClassVar[str]

    @cached_property
    def _found(self) -> _core.Result:
        if not isinstance(self._native, Snapshot):
            return self._native
        with self._native.unpacked() as folder:
            return rerun(self._reader, [], path=folder)

    @cached_property
    def sources(self) -> Sources:
        """The fitted dipoles."""
        with in_own_words():
            return self._found.sources()

    def field_at(self, points_m: ArrayLike, **running: Unpack[Running]) -> Scan:
        """E and H in free space at points [N, 3]. The scan's `field` is [frequency, (Ex, Ey, Ez, Hx, Hy, Hz), N]."""
        scan, record = watch(_core.field_at, [self._found, as_rows("points_m", points_m, PLACES)], running)
        warn_of(record)
        return scan


@dataclass(frozen=True, eq=False)
class Image(Found):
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
    phase: Literal["measured", "reference", "retrieved", "none"] = "measured"
    _reader: ClassVar[str] = "read_image"

    def _snapshot(self) -> Snapshot:
        if "read_at" not in self._settings:
            return super()._snapshot()
        # One that was read from a folder cannot be saved, so it takes that folder's files.
        folder = self._inputs[0]
        if not (folder / "result.json").exists() or stamp_of(folder) != self._settings["read_at"]:
            raise pickle.PicklingError(f"{folder}: the result has changed since it was read. Read it again.")
        names = [path.name for path in folder.iterdir() if path.is_file()]
        return Snapshot(STEM, {f"{STEM}/{name}": (folder / name).read_bytes() for name in names}, "")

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
        """Draws the map with its numbered leaks."""
        amplitude = self.max_hold if self.corrected is None else self.corrected
        return plots.plot_map(self.x_m, self.y_m, amplitude, self.leaks, axes, range_db)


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

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the reduction at each frequency."""
        curves: dict[str, Sequence[float]] = {
            "Highest field": [at.peak_reduction_db for at in self.frequencies],
            "Radiated power": [at.radiated_power_reduction_db for at in self.frequencies],
        }
        return plots.plot_spectra([at.frequency_hz for at in self.frequencies], curves, {}, "Reduction (dB)", axes)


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
    standard: str = ""
    edition: str = ""
    limits: list[LimitCurve] = field(default_factory=list)

    @cached_property
    def plane(self) -> Scan:
        """The field on the plane that was asked for; or, with `at`, E and H at those points."""
        return self._scan("scan.h5")

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the level at each frequency, with the limits."""
        limits = {f"Limit {limit.detector}".strip(): limit for limit in self.limits}
        curves: dict[str, Sequence[float]] = {"Predicted": [at.level_db for at in self.frequencies]}
        return plots.plot_spectra([at.frequency_hz for at in self.frequencies], curves, limits, self.level_unit, axes)


@dataclass(frozen=True, eq=False)
class Shielding(Report):
    """The shielding effectiveness at each frequency, and the verdict against what is required."""

    frequencies: list[ShieldingAtFrequency]
    verdict: Literal["undecided", "pass", "fail"]
    reference: Literal["open", "antenna", "wave"]
    range_m: float
    requirement: LimitCurve | None
    uncovered_hz: list[tuple[float, float]]
    assessment: Assessment
    record: RunRecord

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the effectiveness, with what is required."""
        limits = {"Required": self.requirement} if self.requirement else {}
        curves: dict[str, Sequence[float]] = {"Effectiveness": [at.effectiveness_db for at in self.frequencies]}
        return plots.plot_spectra([at.frequency_hz for at in self.frequencies], curves, limits, "dB", axes)


@dataclass(frozen=True, eq=False)
class Export(Result):
    """Sources that are ready to be written, and the corners of their Huygens box."""

    box_low_m: Point
    box_high_m: Point
    pitch_m: float
    record: RunRecord
    _suffix: ClassVar[str] = ".csv"

    @cached_property
    def _exported(self) -> _core.Result:
        if not isinstance(self._native, Snapshot):
            return self._native
        part = self._settings.get("part")
        margin_m = self.sources.position_m[:, 0].min() - self.box_low_m[0]
        with self._native.unpacked() as table:
            # The slack keeps rounding from adding a cell.
            return rerun(
                "export", [table], margin_m=margin_m, pitch_m=self.pitch_m * (1 + 1e-6), part=part and int(part)
            )

    @cached_property
    def sources(self) -> Sources:
        """The dipoles that were chosen."""
        return self._exported.sources()

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__() | {"sources": self.sources}
        return {name: value for name, value in state.items() if name != "_exported"}

    def save(self, file: PathLike) -> str:
        """Writes a table (.csv), or a box for Feko (.efe), HFSS (.nfd), CST (.xml) or openEMS (.h5)."""
        with in_own_words():
            return self._exported.save(file, self._inputs, self._settings, spell, {})

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the dipoles in their box, from above."""
        (left, bottom, _), (right, top, _) = self.box_low_m, self.box_high_m
        outline = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
        return plots.plot_places(outline, [], plots.plot_places(self.sources.position_m, [], axes, "."), "-")


@dataclass(frozen=True, eq=False)
class DipoleList(Found):
    """The sources of a board or a unit at each frequency."""

    frequencies: list[DipolesAtFrequency]
    source_height_m: float
    unit: str
    record: RunRecord
    assessment: Assessment
    totals: list[UnitTotals] = field(default_factory=list)
    _reader: ClassVar[str] = "read_dipoles"

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the numbered dipoles of all frequencies."""
        dipoles = [dipole for at in self.frequencies for dipole in at.dipoles]
        return plots.plot_places([[own.x_m, own.y_m] for own in dipoles], [own.number for own in dipoles], axes)


@dataclass(frozen=True, eq=False)
class ApertureList(Report):
    """The holes of a closed shield, strongest first."""

    apertures: list[Aperture]
    unexplained_fraction: float
    note: str
    record: RunRecord
    assessment: Assessment

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the numbered holes."""
        places = [[hole.x_m, hole.y_m] for hole in self.apertures]
        return plots.plot_places(places, range(1, len(places) + 1), axes)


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
    magnets: list[PlacedMagnet] = field(default_factory=list)

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the units from above."""
        return plots.plot_places([unit.position_m for unit in self.units], [unit.name for unit in self.units], axes)


@dataclass(frozen=True, eq=False)
class ToleranceStudy(Report):
    """How much of each error a scan can bear."""

    accuracy_m: float
    trials: int
    sweeps: list[ToleranceSweep]
    sources: int
    record: RunRecord

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the leaks' error as each error of the set-up grows."""
        curves: dict[str, tuple[Sequence[float], Sequence[float]]] = {}
        for sweep in self.sweeps:
            sizes = [np.degrees(row.value) if sweep.is_angle else 1e3 * row.value for row in sweep.rows]
            label = f"{sweep.label} ({'°' if sweep.is_angle else 'mm'})"
            curves[label] = sizes, [1e3 * row.rms_error_m for row in sweep.rows]
        return plots.plot_curves(curves, "Size of the error", "Error of the leaks' places (mm)", axes)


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
    second_distance_m: float | None = None

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the path through the points."""
        return plots.plot_places(self.points, [], axes, ".-")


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

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the scan."""
        return plots.plot_scan(self.scan, axes)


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
    ambient_hz: list[float] = field(default_factory=list)
    _suffix: ClassVar[str] = ".h5"

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the scan."""
        return plots.plot_scan(self.scan, axes)

    def save(self, file: PathLike, **heading: Unpack[Heading]) -> str:
        """Writes the scan, and beside it a folder that ends in .report."""
        return self._save(file, **heading)


class Measurements(Result):
    """A scan, time records or couplings, which are saved as one file."""

    _suffix: ClassVar[str] = ".h5"

    @cached_property
    def scan(self) -> Scan:
        """Its values are made, or read, on first use. Time records and couplings have none."""
        return self._scan()

    def save(self, file: PathLike) -> str:
        """Writes the format that the name's ending says."""
        if not isinstance(self._native, Snapshot) or Path(file).suffix == Path(self._native.name).suffix:
            return self._save(file)
        with self._native.unpacked() as path:
            return rerun("convert", [], scans=[path]).save(file, self._inputs, self._settings, spell, {})

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the scan."""
        return plots.plot_scan(self.scan, axes)


@dataclass(frozen=True, eq=False)
class Simulation(Measurements):
    """What a scene would be measured as, and its true sources."""

    sources: list[TrueSource]
    description: str
    files_read: list[Path]

    def _snapshot(self) -> Snapshot:
        # Couplings are written as a table, whatever the file's name.
        snapshot = super()._snapshot()
        return snapshot if snapshot.files[snapshot.name].startswith(b"\x89HDF") else Snapshot.of(self._save, ".csv")

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the scan; or, where there is none, the true sources."""
        try:
            return super().plot(axes)
        except InputError:
            return plots.plot_places([source.position_m for source in self.sources], [], axes)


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

    def _snapshot(self) -> Snapshot:
        return Snapshot(STEM, {}, "")

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws each kernel's error."""
        errors = {f"{own.kernel}, {check.tested}": own.error for check in self.checks for own in check.kernels}
        return plots.plot_errors(errors, axes)
