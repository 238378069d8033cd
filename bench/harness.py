"""Timing, memory and the table."""

import ctypes
import functools
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("EMILENS_BUILD", ROOT / "build"))
PROGRAM = BUILD / "emilens"
# emilens and its peers all get the best of so many.
TRIES = 3
CORES = len(os.sched_getaffinity(0))
LIGHT = 299792458.0
PAST_BOUNDS: list[float] = []


@dataclass
class Cost:
    seconds: float
    megabytes: float | None = None
    error: float | None = None
    extrapolated: str = ""  # what part of the job was timed, where the whole was not
    processor_seconds: float = 0


@functools.cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(str(BUILD / "libemilens_bench.so"))


def native(name: str, *arguments: Any) -> float:
    """Calls a function of the benchmark module. They all take 64-bit numbers or pointers, and return a double."""

    def converted(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return {int: ctypes.c_int64, float: ctypes.c_double, bytes: ctypes.c_char_p}[type(value)](value)

    function = getattr(library(), name)
    function.restype = ctypes.c_double
    return function(*map(converted, arguments))


def memory_field(process: int | str, name: str) -> float:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(name)), 0.0)


def timed(work: Callable[[], Any], repeats: int = TRIES) -> Cost:
    """The best of several runs, and the memory that they took beyond their arguments."""
    Path("/proc/self/clear_refs").write_text("5")
    before, best = memory_field("self", "VmRSS"), np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return Cost(best, max(0.0, memory_field("self", "VmHWM") - before))


def command(*arguments: Any, repeats: int = 1) -> Cost:
    """The wall time and the peak resident memory of a whole process."""
    best, peak, least = np.inf, 0.0, np.inf
    for _ in range(repeats):
        start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        process = subprocess.Popen(list(map(str, arguments)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, memory_field(process.pid, "VmHWM"))
            time.sleep(0.005)
        if process.returncode != 0:
            raise RuntimeError(f"failed: {arguments}")
        best = min(best, time.perf_counter() - start)
        least = min(least, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used)
    return Cost(best, peak, processor_seconds=least)


def yardstick() -> float:
    """The processor time of one complex64 product of 2048² on one thread."""
    script = (
        "import numpy as np, time, timeit; a = np.ones((2048, 2048), 'c8');"
        "print(min(timeit.repeat(lambda: a @ a, timer=time.process_time, number=1, repeat=3)))"
    )
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return float(subprocess.run([sys.executable, "-c", script], env=alone, capture_output=True, check=True).stdout)


def simulate_sweep(frequencies: int, path: str) -> None:
    holes = "[{x: -0.2m, y: 0.1m}, {x: 0.1m, y: 0.3m, level: -6dB}, {x: 0.2m, y: -0.2m, level: -12dB}]"
    probe = "{size: 1020mm, pitch: 4mm, distance: 50mm}"
    Path("scene.yaml").write_text(f"frequency: 8GHz:12GHz:{frequencies}\nprobe: {probe}\nholes: {holes}\nsnr: 30dB\n")
    command(PROGRAM, "simulate", "scene.yaml", "-o", path)


def relative_error(got: Array, expected: Array) -> float:
    return float(np.linalg.norm(got - expected) / np.linalg.norm(expected))


def against(value: float, target: float, at_most: bool = True, bound: float | None = None) -> str:
    """Past its bound, a figure fails the run. That is its target, unless the target is known to be missed or close."""

    def keeps(limit: float) -> bool:
        return value <= limit if at_most else value >= limit

    holds = keeps(target if bound is None else bound)
    if not holds:
        PAST_BOUNDS.append(value)
    own_bound = "" if bound is None else f"; bound {bound:g}"
    return f"(target {target:g}{'' if keeps(target) else ', MISSED'}{own_bound}{'' if holds else ', FAILED'})"


def row(case: str, who: str, cost: Cost, peer: Cost | None = None, note: str = "") -> None:
    error = "" if cost.error is None else f"{cost.error:.1e}"
    memory = "" if cost.megabytes is None else f"{cost.megabytes:.0f}"
    lead = "" if peer is None else f"{peer.seconds / cost.seconds:.1f}×"
    lead += " (extrapolated)" if peer is not None and peer.extrapolated else ""
    note += f"Extrapolated from {cost.extrapolated}" if cost.extrapolated else ""
    print(f"| {case} | {who} | {cost.seconds:.3g} | {error} | {memory} | {lead} | {note} |", flush=True)


def contest(case: str, ours: Cost, peers: dict[str, Cost], note: str = "", least_lead: float | None = None) -> None:
    best = min(peers.values(), key=lambda cost: cost.seconds, default=None)
    if best is not None and least_lead is not None:
        note = f"{note}{'; ' * bool(note)}lead {against(best.seconds / ours.seconds, least_lead, False)}"
    row(case, "emilens", ours, best, note)
    for name, cost in peers.items():
        row("", name, cost)
