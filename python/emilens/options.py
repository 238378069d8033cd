"""The keywords that several functions share. Each means what the flag of the same name does."""

import os
from collections.abc import Callable, Sequence
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

PathLike = str | os.PathLike[str]
Frequencies = float | Sequence[float] | NDArray[np.floating]
Region = Sequence[float]
"""(x_min, x_max, y_min, y_max), in metres."""
PatchPhase = Literal["auto", "common", "separate"]
Progress = Callable[[str, float], None]


class Running(TypedDict, total=False):
    """What a job may use. `progress` is a function of the task and its fraction, or whether to show a bar."""

    device: Literal["auto", "cpu", "cuda"]
    threads: int
    memory_bytes: float
    seed: int
    progress: bool | Progress


class Reading(TypedDict, total=False):
    """What a file may leave unsaid. Units, `plane` and `grid` are text, as on the command line."""

    columns: Sequence[str]
    header_lines: int
    length_unit: str
    frequency_unit: str
    phase_unit: str
    level_unit: str
    frequency_hz: Frequencies
    components: Sequence[str]
    parameter: str
    conjugate: bool
    average_repeats: bool
    plane: str
    grid: str
    axes: Sequence[str]
    variables: Sequence[str]
    trace: int


class ReadingAndRunning(Reading, Running, total=False):
    """Both kinds together."""


class Heading(TypedDict, total=False):
    """What a report says of itself."""

    title: str
    device_name: str
    operator_name: str
    note: str
