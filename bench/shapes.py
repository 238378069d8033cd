"""Prints how well each sparse layout finds the holes of the two regular panels. Run it after `./run bench`."""

import contextlib
import json
import tempfile
from pathlib import Path

import numpy as np
from harness import PROGRAM, ROOT, Array, command

LAYOUTS = [
    ("plus", "19.7%", "baselines"),
    ("y", "14.7%", "baselines"),
    ("hash", "19.7%", "baselines"),
    ("free", "14.7%", "side-lobes"),
    ("free", "2%", "baselines"),
    ("free", "2%", "side-lobes"),
]


def places(path: str, key: str) -> Array:
    return np.array([[entry["x_m"], entry["y_m"]] for entry in json.loads(Path(path).read_text())[key]]).reshape(-1, 2)


def score(panel: str) -> str:
    scene = ROOT / f"configs/panel-{panel}.yaml"
    command(PROGRAM, "simulate", scene, "--points", "plan/points.csv", "--truth", "truth.json", "-o", "scan.h5")
    command(PROGRAM, "image", "scan.h5", "-o", "out")
    leaks = places("out/result.json", "leaks")
    errors = np.linalg.norm(places("truth.json", "sources")[:, None] - leaks, axis=2).min(1, initial=1)
    found = errors[errors < 0.014]
    return f"{len(found)}, {len(leaks) - len(found)}, {1000 * found.max(initial=0):.2f} mm"


print(
    "| Shape | Points | Objective | Time saved | Side lobe | 4 × 4: found, false, worst | 5 × 5 |\n" + "|---" * 7 + "|"
)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for shape, share, objective in LAYOUTS:
        flags = f"--size 1m --distance 1m --frequency 12GHz --restarts 1 --points {share} --shape {shape}"
        command(PROGRAM, "plan", "-o", "plan", "--objective", objective, *flags.split())
        plan = json.loads(Path("plan/result.json").read_text())
        figures = f"{plan['time_saved_fraction']:.1%} | {plan['side_lobe_db']:.1f} dB"
        print(f"| {shape} | {share} | {objective} | {figures} | {score('4x4')} | {score('5x5')} |")
