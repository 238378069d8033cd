"""The types of the keywords. tests/program/keyword_types.py makes this file from host/options."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Required, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from .scan import Scan

PathLike = str | os.PathLike[str]
PathOrArray = PathLike | ArrayLike | Mapping[str, ArrayLike]
Settings = PathLike | Mapping[str, Any]
"""A YAML file, or a dictionary with its keys and values."""
Vector = Sequence[float] | NDArray[np.floating]
Frequencies = float | Sequence[float] | NDArray[np.floating]
Region = Sequence[float]
"""(x_min, x_max, y_min, y_max), in metres."""
PatchPhase = Literal["auto", "common", "separate"]
Progress = Callable[[str, float], None]


class Watching(TypedDict, total=False):
    progress: bool | Progress
    """A function of the task and its fraction, or whether to show a bar."""


class Running(Watching, total=False):
    device: Literal["auto", "cpu", "cuda"] | None
    threads: int | None
    memory_bytes: float | None
    seed: int | None


class Heading(TypedDict, total=False):
    title: str | None
    device_name: str | None
    operator_name: str | None
    note: str | None


class Reading(TypedDict, total=False):
    frequency_hz: Frequencies | None
    components: Sequence[str] | None
    columns: Sequence[str] | None
    header_lines: int | None
    length_unit: str | None
    frequency_unit: str | None
    phase_unit: str | None
    level_unit: str | None
    parameter: str | None
    trace: int | None
    sheet: str | None
    plane: str | None
    grid: str | None
    axes: Sequence[str] | None
    variables: Sequence[str] | None
    conjugate: bool | None
    average_repeats: bool | None


class ScanFiles(TypedDict, total=False):
    reference_dbm: float | None
    patch_phase: Literal["auto", "common", "separate"] | None
    calibration: PathOrArray | Sequence[PathOrArray] | None
    more_calibrations: Sequence[PathOrArray] | None
    background: Scan | PathLike | None


class SceneFile(TypedDict, total=False):
    points: PathOrArray | None
    components: Sequence[str] | None
    length_unit: str | None


class ImageOptions(TypedDict, total=False):
    method: Literal["auto", "spectrum", "focus", "visibility", "hologram"] | None
    distance_m: float | None
    autofocus: bool | None
    region_m: Region | None
    pixel_m: float | None
    band_hz: tuple[float, float] | None
    source_height_m: float | None
    probe: PathOrArray | None
    surface: PathOrArray | None
    surface_unit: str | None
    body: Literal["auto", "moments", "optics", "none"] | None
    cable: Sequence[PathOrArray] | None
    body_cache: PathLike | None
    floor_m: float | None
    find_floor: bool | None
    corrections: bool | None
    keep_cube: bool | None
    fit_leaks: bool | None
    tolerance: float | None
    evanescent_gain_db: float | None
    visibility_form: Literal["exact", "one-point", "far-field"] | None


class DipoleOptions(TypedDict, total=False):
    source_height_m: float | None
    distance_m: float | None
    ground_plane_m: float | None
    lambda_: float | None
    size_m: Vector | None
    centre_m: Vector | None
    at_m: Sequence[Vector] | None
    sensors: PathOrArray | None
    place_error_m: float | None
    clockwise: bool | None


class PredictOptions(TypedDict, total=False):
    distance_m: float | None
    region_m: Region | None
    pixel_m: float | None
    range_m: float | None
    standard: str | None
    up: Literal["unstated", "y", "z"] | None
    limit: PathOrArray | None
    limit_distance_m: float | None
    site: Literal["unstated", "free-space", "metal-floor"] | None
    site_height_m: float | None
    lowest_antenna_m: float | None
    highest_antenna_m: float | None
    detector: Literal["unstated", "peak", "quasi-peak", "rms", "average", "steady"] | None
    bandwidth_hz: float | None
    frequency_hz: Frequencies | None
    band_hz: tuple[float, float] | None
    without: Sequence[int] | None
    source_power_dbm: float | None
    from_: Literal["auto", "sources", "map"] | None
    at: PathOrArray | None
    antenna_m: Vector | None
    antenna_boresight: Vector | None
    antenna_polarization: Vector | None
    antenna_circular: Literal["none", "right-hand", "left-hand"] | None
    antenna_gain_dbi: float | None
    antenna_pattern: PathOrArray | None


class ShieldingOptions(TypedDict, total=False):
    inside_power_dbm: float | None
    inside_gain_dbi: float | None
    inside_field: float | None
    range_m: float | None
    required_db: float | None
    requirement: PathOrArray | None
    frequency_hz: Frequencies | None
    band_hz: tuple[float, float] | None
    without: Sequence[int] | None


class ExportOptions(TypedDict, total=False):
    frequency_hz: Frequencies | None
    band_hz: tuple[float, float] | None
    without: Sequence[int] | None
    source_power_dbm: float | None
    from_: Literal["auto", "sources", "map"] | None
    margin_m: float | None
    pitch_m: float | None
    part: int | None


class ApertureOptions(TypedDict, total=False):
    region_m: Region | None
    pixel_m: float | None
    outline: PathOrArray | None


class PlaceOptions(TypedDict, total=False):
    objective: Literal["volume", "centre", "as-built"] | None
    evaluate: bool | None
    induction: bool | None
    effort: float | None
    magnets: int | None


class CorrelateOptions(TypedDict, total=False):
    frequency_hz: Frequencies | None
    band_hz: tuple[float, float] | None
    window: Literal["hann", "blackman-harris", "flat-top", "rectangular"] | None
    segment: int | None
    skew_s: float | None
    components: Sequence[str] | None
    distance_m: float | None
    ambient_reference: int | None
    length_unit: str | None


class ToleranceOptions(TypedDict, total=False):
    trials: int | None
    accuracy_m: float | None


class ConvertOptions(TypedDict, total=False):
    distance_m: float | None


class PlanOptions(TypedDict, total=False):
    size_m: float | None
    height_m: float | None
    distance_m: Required[float]
    frequency_hz: Required[Frequencies]
    points: int | None
    share: float | None
    leaks: int | None
    shape: Literal["free", "plus", "y", "hash"] | None
    objective: Literal["side-lobes", "baselines"] | None
    region_size_m: float | None
    pitch_m: float | None
    spacing_m: float | None
    keep_out: Sequence[Region] | None
    speed: float | None
    dwell_s: float | None
    surface: PathOrArray | None
    surface_unit: str | None
    faces: Sequence[str] | None
    magnitudes: bool | None
    second_distance_m: float | None
    search: Literal["auto", "exchange", "swarm"] | None
    particles: int | None
    steps: int | None
    restarts: int | None
    polish: int | None


class AcquireOptions(TypedDict, total=False):
    simulated: bool | None
    resume: bool | None
    dry_run: bool | None
    homed: bool | None
    zero_restored: bool | None
    scanner_script: PathLike | None
    instrument_script: PathLike | None
    length_unit: str | None


class ReadingAndRunning(Reading, Running, total=False):
    pass
