"""A virtual bench in its own process. Tests judge by where its carriage truly went, and by what was truly there."""

import json
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
from support import BUILD, PROGRAM, read

VNA = {"kind": "vna", "frequency": "1GHz:2GHz:2"}
ARDUINO = {"reset_on_open": "always", "boot_time": "50ms"}


def millimetres(point):
    return [f"{value}mm" for value in point]


class Bench:
    def __init__(self, scanner="grbl", family="keysight-pna", start=(0, 0, 0), folder=".", **more):
        settings = {"scanner": scanner, "family": family, "start": millimetres(start), **more}
        self.process = subprocess.Popen(
            [BUILD / "emilens_test_bench", json.dumps(settings)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.kind, self.folder = scanner, Path(folder)
        self.scanner_address, self.instrument_address = self.process.stdout.readline().split()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()

    def tell(self, line):
        print(line, file=self.process.stdin, flush=True)
        return self.process.stdout.readline()

    def moving(self):
        return int(self.tell("moving"))

    def track(self):
        """Rows of from (3), to (3) in mm, and whether the leg was homing or by hand."""
        return np.array(self.tell("track").split(), float).reshape(-1, 7) * ([1000] * 6 + [1])

    def speeds(self):
        """Of each leg of the track, in mm/s."""
        return 1000 * np.array(self.tell("speeds").split(), float)

    def position(self):
        return self.track()[-1, 3:6]

    def write(self, instrument=VNA, scan=None, retries=3, **scanner):
        defaults = {"speed": "1m/s", "settle": "0s", "travel": {"x": "-300mm:300mm", "y": "-300mm:300mm"}}
        defaults["approach_speed"] = scanner.get("speed", defaults["speed"])
        scanner = {key: value for key, value in {**defaults, **scanner}.items() if value is not None}
        settings = {
            "instrument": {**instrument, "address": self.instrument_address},
            "scanner": {"kind": self.kind, "address": self.scanner_address, **scanner},
            "scan": scan or {"size": "20mm", "pitch": "10mm", "distance": "100mm", "centre": ["40mm", "40mm"]},
            "retries": retries,
        }
        (self.folder / "bench.yaml").write_text(json.dumps(settings))

    def start(self, *flags, out="out", stdin=subprocess.DEVNULL):
        command = [PROGRAM, "acquire", self.folder / "bench.yaml", "-o", self.folder / out, "--threads=1", *flags]
        return subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def acquire(self, *flags, code=0, out="out"):
        process = self.start(*flags, out=out)
        said = process.communicate(timeout=120)[0]
        assert process.returncode == code, said
        return said

    def result(self, out="out"):
        return json.loads((self.folder / out / "result.json").read_text())

    def measured_at(self, out="out"):
        """Where the probe truly was for each stored point, in mm: the virtual VNA reads the carriage's position."""
        field = read(self.folder / out / "scan.h5", "field")[:, 0]
        return 1000 * np.column_stack([field[0].real, field[0].imag, field[1].real])

    def assert_points_true(self, origin, out="out"):
        stored = 1000 * read(self.folder / out / "scan.h5", "position")
        assert np.abs(self.measured_at(out) - stored - origin).max() < 0.02


def wait_until(condition, seconds=30):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.002)


def along(legs):
    """Points at most 0.25 mm apart on each leg."""
    counts = 2 + (4 * np.linalg.norm(legs[:, 3:6] - legs[:, :3], axis=1)).astype(int)
    return np.vstack([np.linspace(leg[:3], leg[3:6], count) for leg, count in zip(legs, counts, strict=True)])


def inside(points, low, high):
    return np.all((points[:, : len(low)] >= low) & (points[:, : len(low)] <= high), axis=1)


def travelled(bench):
    legs = bench.track()
    return np.linalg.norm(legs[:, 3:6] - legs[:, :3], axis=1).sum()


def stop_in_a_move(bench, moves, how=signal.SIGINT, flags=()):
    process = bench.start(*flags)
    wait_until(lambda: len(bench.track()) > moves and bench.moving())
    time.sleep(0.05)
    process.send_signal(how)
    return process.communicate()[0]
