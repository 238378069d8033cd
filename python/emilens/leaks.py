"""Finding leaks, and judging them."""

import os
from collections.abc import Sequence
from typing import Any, Literal, Unpack

from . import _core
from .errors import InputError
from .options import PatchPhase, PathLike, ReadingAndRunning, Region, Running
from .preparation import calibrate, join_scans, read_scan, subtract_background
from .results import ApertureList, Comparison, DipoleList, Image, Prediction
from .running import R, keywords_of, run_job, watch
from .scan import Scan

Scans = Scan | PathLike | Sequence[Scan] | Sequence[PathLike]


def run_on_scans(kind: type[R], job: str, given: Scans, keywords: dict[str, Any]) -> R:
    each: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if each and all(isinstance(scan, str | os.PathLike) for scan in each):
        return run_job(kind, f"{job}_of_files", [], keywords | {"scans": each})
    if not each or not all(isinstance(scan, Scan) for scan in each):
        raise InputError("scan: give an emilens.Scan or a path, or a list of one of the two.")
    phase, table, background = (keywords.pop(name, None) for name in ("patch_phase", "calibration", "background"))
    scan = each[0] if len(each) == 1 else join_scans(each, phase)
    if background is not None:
        scan = subtract_background(scan, background if isinstance(background, Scan) else read_scan(background))
    return run_job(kind, job, [scan if table is None else calibrate(scan, table)], keywords)


def image(
    scan: Scans,
    *,
    distance_m: float | None = None,
    autofocus: bool = False,
    region_m: Region | None = None,
    pixel_m: float | None = None,
    probe: PathLike = "auto",
    surface: PathLike = "auto",
    surface_unit: str = "mm",
    source_height_m: float = 0,
    find_floor: bool = True,
    floor_m: float | None = None,
    corrections: bool = True,
    calibration: PathLike | None = None,
    background: Scan | PathLike | None = None,
    patch_phase: PatchPhase = "auto",
    reference_dbm: float | None = None,
    method: Literal["auto", "spectrum", "focus", "visibility", "hologram"] = "auto",
    visibility_form: Literal["exact", "one-point", "far-field"] = "exact",
    tolerance: float = 1e-3,
    evanescent_gain_db: float = 0,
    fit_leaks: bool = True,
    keep_cube: bool = True,
    **more: Unpack[ReadingAndRunning],
) -> Image:
    """Maps the surface at every frequency, and lists its leaks. Several scans are joined.

    With a CAD model, scans that are given as paths may face several sides of it.

    `distance_m` replaces the scan's own height, and `autofocus` finds it. `probe` is a name such as "WR90", or a
    pattern's table. `surface` is "auto", "flat" or a CAD model. Without `keep_cube`, only the maps over the whole sweep
    are kept. `emilens image --help` explains the rest.
    """
    return run_on_scans(Image, "image", scan, keywords_of(locals(), "scan"))


def dipoles(
    scan: Scans,
    *,
    distance_m: float | None = None,
    source_height_m: float = 0,
    ground_plane_m: float | None = None,
    lambda_: float | None = None,
    calibration: PathLike | None = None,
    **more: Unpack[ReadingAndRunning],
) -> DipoleList:
    """Reduces a close scan of a board's Hx, Hy or Hz to a few sources. `ground_plane_m` is the z of its metal plane."""
    return run_on_scans(DipoleList, "dipoles", scan, keywords_of(locals(), "scan"))


def aperture(
    path: PathLike,
    *,
    region_m: Region | None = None,
    pixel_m: float | None = None,
    outline: PathLike | None = None,
    **more: Unpack[ReadingAndRunning],
) -> ApertureList:
    """Finds the holes of a closed shield from a table of plane-wave couplings."""
    return run_job(ApertureList, "aperture", [], keywords_of(locals()))


def read_image(folder: PathLike) -> Image:
    """A saved result of `image`, without its cube."""
    return run_job(Image, "read_image", [], {"path": folder})


def compare(before: Image | PathLike, after: Image | PathLike, **running: Unpack[Running]) -> Comparison:
    """Shows what a fix gained. Each is a result of `image`, or its folder."""
    images = [
        own._native if isinstance(own, Image) else watch(_core.read_image, [], {"path": own}) for own in (before, after)
    ]
    return run_job(Comparison, "compare", images, running)


def predict(
    found: Image | DipoleList | PathLike,
    *,
    range_m: float = 3,
    limit: PathLike | None = None,
    limit_distance_m: float | None = None,
    without: Sequence[int] = (),
    site: Literal["free-space", "metal-floor"] | None = None,
    source_power_dbm: float | None = None,
    site_height_m: float | None = None,
    lowest_antenna_m: float = 1,
    highest_antenna_m: float = 4,
    distance_m: float | None = None,
    region_m: Region | None = None,
    pixel_m: float | None = None,
    from_: Literal["auto", "sources", "map"] = "auto",
    **more: Unpack[Running],
) -> Prediction:
    """Gives the level at `range_m`, and a verdict against the table `limit`.

    `without` numbers the leaks to leave out, from 1. With `site_height_m`, the level is that of a test site with a
    metal floor. With no `site` either, a pass needs 6 dB more. A network analyser's scan gets a verdict only with
    `source_power_dbm`. `distance_m`, `region_m` and `pixel_m` choose the plane of `Prediction.plane`.
    """
    keywords = keywords_of(locals(), "found")
    if isinstance(found, Image | DipoleList):
        return run_job(Prediction, "predict", [found._native], keywords)
    return run_job(Prediction, "predict", [], keywords | {"path": found})
