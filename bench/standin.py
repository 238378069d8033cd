"""Runs whole commands on the CUDA stand-in, and counts what they ask of a GPU. No GPU is needed."""

import os
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import use_scenes
import uses
from harness import BUILD, PROGRAM, ROOT, simulate_sweep

DEMO = ["image", ROOT / "tests/data/fullwave/holes.h5"]
PLACE = ["place", ROOT / "configs/place-four-units.yaml"]
SWARM = [*uses.PLAN, "--objective=baselines", "--restarts=1"]


@dataclass
class Count:
    name: str
    value: float
    most: float


def counted(*arguments: Any, device: str = "cuda", out: str = "") -> Counter[str]:
    """The library loads the CUDA module that lies beside it, so both are linked into a folder of their own."""
    folder, file = Path("standin").resolve(), Path("counts.txt").resolve()
    if not folder.exists():
        folder.mkdir()
        (folder / "libemilens.so.0").symlink_to(BUILD / "libemilens.so.0")
        (folder / "libemilens_cuda.so").symlink_to(BUILD / "libemilens_standin.so")
    file.write_text("")
    settings = {**os.environ, "LD_LIBRARY_PATH": str(folder), "EMILENS_STANDIN_COUNTS": str(file)}
    words = [PROGRAM, *arguments, "--device", device, "-o", out or arguments[0]]
    subprocess.run(list(map(str, words)), env=settings, stdout=subprocess.DEVNULL, check=True)
    return Counter({name: int(count) for name, count in map(str.split, file.read_text().splitlines())})


def megabytes_moved(counts: Counter[str]) -> float:
    return (counts["uploaded_bytes"] + counts["downloaded_bytes"]) / 1e6


def sweep(frequencies: int = 401) -> Iterator[Count]:
    simulate_sweep(frequencies, "sweep.h5")
    scan_bytes = 8 * 256**2 * frequencies
    plain = counted("image", "sweep.h5", "--no-fit")
    yield Count("Sweep, no fit: bytes uploaded, over the scan's", plain["uploaded_bytes"] / scan_bytes, 1.1)
    yield Count("The same: bytes through staging buffers, over the scan's", plain["staged_bytes"] / scan_bytes, 0.02)
    downloaded = counted("image", "sweep.h5", "--no-fit", "--no-cube")["downloaded_bytes"]
    yield Count("The same with `--no-cube`: MB downloaded", downloaded / 1e6, 30)


def fitted_sweep() -> Iterator[Count]:
    use_scenes.sweep("sweep.h5")
    counts, scan_bytes = counted(*uses.SWEEP), 8 * 256**2 * 401
    yield Count("Sweep of 30 leaks: bytes uploaded, over the scan's", counts["uploaded_bytes"] / scan_bytes, 1.1)
    yield Count("The same: MB downloaded", counts["downloaded_bytes"] / 1e6, 30)


def wall() -> Iterator[Count]:
    use_scenes.wall("wall.h5")
    counts = counted(*uses.WALL)
    yield Count("Wall of 1,000 holes: waits", counts["waits"], 300)
    yield Count("The same: MB moved", megabytes_moved(counts), 20)


def door() -> Iterator[Count]:
    counts = counted("image", ROOT / "tests/data/hardware/door.h5", "--region=-160mm:160mm,-160mm:160mm", "--no-cube")
    yield Count("The solved door: launches", counts["launches"], 1983)
    yield Count("The same: MB moved", megabytes_moved(counts), 67)


def demo() -> Iterator[Count]:
    counts = counted(*DEMO)
    yield Count("The twelve holes: cuFFT plans", counts["plans"], 12)
    yield Count("The twelve holes: `cudaMalloc` calls", counts["allocations"], 10)


def place() -> Iterator[Count]:
    yield Count("`place` on four units: launches", counted(*PLACE)["launches"], 5000)


def plan() -> Iterator[Count]:
    counts = counted(*uses.PLAN)
    yield Count("`plan` for 2% of 1 m: launches", counts["launches"], 100)
    yield Count("The same: MB moved", megabytes_moved(counts), 1)


def swarm() -> Iterator[Count]:
    yield Count("A swarm of 64 × 200: MB uploaded", counted(*SWARM)["uploaded_bytes"] / 1e6, 35)


def small_jobs() -> Iterator[Count]:
    calls = counted("simulate", ROOT / "configs/panel-4x4.yaml", device="auto", out="small.h5")
    calls += counted("convert", "small.h5", device="auto", out="small.csv")
    calls += counted("image", "small.h5", device="auto") + counted(*DEMO, device="auto")
    yield Count("CUDA calls by `simulate`, `convert` and small images under `auto`", calls.total(), 0)


CASES: list[Callable[[], Iterator[Count]]] = [sweep, fitted_sweep, wall, door, demo, place, plan, swarm, small_jobs]
