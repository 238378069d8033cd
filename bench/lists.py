"""The time from a scan to its list, on walls of small holes that closed forms give."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pursuit
import use_scenes
from harness import LIGHT, PROGRAM, ROOT, TRIES, Cost, against, command, contest, row, timed, yardstick
from use_scenes import judged, listed

HERTZ = 2e10


def fifty_holes() -> None:
    """Both sides are timed from the values in memory to the list. The peer is told the height and the noise."""
    truth = use_scenes.wall("wall.h5", 51, 1, 900).places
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
            f"{judged(truth, listed('out'))}; lead {against(peer.seconds / min(seconds), 10, False, 1.5)}",
        )
    row("", "SciPy matching pursuit", peer, note=judged(truth, work()))


def enclosures() -> None:
    """The solved enclosures of the tests. The barrel's bench has every flaw."""
    unit = yardstick()
    for name, target in (("door", 11.4), ("units", 4.4), ("cable", 1.3), ("barrel", 6)):
        scan = ROOT / f"tests/data/hardware/{name}.h5"
        cost = command(
            PROGRAM, "image", scan, "--region=-160mm:160mm,-160mm:160mm", "--no-cube", "-o", "out", repeats=TRIES
        )
        sticks = cost.processor_seconds / unit
        note = f"{len(listed('out'))} leaks; {sticks:.1f} yardsticks {against(sticks, target)}"
        row(f"`image` of the solved {name}", "emilens", cost, note=note)


def apertures() -> None:
    places = ((36, 100, 90), (120, -20, 0), (-50, -100, 270))
    holes = json.dumps([{"x": f"{x}mm", "y": f"{y}mm", "normal": f"{normal}deg"} for x, y, normal in places])
    Path("shield.yaml").write_text(f"frequency: 6GHz:12GHz:30\nazimuth_step: 1deg\napertures: {holes}\nsnr: 30dB\n")
    command(PROGRAM, "simulate", "shield.yaml", "-o", "couplings.csv")
    cost = command(PROGRAM, "aperture", "couplings.csv", "-o", "shield", repeats=TRIES)
    found = len(json.loads(Path("shield/result.json").read_text())["apertures"])
    row(
        "`aperture`, 21,600 readings, no outline",
        "emilens",
        cost,
        note=f"{found} of 3 holes; {against(cost.seconds, 5)}",
    )


def busy_machine() -> None:
    words = [PROGRAM, "image", ROOT / "tests/data/fullwave/slots.h5", "-o", "out"]
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        default, one = (command(*words, *flags, repeats=TRIES) for flags in ([], ["--threads=1"]))
    finally:
        for other in others:
            other.kill()
            other.wait()
    ratio = default.seconds / one.seconds
    note = f"{ratio:.2f} of one thread's time {against(ratio, 1.2)}"
    contest("`image` beside two busy processes", default, {}, note)
