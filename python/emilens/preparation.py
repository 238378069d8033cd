"""Reading scans, and what is done to them before they are imaged. Each function returns a new scan."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from . import _core, options
from .arrays import Records, as_files
from .declared import declared
from .errors import in_own_words, spell
from .options import PatchPhase, PathLike, PathOrArray, Reading, Running
from .parts import Fact
from .results import Conversion
from .running import keywords_of, run_job
from .scan import Scan
from .watching import warn_of, watch


def info(path: PathLike | Scan | Records, **reading: Unpack[Reading]) -> list[Fact]:
    """Says what a file holds, and what imaging it would still need."""
    with as_files("info", {"path": path}) as written, in_own_words():
        return [Fact(fact.name, spell(fact.value)) for fact in _core.info(written["path"], dict(reading))]


class ConvertKeywords(options.ConvertOptions, options.ScanFiles, options.ReadingAndRunning, total=False):
    pass


@declared("ConvertOptions", "ScanFiles")
def convert(path: PathLike | Scan | Records, **more: Unpack[ConvertKeywords]) -> Conversion:
    """Reads and corrects a scan, or reads time records, for `save` to write in another format."""
    return run_job(Conversion, "convert", [], keywords_of(locals(), "path") | {"scans": [path]})


def read_scan(path: PathLike, **reading: Unpack[Reading]) -> Scan:
    """Reads a file or a folder in any format that emilens knows."""
    return convert(path, **reading).scan


def calibrate(scan: Scan, table: PathOrArray | Sequence[PathOrArray], frequency_unit: str = "") -> Scan:
    """Turns the receiver's readings into the field at the probe, by a table of probe factor, cable loss and gain.

    A list of tables is a chain, in which one holds the factor. `frequency_unit` is for tables that state none.
    """
    with as_files("calibrate", {"calibration": table}) as written, in_own_words():
        chain = [written["calibration"], *written.get("more_calibrations", [])]
        calibrated = _core.calibrate(scan, chain, frequency_unit)
    warn_of(calibrated.provenance)
    return calibrated


def subtract_background(scan: Scan, background: Scan) -> Scan:
    """Subtracts a scan of the same points that was made with the device off."""
    with in_own_words():
        return _core.subtract_background(scan, background)


def join_scans(scans: Iterable[Scan], patch_phase: PatchPhase = "auto", **running: Unpack[Running]) -> Scan:
    """Makes one scan of several: as components where they share their points, and as patches where they do not."""
    joined, record = watch(_core.join_scans, list(scans), {"patch_phase": patch_phase, **running})
    warn_of(record)
    return joined
