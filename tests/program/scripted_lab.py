"""Runs `acquire` on the scanner and the instrument of lab_script.py."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from support import PROGRAM, distances, places

SCRIPT = Path(__file__).with_name("lab_script.py")
# A script that is not executable is run by the python3 on the path.
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "OPENBLAS_NUM_THREADS": "1"}
GRID = {"size": "20mm", "pitch": "10mm", "distance": "100mm"}
CABIN = {"size": "1m", "distance": "1m", "until": "certain", "depth": "20dB", "component": "Ey"}
CABIN_BAND = "18GHz:26GHz:41"


class Lab:
    def __init__(self, scan=GRID, frequency="1GHz:2GHz:2", start=(0, 0, 0.1), folder=".", scanner=None, **lab):
        self.folder, self.lab = Path(folder), lab
        self.folder.mkdir(exist_ok=True)
        travel = {"x": "-600mm:600mm", "y": "-600mm:600mm"}
        self.bench = {
            "instrument": {"kind": "script", "frequency": frequency},
            "scanner": {"kind": "script", "speed": "100mm/s", "settle": "0s", "travel": travel, **(scanner or {})},
            "scan": dict(scan),
        }
        (self.folder / "track.txt").write_text(json.dumps(list(start)) + "\n")

    def start(self, *flags, scanner=SCRIPT, instrument=SCRIPT, **environment):
        (self.folder / "lab.json").write_text(json.dumps(self.lab))
        (self.folder / "bench.yaml").write_text(json.dumps(self.bench))
        scripts = [
            f"--{role}-script={path}" for role, path in [("scanner", scanner), ("instrument", instrument)] if path
        ]
        return subprocess.Popen(
            [PROGRAM, "acquire", "bench.yaml", "-o", "out", *scripts, *flags],
            cwd=self.folder,
            env={**ENVIRONMENT, **environment},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def acquire(self, *flags, code=0, **options):
        process = self.start(*flags, **options)
        said = process.communicate(timeout=900)[0]
        assert process.returncode == code, said
        return said

    def result(self):
        return json.loads((self.folder / "out/result.json").read_text())

    def track(self):
        return np.array([json.loads(line) for line in (self.folder / "track.txt").read_text().splitlines()])

    def errors(self):
        """For each hole, how far the nearest leak is; and for each leak, the nearest hole."""
        apart = distances(np.reshape(self.lab["holes"], (-1, 3))[:, :2], places(self.result()["leaks"]))
        return apart.min(1, initial=1), apart.min(0, initial=1)


def cabin_wall(count, seed, spread_db=15, snr_db=30, folder=".", frequency=CABIN_BAND, scanner=None, **scan):
    """Holes at least 40 mm apart on 0.9 m × 0.9 m, read through WR-42."""
    random = np.random.default_rng([count, seed])
    holes = np.empty((0, 2))
    while len(holes) < count:
        hole = random.uniform(-0.45, 0.45, (1, 2))
        holes = np.vstack([holes, hole]) if np.all(distances(hole, holes) >= 0.04) else holes
    levels = 10 ** (random.uniform(-spread_db, 0, count) / 20)
    # A hole of level 1 puts a mean power of about a half on the scan.
    noise = np.sqrt(max(np.sum(levels**2), 0.03) / 2) * 10 ** (-snr_db / 20)
    scene = {"holes": np.column_stack([holes, levels]).tolist(), "noise": noise, "seed": seed}
    return Lab({**CABIN, **scan}, frequency, (0, 0, 1), folder, scanner, **scene)
