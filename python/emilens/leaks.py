"""Finding leaks, and judging them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from . import _core, options
from .arrays import PLACES, as_rows, calibration_chain
from .declared import declared
from .errors import InputError
from .options import PathLike, PathOrArray, Running
from .preparation import calibrate, join_scans, read_scan, subtract_background
from .results import ApertureList, Comparison, DipoleList, Export, Found, Image, Prediction, Shielding, stamp_of
from .running import R, keywords_of, run_job
from .scan import Scan
from .watching import watch

Scans = Scan | PathLike | Sequence[Scan] | Sequence[PathLike]
Sourced = Image | DipoleList | PathLike


def run_on_scans(kind: type[R], job: str, given: Scans, keywords: dict[str, Any]) -> R:
    each: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if each and all(isinstance(scan, str | os.PathLike) for scan in each):
        return run_job(kind, f"{job}_of_files", [], keywords | {"scans": each})
    if not each or not all(isinstance(scan, Scan) for scan in each):
        raise InputError("scan: give an emilens.Scan or a path, or a list of one of the two.")
    chain = calibration_chain({name: keywords.pop(name, None) for name in ("calibration", "more_calibrations")})
    phase, background = (keywords.pop(name, None) for name in ("patch_phase", "background"))
    scan = each[0] if len(each) == 1 else join_scans(each, phase)
    if background is not None:
        scan = subtract_background(scan, background if isinstance(background, Scan) else read_scan(background))
    return run_job(kind, job, [calibrate(scan, chain) if chain else scan], keywords)


def run_on_sources(kind: type[R], job: str, keywords: dict[str, Any], **given: Sourced | None) -> R:
    if given["found"] is None:
        raise InputError("found: give a result of image() or dipoles(), or its folder.")
    inputs = [own._found if isinstance(own, Found) else own for own in given.values() if own is not None]
    return run_job(
        kind, job, inputs, keywords, **{name: own for name, own in given.items() if not isinstance(own, Found)}
    )


class ImageKeywords(options.ImageOptions, options.ScanFiles, options.ReadingAndRunning, total=False):
    pass


@declared("ImageOptions", "ScanFiles")
def image(scan: Scans, **more: Unpack[ImageKeywords]) -> Image:
    """Maps the surface at every frequency, and lists its leaks. Several scans are joined.

    With a CAD model, its metal is solved as `body` says, with each route of `cable`. Scans that are given as paths may
    face several sides of it, and one scan may hold points all round it.

    `distance_m` replaces the scan's own height, and `autofocus` finds it. `probe` is a name such as "WR90", or a
    pattern's table. `surface` is "auto", "flat" or a CAD model. Without `keep_cube`, only the maps over the whole sweep
    are kept.
    """
    return run_on_scans(Image, "image", scan, keywords_of(locals(), "scan"))


class DipoleKeywords(options.DipoleOptions, options.ScanFiles, options.ReadingAndRunning, total=False):
    pass


@declared("DipoleOptions", "ScanFiles")
def dipoles(scan: Scans, **more: Unpack[DipoleKeywords]) -> DipoleList:
    """Reduces a close scan of a board, readings round a unit, or the file of a turntable's log, to a few dipoles."""
    keywords = keywords_of(locals(), "scan")
    if keywords.get("at_m") is not None:
        keywords["at_m"] = as_rows("at_m", keywords["at_m"], PLACES).tolist()
    return run_on_scans(DipoleList, "dipoles", scan, keywords)


class ApertureKeywords(options.ApertureOptions, options.ReadingAndRunning, total=False):
    pass


@declared("ApertureOptions")
def aperture(path: PathOrArray, **more: Unpack[ApertureKeywords]) -> ApertureList:
    """Finds the holes of a closed shield from a table of plane-wave couplings."""
    return run_job(ApertureList, "aperture", [], keywords_of(locals()))


def read_image(folder: PathLike) -> Image:
    """A saved result of `image`, without its cube."""
    found = run_job(Image, "read_image", [], {"path": folder})
    found._settings["read_at"] = stamp_of(Path(folder))
    return found


def compare(before: Image | PathLike, after: Image | PathLike, **running: Unpack[Running]) -> Comparison:
    """Shows what a fix gained. Each is a result of `image`, or its folder."""
    images = [
        own._found if isinstance(own, Image) else watch(_core.read_image, [], {"path": own}) for own in (before, after)
    ]
    return run_job(Comparison, "compare", images, running)


class PredictKeywords(options.PredictOptions, options.Running, total=False):
    pass


@declared("PredictOptions")
def predict(found: Sourced, **more: Unpack[PredictKeywords]) -> Prediction:
    """Gives the level at `range_m`, and a verdict against a `standard` or the table `limit`.

    `without` numbers the leaks to leave out, from 1. With `site_height_m`, the level is that of a test site with a
    metal floor. With no `site` either, a pass needs 6 dB more. A network analyser's scan gets a verdict only with
    `source_power_dbm`. `distance_m`, `region_m` and `pixel_m` choose the plane of `Prediction.plane`, and
    `at` gives points in its place. With `antenna_m`, each frequency has the power that is `received` there.
    """
    return run_on_sources(Prediction, "predict", keywords_of(locals(), "found"), found=found)


class ShieldingKeywords(options.ShieldingOptions, options.Running, total=False):
    pass


@declared("ShieldingOptions")
def shielding(closed: Sourced, open: Sourced | None = None, **more: Unpack[ShieldingKeywords]) -> Shielding:
    """Gives the shielding effectiveness, of the whole and of each leak.

    `open` is the result of the same drive with the shield open. Without it, `inside_power_dbm` or `inside_field` says
    what is inside.
    """
    return run_on_sources(Shielding, "shielding", keywords_of(locals(), "closed", "open"), found=closed, open=open)


class ExportKeywords(options.ExportOptions, options.Running, total=False):
    pass


@declared("ExportOptions")
def export(found: Sourced, file: PathLike | None = None, **more: Unpack[ExportKeywords]) -> Export:
    """Makes the sources ready for a table or a solver's Huygens box, and writes `file` if that is given."""
    exported = run_on_sources(Export, "export", keywords_of(locals(), "found", "file"), found=found)
    if file is not None:
        exported.save(file)
    return exported
