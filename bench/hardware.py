"""Scores the leak list on boxes, curved walls, seams, vents and wires that openEMS solves."""

import itertools
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from harness import PROGRAM, ROOT, Array, command
from scenes import HARDWARE
from solver import Hardware, read_dump, solve_hardware

SOLVED = ROOT / "build/fullwave"
FREQUENCIES = np.linspace(8e9, 12e9, 6)
HEIGHT = 180
LISTED_DB = -25
# Over all good lists, so many openings may be left unnamed. No leak in them may be false.
MOST_UNNAMED = 1
LEAST_GOOD = 8
Entry = dict[str, Any]


def along(corners: Any) -> Array:
    """Points a millimetre apart, as complex numbers."""
    legs = [np.linspace(a, b, 2 + int(abs(b - a))) for a, b in itertools.pairwise(corners)]
    return np.concatenate([np.array(corners[:1]), *legs])


def trace(leak: Entry) -> Array:
    if leak["shape"] == "seam":
        return along([1e3 * complex(x, y) for x, y, _ in leak["path_m"]])
    half = 500 * leak.get("length_m", 0) * np.exp(1j * np.radians(leak.get("angle_deg", 0)))
    centre = 1e3 * complex(leak["x_m"], leak["y_m"])
    return along([centre - half, centre + half])


def is_named(kind: str, path: Array, z: float, leaks: list[Entry]) -> bool:
    shapes = [leak["shape"] for leak in leaks]
    apart = abs(np.concatenate([trace(leak) for leak in leaks])[:, None] - path).min(0)
    if kind == "hole":
        return shapes == ["hole"] and apart[0] <= 3 and abs(1e3 * leaks[0]["z_m"] - z) <= 6
    if kind == "vent":
        return shapes == ["area"] and apart[0] <= 6
    if kind == "wire":
        return len(leaks) <= 3
    return len(leaks) <= 4 and set(shapes) <= {"slot", "seam"} and bool(np.mean(apart <= 4) >= 0.6)


def judge(scene: Hardware, leaks: list[Entry]) -> Counter[str]:
    """Each opening has a kind, a path, a reach within which a leak lies on it, and a height."""
    openings = [("hole", along([complex(*hole)]), 10, scene.height(*hole)) for hole in scene.holes]
    openings += [("seam", along(seam), 6, 0) for seam in scene.seams]
    openings += [("vent", along([complex(x, y)]), 9 * count, 0) for x, y, count in scene.vents]
    openings += [("wire", along([start, end]), 12, top) for start, end, top in scene.wires]
    tally: Counter[str] = Counter(openings=len(openings))
    astray = list(leaks)
    for kind, path, reach, z in openings:
        on_it = [leak for leak in astray if np.mean(abs(trace(leak)[:, None] - path).min(1) < reach) >= 0.7]
        astray = [leak for leak in astray if leak not in on_it]
        tally.update(located=bool(on_it), named=bool(on_it) and is_named(kind, path, z, on_it))
    tally["false"] = sum(leak["level_db"] > LISTED_DB for leak in astray)
    return tally


def write_scan(name: str) -> None:
    """Writes `scan.h5`, after solving the enclosure if that has not been done."""
    if not (SOLVED / name).exists():
        print(f"solving {name}, which takes minutes", file=sys.stderr)
        solve_hardware(SOLVED / "unfinished-hardware", HARDWARE[name], FREQUENCIES, HEIGHT)
        (SOLVED / "unfinished-hardware").rename(SOLVED / name)
    positions, values = read_dump(SOLVED / name / "scan.h5")
    with h5py.File("scan.h5", "w") as file:
        file["position"], file["frequency"], file["component"] = positions, FREQUENCIES, ["Ex", "Ey"]
        file["field"] = (values[:, :2] / abs(values).max()).astype("c8")


def score_hardware() -> bool:
    """Says whether the lists keep their bounds."""
    total: Counter[str] = Counter()
    print("\n| Enclosure | Openings | Located | Named | False | Trust |\n" + "|---" * 6 + "|")
    for name, scene in HARDWARE.items():
        write_scan(name)
        command(PROGRAM, "image", "scan.h5", "-o", "out", "--no-cube", "--region=-160mm:160mm,-160mm:160mm")
        found = json.loads(Path("out/result.json").read_text())
        tally = judge(scene, found["leaks"])
        cells = [str(tally[key]) for key in ("openings", "located", "named", "false")]
        print(f"| {name} | {' | '.join(cells)} | {found['trust']} |", flush=True)
        if found["trust"] == "good":
            total.update(tally, good=1)
    is_right = total["located"] == total["openings"] and total["false"] == 0
    return is_right and total["openings"] - total["named"] <= MOST_UNNAMED and total["good"] >= LEAST_GOOD
