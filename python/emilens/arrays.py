"""Lets arrays and dictionaries stand where the library takes a file."""

import contextlib
import csv
import dataclasses
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from .errors import InputError, in_own_words
from .options import PathLike
from .scan import Array, Scan, as_array

PLACES = ("x_m", "y_m", "z_m")
PATTERN = ("theta_deg", "e_plane_db", "h_plane_db")
HEADINGS = {
    "limit": ("frequency_hz", "limit [dBuV/m]"),
    "requirement": ("frequency_hz", "required [dB]"),
    "calibration": ("frequency_hz", "probe_factor_db"),
    "points": PLACES,
    "at": PLACES,
    "cable": PLACES,
    "sensors": PLACES,
    "outline": PLACES[:2],
    "probe": PATTERN,
    "antenna_pattern": PATTERN,
}
"""What the columns of a plain array are. A dictionary of columns, or a pandas table, names its own."""
YAML_JOBS = {"simulate", "tolerance", "place", "acquire"}


@dataclasses.dataclass(init=False, eq=False)
class Records:
    """An oscilloscope's records, for `correlate`.

    `volts` is [position, record, channel, sample]. Channel 0 is the scanning probe, and the others are references.
    """

    position_m: Array
    volts: Array
    sample_rate_hz: float
    component: str

    def __init__(self, position_m: ArrayLike, volts: ArrayLike, sample_rate_hz: float, component: str = "") -> None:
        self.volts = as_array("volts", volts, np.float32)
        if self.volts.ndim != 4 or self.volts.size == 0:
            raise InputError(
                f"volts: its shape is {self.volts.shape}, and must be (positions, records, channels, samples)."
            )
        self.position_m = as_array("position_m", position_m, np.float64, (len(self.volts), 3))
        self.sample_rate_hz, self.component = sample_rate_hz, component


def is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)


def as_rows(name: str, value: ArrayLike, columns: tuple[str, ...]) -> Array:
    rows = np.atleast_2d(as_array(name, value, np.float64))
    if rows.ndim != 2 or rows.shape[1] != len(columns) or not np.isfinite(rows).all():
        raise InputError(f"{name}: give finite rows of {', '.join(columns)}. This has the shape {rows.shape}.")
    return rows


def write_table(name: str, value: Any, path: Path) -> None:
    if hasattr(value, "keys"):
        headings, columns = list(value), [np.atleast_1d(value[heading]).tolist() for heading in value]
        if len({len(column) for column in columns}) != 1:
            raise InputError(f"{name}: its columns must be equally long.")
    elif name in HEADINGS:
        headings, columns = list(HEADINGS[name]), as_rows(name, value, HEADINGS[name]).T.tolist()
    else:
        raise InputError(f"{name}: give a path, or a dictionary of columns that are named as in the file.")
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([headings, *zip(*columns, strict=True)])


def write_model(triangles_m: ArrayLike, path: Path) -> None:
    corners = as_array("surface", triangles_m, np.float64)
    if corners.shape[1:] != (3, 3) or not np.isfinite(corners).all():
        raise InputError(
            f"surface: give finite triangles as (count, 3, 3), in metres. This has the shape {corners.shape}."
        )
    with path.open("w", encoding="ascii") as file:
        np.savetxt(file, corners.reshape(-1, 3), "v %.9f %.9f %.9f")
        np.savetxt(file, 1 + np.arange(3 * len(corners)).reshape(-1, 3), "f %d %d %d")


def plain(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else np.asarray(value).tolist()


def with_whole_includes(craft: Mapping[str, Any]) -> Mapping[str, Any]:
    """A dictionary has no folder, so the paths of its units count from the working one."""

    def whole(unit: Any) -> Any:
        if isinstance(unit, Mapping) and "include" in unit:
            return {**unit, "include": whole(unit["include"])}
        return Path(unit).absolute() if is_path(unit) else unit

    units = craft.get("units")
    return {**craft, "units": [whole(unit) for unit in units]} if isinstance(units, list | tuple) else craft


def as_file(name: str, value: Any, job: str, stem: Path) -> Any:
    if value is None or is_path(value):
        return value
    if isinstance(value, Scan):
        value.save(path := stem.with_suffix(".h5"))
    elif isinstance(value, Records):
        with in_own_words():
            _core.write_records(value, path := stem.with_suffix(".h5"))
    elif name == "surface":
        write_model(value, path := stem.with_suffix(".obj"))
    elif name == "path" and job in YAML_JOBS and isinstance(value, Mapping):
        value = with_whole_includes(value) if job == "place" else value
        (path := stem.with_suffix(".yaml")).write_text(json.dumps(value, default=plain, ensure_ascii=False), "utf-8")
    else:
        write_table(name, value, path := stem.with_suffix(".csv"))
    return path


def is_one_table(value: Any) -> bool:
    """A table may be rows of numbers, and a list of tables is not."""
    if not isinstance(value, list | tuple):
        return True
    return bool(value) and not is_path(value[0]) and not hasattr(value[0], "keys") and np.ndim(value[0]) <= 1


def calibration_chain(keywords: Mapping[str, Any]) -> list[Any]:
    first, more = (keywords.get(name) for name in ("calibration", "more_calibrations"))
    return [table for own in (first, more) if own is not None for table in ([own] if is_one_table(own) else own)]


@contextlib.contextmanager
def as_files(job: str, keywords: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The same keywords, with a file for each array. The files last as long as the block."""
    names = {*HEADINGS, "surface", "background", "path", "scans", "records"} - ({"points"} if job == "plan" else set())
    with tempfile.TemporaryDirectory() as folder:
        written = dict(keywords)
        for name in names.intersection(keywords) - {"calibration"}:
            value, stem = keywords[name], Path(folder, f"{name}-array")
            if name in {"scans", "records"} or (name == "cable" and not is_one_table(value)):
                written[name] = [as_file(name, item, job, Path(f"{stem}-{n}")) for n, item in enumerate(value, 1)]
            else:
                written[name] = as_file(name, value, job, stem)
        if chain := calibration_chain(keywords):
            stems = (Path(folder, "calibration-array" + (f"-{n + 1}" if n else "")) for n in range(len(chain)))
            written["calibration"], *written["more_calibrations"] = (
                as_file("calibration", table, job, stem) for table, stem in zip(chain, stems, strict=True)
            )
        if written.get("surface") is not keywords.get("surface"):
            # Triangles are in metres, whatever the unit of a file would be.
            written["surface_unit"] = "m"
        try:
            yield written
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None
