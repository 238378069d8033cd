"""The time from a scan to its list, on walls of small holes that closed forms give."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pursuit
from harness import LIGHT, PROGRAM, ROOT, TRIES, Array, Cost, command, contest, row, timed

HERTZ, DISTANCE, APART = 2e10, 1.0, 0.04
LOCATED_M = 0.01


def write_wall(path: str, holes: int, size: float, points: int, seed: int = 1) -> Array:
    """Holes of 0 to −10 dB, seen from random points at 30 dB. Returns their places."""
    random, places = np.random.default_rng(seed), np.empty((0, 2))
    while len(places) < holes:
        place = random.uniform(-0.47, 0.47, 2) * size
        if np.all(np.linalg.norm(places - place, axis=1) >= APART):
            places = np.vstack([places, place])
    positions = np.column_stack([random.uniform(-0.5, 0.5, (points, 2)) * size, np.full(points, DISTANCE)])
    k, field = 2 * np.pi * HERTZ / LIGHT, np.zeros(points, complex)
    for place in places:
        r = np.linalg.norm(positions - [*place, 0], axis=1)
        field += (
            10 ** (-random.uniform(0, 0.5)) * (1j * k + 1 / r) * np.exp(-1j * (k * r + random.uniform(0, 7))) / r**2
        )
    field += np.sqrt(np.mean(abs(field) ** 2) / 2e3) * (random.normal(size=(points, 2)) @ [1, 1j])
    with h5py.File(path, "w") as file:
        file["position"], file["frequency"], file["component"] = positions, [HERTZ], ["Ey"]
        file["field"] = field[None, None].astype("c8")
    return places


def judged(truth: Array, found: Array) -> str:
    apart = np.linalg.norm(truth[:, None] - found, axis=2)
    errors = apart.min(1)[apart.min(1) < LOCATED_M]
    false = len(found) - len(errors)
    return f"{len(errors)} located, {false} false, {1e3 * np.sqrt(np.mean(errors**2)):.2f} mm rms"


def listed(folder: str) -> Array:
    return np.array(
        [[leak["x_m"], leak["y_m"]] for leak in json.loads(Path(folder, "result.json").read_text())["leaks"]]
    )


def fifty_holes() -> None:
    """Both sides are timed from the values in memory to the list. The peer is told the height and the noise."""
    truth = write_wall("wall.h5", 51, 1, 900)
    with h5py.File("wall.h5") as file:
        positions, field = file["position"][:], file["field"][0, 0]
    work = partial(pursuit.find_holes, positions, field, 2 * np.pi * HERTZ / LIGHT, 30)
    peer = timed(work)
    for name, flags in (("", []), (", told the same", ["--surface=flat", "--probe=ideal", "--corrections=none"])):
        seconds = []
        for _ in range(TRIES):
            command(PROGRAM, "image", "wall.h5", "--no-cube", *flags, "-o", "out")
            seconds.append(json.loads(Path("out/result.json").read_text())["stage_seconds"]["fit"])
        row(
            f"List of 51 holes{name}",
            "emilens",
            Cost(min(seconds)),
            peer,
            f"{judged(truth, listed('out'))} (target 10×)",
        )
    row("", "SciPy matching pursuit", peer, note=judged(truth, work()))


def thousand_holes() -> None:
    costs = []
    for holes in (100, 1000):
        truth = write_wall("wall.h5", holes, 2, 20000)
        costs.append(command(PROGRAM, "image", "wall.h5", "-o", "out"))
        row(f"`image` of {holes} holes, 20,000 points", "emilens", costs[-1], note=judged(truth, listed("out")))
    row(
        "Ten times the holes",
        "emilens",
        costs[1],
        note=f"{costs[1].seconds / costs[0].seconds:.1f}× the time (target 15)",
    )


def enclosures() -> None:
    """The solved enclosures of the tests. The barrel's bench has every flaw."""
    for name, target in (("door", 5), ("units", 5), ("cable", 5), ("barrel", 8)):
        scan = ROOT / f"tests/data/hardware/{name}.h5"
        cost = command(PROGRAM, "image", scan, "--region=-160mm:160mm,-160mm:160mm", "-o", "out", repeats=TRIES)
        row(f"`image` of the solved {name}", "emilens", cost, note=f"{len(listed('out'))} leaks (target {target} s)")


def apertures() -> None:
    places = ((36, 100, 90), (120, -20, 0), (-50, -100, 270))
    holes = json.dumps([{"x": f"{x}mm", "y": f"{y}mm", "normal": f"{normal}deg"} for x, y, normal in places])
    Path("shield.yaml").write_text(f"frequency: 6GHz:12GHz:30\nazimuth_step: 1deg\napertures: {holes}\nsnr: 30dB\n")
    command(PROGRAM, "simulate", "shield.yaml", "-o", "couplings.csv")
    cost = command(PROGRAM, "aperture", "couplings.csv", "-o", "shield", repeats=TRIES)
    found = len(json.loads(Path("shield/result.json").read_text())["apertures"])
    row("`aperture`, 21,600 readings, no outline", "emilens", cost, note=f"{found} of 3 holes (target 5 s)")


def busy_machine() -> None:
    words = [PROGRAM, "image", ROOT / "tests/data/fullwave/slots.h5", "-o", "out"]
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        default, one = (command(*words, *flags, repeats=TRIES) for flags in ([], ["--threads=1"]))
    finally:
        for other in others:
            other.kill()
            other.wait()
    note = f"{default.seconds / one.seconds:.2f} of one thread's time (target 1.2)"
    contest("`image` beside two busy processes", default, {}, note)
