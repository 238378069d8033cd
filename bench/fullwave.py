"""Scores the leak list and the aperture fit on enclosures that openEMS solves. Run by `./run accuracy`."""

import contextlib
import itertools
import json
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from hardware import score_hardware
from harness import PROGRAM, ROOT, command
from scenes import PANELS, SHIELDS
from solver import Opening, read_dump, solve_panel, solve_shield

SOLVED = ROOT / "build/fullwave"
HEIGHTS = [60, 100, 150]
GIGAHERTZ = np.arange(6, 13)
LISTED_DB = -15
SHIELD_MM, SHIELD_DEG = 1.25, 1.35
Entry = dict[str, Any]


@dataclass
class Condition:
    name: str
    least: tuple[int, int, int, int]  # holes located and named, and slots located and named
    most_false: int
    bands: list[list[int]]
    components: list[str] = field(default_factory=lambda: ["xy"])
    snr_db: float = 200
    share_of_points: float = 1
    height_factor: float = 1


SWEEPS = [[8, 9, 10, 11, 12], [6, 7, 8, 9, 10]]
CONDITIONS = [
    Condition("Sweep, Ex and Ey", (156, 156, 48, 48), 0, SWEEPS),
    Condition("The same at 20 dB", (156, 154, 48, 47), 0, SWEEPS, snr_db=20),
    Condition("The same from 20% of the points", (156, 156, 48, 48), 0, SWEEPS, snr_db=30, share_of_points=0.2),
    Condition("Sweep, one component", (154, 152, 48, 47), 0, SWEEPS[:1], ["x", "y"], 30),
    Condition("One frequency", (234, 224, 72, 68), 0, [[8], [10], [12]], snr_db=30),
    Condition("Sweep, height stated 4% too high", (78, 78, 24, 24), 0, SWEEPS[:1], snr_db=30, height_factor=1.04),
    Condition("Sweep, height stated 15% too low", (78, 78, 24, 24), 0, SWEEPS[:1], snr_db=30, height_factor=0.85),
]


def scans(panel: str, condition: Condition) -> Iterator[str]:
    """Writes `scan.h5` for each case in turn, and yields its name."""
    random = np.random.default_rng(1)
    for height, band, axes in itertools.product(HEIGHTS, condition.bands, condition.components):
        positions, values = read_dump(SOLVED / panel / f"at-{height}.h5")
        kept = np.sort(random.permutation(len(positions))[: round(condition.share_of_points * len(positions))])
        values = values[np.isin(GIGAHERTZ, band)][:, ["xy".index(axis) for axis in axes]][..., kept]
        noise = random.normal(size=(*values.shape, 2)) @ [1, 1j] * 10 ** (-condition.snr_db / 20)
        values = values + noise * np.sqrt(np.mean(abs(values.astype(complex)) ** 2, (1, 2), keepdims=True) / 2)
        with h5py.File("scan.h5", "w") as file:
            file["position"], file["frequency"] = (
                positions[kept] * [1, 1, condition.height_factor],
                1e9 * np.array(band),
            )
            file["component"], file["field"] = [f"E{axis}" for axis in axes], values.astype("c8")
        yield f"{panel} at {height} mm, {band[0]} to {band[-1]} GHz, {axes}"


def offset(leak: Entry, opening: Opening) -> complex:
    """In millimetres, along and across the opening."""
    apart = 1e3 * complex(leak["x_m"], leak["y_m"]) - complex(opening.x, opening.y)
    return apart * np.exp(-1j * np.radians(opening.angle))


def is_named(leak: Entry, opening: Opening) -> bool:
    apart = offset(leak, opening)
    if opening.length == opening.width:
        return leak["kind"] == "point" and abs(apart) <= 2
    return (
        leak["kind"] == "slot"
        and abs(apart.imag) <= 0.7
        and abs(apart.real) < opening.length / 4
        and abs((leak["angle_deg"] - opening.angle + 90) % 180 - 90) <= 2
        and abs(1e3 * leak["length_m"] / opening.length - 1) <= 0.15
    )


def lies_on(leak: Entry, opening: Opening) -> bool:
    apart = offset(leak, opening)
    return abs(apart.real) <= opening.length / 2 + 3 and abs(apart.imag) <= opening.width / 2 + 3


