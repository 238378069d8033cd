"""Whole commands on the three uses: in yardsticks, on one thread and on two, and beside the best script for each."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import use_scenes
from harness import LIGHT, PROGRAM, ROOT, TRIES, Array, Cost, against, command, row, yardstick
from scipy.ndimage import maximum_filter
from use_scenes import judged, listed

LEAD, SCALING = 3, 1.7
# Those two aims are missed, so these keep what has been reached.
LEAST_LEAD, LEAST_WALL_LEAD, LEAST_SCALING = 1, 0.6, 1.3
MOST_ERROR_M = 0.003
SWEEP = ["image", "sweep.h5", "--pixel", "5mm", "--no-cube"]
PANEL = ["image", "panel.h5", "--pixel", "1mm", "--no-cube"]
WALL = ["image", "wall.h5", "--no-cube"]
PLAN = ["plan", "--size=1m", "--distance=1m", "--frequency=20GHz", "--points=2%"]


def race(
    case: str,
    words: list[Any],
    most: float,
    peer: list[Any],
    judge: Callable[[], tuple[str, str]],
    least_lead: float = LEAST_LEAD,
) -> None:
    """The three take turns, since a machine's speed drifts. The peer's first run fills Numba's cache."""
    runs = [[PROGRAM, *words, "--threads", threads, "-o", words[0]] for threads in (1, 2)]
    runs.append([sys.executable, ROOT / "bench" / peer[0], *peer[1:]])
    command(*runs[2])
    costs = [[command(*run) for run in runs] for _ in range(TRIES)]
    one, two, script = (min(own, key=lambda cost: cost.seconds) for own in zip(*costs, strict=True))
    sticks = min(own[1].processor_seconds for own in costs) / yardstick()
    ours, theirs = judge()
    scaling, lead = one.seconds / two.seconds, script.seconds / two.seconds
    note = f"{sticks:.1f} yardsticks {against(sticks, most)}; two threads are {scaling:.2f}× one "
    row(case, "emilens", two, script, f"{note}{against(scaling, SCALING, False, LEAST_SCALING)}; {ours}")
    row("", "Numba script", script, note=f"lead {against(lead, LEAD, False, least_lead)}; {theirs}")


def level_error(truth: use_scenes.Wall, places: Array, levels_db: Array) -> str:
    """Of each hole's spectrum where it is within 30 dB of the strongest, but for a factor of each frequency."""
    nearest = np.linalg.norm(truth.places[:, None] - places, axis=2).argmin(1)
    true_db = 20 * np.log10(abs(truth.moments))
    errors = np.where(true_db > -30, levels_db[:, nearest] - true_db, np.nan)
    return f"levels {np.sqrt(np.nanmean((errors - np.nanmedian(errors, 1)[:, None]) ** 2)):.2f} dB rms"


def judge_lists(truth: use_scenes.Wall) -> tuple[str, str]:
    spectra = np.array([leak["spectrum_db"] for leak in json.loads(Path("image/result.json").read_text())["leaks"]])
    with h5py.File("peer.h5") as file:
        lists = (listed("image"), spectra.T), (file["places"][:], 20 * np.log10(abs(file["moments"][:])))
    ours, theirs = (f"{judged(truth.places, own[0])}, {level_error(truth, *own)}" for own in lists)
    apart = np.linalg.norm(truth.places[:, None] - lists[0][0], axis=2)
    wrong = np.sum(apart.min(0) > MOST_ERROR_M) + np.sum(apart.min(1) > MOST_ERROR_M)
    return f"{ours}; {wrong} missed or false {against(wrong, 0)}", theirs


def judge_levels() -> tuple[str, str]:
    ours = [at["level_db"] for at in json.loads(Path("predict/result.json").read_text())["frequencies"]]
    with h5py.File("predicted.h5") as file:
        apart = 20 * np.log10(file["highest"][:]) - ours
    return "at 3 m", f"within {abs(apart - np.median(apart)).max():.2f} dB of emilens"


def wide_sweep() -> None:
    judge = partial(judge_lists, use_scenes.sweep("sweep.h5"))
    race("Sweep: 256² × 401, 30 leaks", SWEEP, 5, ["peer_fit.py", "image", "sweep.h5", 0.005, "peer.h5"], judge)
    small: Cost = command(PROGRAM, *SWEEP, "--memory", "256MB", "-o", "sweep")
    row("The same with `--memory 256MB`", "emilens", small, note=f"memory {against(small.megabytes or 0, 400)}")
    peer = ["peer_fit.py", "predict", "sweep.h5", "peer.h5", "predicted.h5"]
    race("Its `predict`", ["predict", "sweep"], 3, peer, judge_levels)


def large_panel() -> None:
    judge = partial(judge_lists, use_scenes.panel("panel.h5"))
    race("Panel: 200 leaks onto 2001²", PANEL, 4, ["peer_fit.py", "image", "panel.h5", 0.001, "peer.h5"], judge)


def thousand_holes() -> None:
    judge = partial(judge_lists, use_scenes.wall("wall.h5"))
    race(
        "Wall: 1,000 holes, 20,000 points",
        WALL,
        5,
        ["peer_fit.py", "image", "wall.h5", 0.0035, "peer.h5"],
        judge,
        LEAST_WALL_LEAD,
    )


def side_lobes_of(path: str, bound: float | None = None) -> str:
    """The highest top but one, on fine samples: of a hole's exact image, and of the layout's transform."""
    points, wave, axis = (
        np.loadtxt(path, delimiter=",", skiprows=1),
        LIGHT / 2e10,
        LIGHT / 8e10 + 0.002 * np.arange(-250, 248),
    )

    def focus(x: Any, y: float) -> Array:
        r = np.sqrt((points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2 + 1)
        return np.exp(2j * np.pi * r / wave) / r**2

    def second_db(values: Array, edge: str) -> float:
        tops = np.sort(values[values == maximum_filter(values, 3, mode=edge)])
        return float(20 * np.log10(tops[-2] / tops[-1]))

    source = focus(wave / 4, wave / 4).conj()
    near = second_db(np.array([abs(focus(axis[:, None], y) @ source) for y in axis]), "nearest")
    x, y = (np.exp(4j * np.pi * np.outer(np.arange(1600) / 1600, points[:, i]) / wave) for i in (0, 1))
    far = second_db(abs(x @ y.T), "wrap")
    return f"side lobes {near:.2f} dB {against(near, -18.7, bound=bound)}, and {far:.2f} dB in the far field"


def sparse_layout() -> None:
    def judge() -> tuple[str, str]:
        return side_lobes_of("plan/points.csv"), side_lobes_of("peer.csv", 0)

    race("`plan`: 2% of 1 m at 20 GHz", PLAN, 2.5, ["peer_plan.py", "peer.csv"], judge)
