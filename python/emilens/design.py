"""Planning and simulating scans, placing units, and checking the machine."""

from collections.abc import Sequence
from typing import Literal, Unpack

from .options import Frequencies, PathLike, Region, Running
from .results import Diagnosis, Placement, Plan, Simulation, ToleranceStudy
from .running import keywords_of, run_job


def plan(
    *,
    size_m: float,
    distance_m: float,
    frequency_hz: Frequencies,
    height_m: float | None = None,
    points: int | None = None,
    share: float | None = None,
    leaks: int | None = None,
    shape: Literal["free", "plus", "y", "hash"] = "free",
    objective: Literal["side-lobes", "baselines"] = "side-lobes",
    region_size_m: float | None = None,
    pitch_m: float | None = None,
    spacing_m: float = 0,
    keep_out: Sequence[Region] = (),
    speed: float = 0.1,
    dwell_s: float = 0.25,
    particles: int = 64,
    steps: int = 200,
    restarts: int = 3,
    polish: int = 600,
    **more: Unpack[Running],
) -> Plan:
    """Chooses few probe positions that still image well, on a square or, with `height_m`, a rectangle.

    Their number is `points`, a `share` of the grid, or else what so many `leaks` need.
    """
    return run_job(Plan, "plan", [], keywords_of(locals()))


def simulate(
    path: PathLike,
    *,
    points: PathLike | None = None,
    components: Sequence[str] = (),
    length_unit: str = "",
    **more: Unpack[Running],
) -> Simulation:
    """Makes a scan, time records or couplings from a YAML scene. `points` is a table of probe positions."""
    return run_job(Simulation, "simulate", [], keywords_of(locals()))


def tolerance(
    path: PathLike,
    *,
    trials: int | None = None,
    accuracy_m: float | None = None,
    points: PathLike | None = None,
    length_unit: str = "",
    **more: Unpack[Running],
) -> ToleranceStudy:
    """Images a YAML scene again and again, with one error of the set-up at a time."""
    return run_job(ToleranceStudy, "tolerance", [], keywords_of(locals()))


def place(
    path: PathLike,
    *,
    objective: Literal["as-built", "volume", "centre"] | None = None,
    evaluate: bool = False,
    induction: bool = True,
    effort: float = 1,
    **more: Unpack[Running],
) -> Placement:
    """Places the units of a spacecraft file so that its sensors see the least field; or, with `evaluate`, scores it."""
    return run_job(Placement, "place", [], keywords_of(locals()))


def doctor(**running: Unpack[Running]) -> Diagnosis:
    """Checks the CPU and GPU back ends on this machine."""
    return run_job(Diagnosis, "doctor", [], running)