def judge(leaks: list[Entry], openings: list[Opening]) -> Counter[str]:
    """An opening is named if one leak has its kind and place, and located if any leak lies on it."""
    tally: Counter[str] = Counter()
    for opening in openings:
        kind = "holes" if opening.length == opening.width else "slots"
        on_it = [leak for leak in leaks if lies_on(leak, opening)]
        loud = [leak for leak in on_it if leak["level_db"] > LISTED_DB]
        tally[kind] += 1
        tally[f"{kind} located"] += bool(on_it)
        tally[f"{kind} named"] += len(loud) <= 1 and any(is_named(leak, opening) for leak in on_it)
    astray = [leak for leak in leaks if not any(lies_on(leak, opening) for opening in openings)]
    tally["false"] = sum(leak["level_db"] > LISTED_DB for leak in astray)
    tally["faint"] = len(astray) - tally["false"]
    return tally


def score_panel(panel: str, condition: Condition) -> Counter[str]:
    total: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in scans(panel, condition):
            command(PROGRAM, "image", "scan.h5", "-o", "out", "--no-cube", "--threads=1")
            found = json.loads(Path("out/result.json").read_text())
            tally = judge(found["leaks"], PANELS[panel])
            total.update(tally, cases=1, moved="wrong_distance" in found["warning_codes"], flawed=bool(found["bench"]))
            named = tally["holes named"] + tally["slots named"]
            is_wrong = named < len(PANELS[panel]) or tally["false"] or tally["faint"]
            if is_wrong and "--verbose" in sys.argv:
                print(f"    {name}: {dict(+tally)}, {found['trust']}", flush=True)
    return total


def score_panels() -> bool:
    """Says whether each row keeps its bounds."""
    print("| Scan | Cases | Holes: located, named | Slots: located, named | False: over, under −15 dB | Plane moved |")
    print("|---" * 6 + "|", flush=True)
    holds = True
    for condition in CONDITIONS:
        with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            total: Counter[str] = sum(pool.map(score_panel, PANELS, itertools.repeat(condition)), Counter())
        counts = [total[f"{kind} {state}"] for kind in ("holes", "slots") for state in ("located", "named")]
        holds &= all(np.greater_equal(counts, condition.least)) and total["false"] <= condition.most_false
        holds &= total["faint"] == total["flawed"] == 0
        cells = [f"{counts[0]}, {counts[1]} of {total['holes']}", f"{counts[2]}, {counts[3]} of {total['slots']}"]
        cells += [f"{total['false']}, {total['faint']}", str(total["moved"])]
        print(f"| {condition.name} | {total['cases']} | {' | '.join(cells)} |", flush=True)
        if total["flawed"]:
            print(f"    {total['flawed']} of these report a flaw of the bench", flush=True)
    return holds


def score_shields() -> bool:
    holds = True
    print("\n| Shield | Holes listed | Worst position | Worst normal |\n" + "|---" * 4 + "|")
    for name, (_, holes) in SHIELDS.items():
        command(PROGRAM, "aperture", SOLVED / name / "couplings.csv", "-o", "shield")
        found = json.loads(Path("shield/result.json").read_text())["apertures"]
        errors = [
            min(
                (abs(offset(hole, Opening(x, y))), abs((hole["normal_deg"] - normal + 180) % 360 - 180))
                for hole in found
            )
            for x, y, normal in holes
        ]
        position, angle = np.max(errors, axis=0)
        print(f"| {name} | {len(found)} of {len(holes)} | {position:.1f} mm | {angle:.1f}° |")
        holds &= len(found) == len(holes) and position <= SHIELD_MM and angle <= SHIELD_DEG
    return holds


def solve_what_is_missing() -> None:
    for name, openings in PANELS.items():
        if not (SOLVED / name).exists():
            print(f"solving {name}, which takes minutes", file=sys.stderr)
            solve_panel(SOLVED / "unfinished", openings, 1e9 * GIGAHERTZ, HEIGHTS)
            (SOLVED / "unfinished").rename(SOLVED / name)
    for name, (half, holes) in SHIELDS.items():
        if not (SOLVED / name / "couplings.csv").exists():
            print(f"solving {name}", file=sys.stderr)
            solve_shield(SOLVED / name, half, holes, np.array([6e9, 7e9, 8e9]))


if __name__ == "__main__":
    solve_what_is_missing()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        kept = [score_panels(), score_shields(), score_hardware()]
    sys.exit(0 if all(kept) else "past a bound")
