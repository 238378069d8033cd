"""Scans that are upset at random moments, and resumed until they are whole."""

import random
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scripted_lab import cabin_wall
from support import read
from virtual_bench import VNA, Bench, along, inside, millimetres

GROWING_SHARE, SCRIPTED_SCANS = 0.15, 16
SCANS, UPSET_RUNS, MOST_RUNS = 200, 3, 8
TRAVEL, BOX = ((-40, -40), (40, 40)), ((-8, -8), (8, 8))
# A ring round the keep-out box, so that the ways in and back must often go round it.
RING = [(-20, -20), (0, -20), (20, -20), (20, 0), (20, 20), (0, 20), (-20, 20), (-20, 0)]
CURES = ("pass --zero-restored", "pass --homed", "Set 'home: true'")


def upset(bench, process, chance, most_legs):
    """Waits for a random move, and strikes a random time into it or after it."""
    legs = len(bench.track()) + chance.randint(0, most_legs)
    while process.poll() is None and len(bench.track()) < legs:
        time.sleep(0.003)
    time.sleep(chance.uniform(0, 0.05))
    kind = chance.choice(["reset", "silence", "hang-up", "instrument", "kill", "ctrl-c"])
    if kind in {"kill", "ctrl-c"}:
        process.send_signal(signal.SIGKILL if kind == "kill" else signal.SIGINT)
    else:
        bench.tell(
            {"silence": f"silence {chance.uniform(0.3, 1.5)}", "instrument": "hang-up instrument"}.get(kind, kind)
        )
    return kind


def upset_scan(seed):
    chance, folder = random.Random(seed), Path(str(seed))
    folder.mkdir()
    scanner, homes, in_z = chance.choice(["grbl", "marlin"]), chance.random() < 0.6, chance.random() < 0.3
    # A machine that homes has its home outside the travel. One that does not starts at its zero, inside it.
    origin = np.array([-30, 30, -100] if not homes else [-50, -50, -101] if scanner == "grbl" else [50, 50, -100])
    start = (
        np.array([*(origin[:2] + np.sign(-origin[:2]) * 30), -1 if scanner == "grbl" else 0]) if homes else np.zeros(3)
    )
    origin[2] -= 5 * in_z
    habits = {
        "reset_on_open": chance.choice(["never", "after-hang-up", "always"]),
        "boot_time": "60ms",
        "bootloader": True,
        "boots_locked": homes,
        "top_speed": "0.5m/s",
    }
    first = chance.randrange(len(RING))
    rows = [f"{x},{y},100" for x, y in RING[first:] + RING[:first]]
    (folder / "points.csv").write_text("\n".join(["x_mm,y_mm,z_mm", *rows, ""]))
    travel = {"x": "-40mm:40mm", "y": "-40mm:40mm", **({"z": "95mm:120mm"} if in_z else {})}
    # The telltale field is no set of leaks, so such a scan goes on to its second batch and its most points.
    grows = chance.random() < GROWING_SHARE
    growing = {"size": "50mm", "distance": "100mm", "until": "certain", "most": 26}
    with Bench(scanner, start=start, folder=folder, habits=habits, bridge=chance.random() < 0.3) as bench:
        bench.write(
            {**VNA, "timeout": "0.5s"},
            growing if grows else {"points": "points.csv"},
            home=homes,
            origin=millimetres(origin),
            travel=travel,
            keep_out=[{"x": "-8mm:8mm", "y": "-8mm:8mm"}],
            timeout="0.3s",
            boot_time="0.2s",
        )
        story, flags = [], []
        for attempt in range(MOST_RUNS):
            process = bench.start("--resume", *flags)
            kind = upset(bench, process, chance, 20 if grows else 9) if attempt < UPSET_RUNS else "none"
            try:
                said = process.communicate(timeout=8)[0]
            except subprocess.TimeoutExpired:
                # The end of homing went unheard, and the user does not wait for its time limit.
                process.send_signal(signal.SIGINT)
                said = process.communicate(timeout=30)[0]
            story.append(f"{seed} {flags} {kind}, exit {process.returncode}: {said}")
            if process.returncode == 0:
                break
            flags = []
            if any(cure in said for cure in CURES) or "switch it off and on" in said:
                # The user does as told: stops the controller, carries the probe to its zero, and restarts it.
                for line in ("silence 0", "reset", "carry " + " ".join(map(str, start / 1000)), "reset"):
                    bench.tell(line)
                time.sleep(0.1)
                flags = ["--zero-restored" if "pass --zero-restored" in said else "--homed"]
        assert process.returncode == 0, "\n".join(story)
        legs = bench.track()
        legs[:, :6] -= np.tile(origin, 2)
        by_hand = (legs[:, 6] == 1) & (np.abs(legs[:, 3:6] + origin - start).max(axis=1) < 1e-6)
        assert not inside(along(legs[~by_hand]), *BOX).any(), "\n".join(story)
        # Outside the travel lie only homing, and the straight way in from home to the nearest corner.
        driven = along(legs[legs[:, 6] == 0])
        way_in = homes & inside(np.sign(-origin[:2]) * driven[:, :2], (39.99, 39.99), (50.01, 50.01))
        assert np.all(inside(driven, np.subtract(TRAVEL[0], 0.01), np.add(TRAVEL[1], 0.01)) | way_in), "\n".join(story)
        assert driven[:, 2].min() > 99.98, "\n".join(story)
        assert grows or (
            np.abs(bench.measured_at() - origin - [[*row, 100] for row in RING[first:] + RING[:first]]).max() < 0.02
        ), "\n".join(story)
        bench.assert_points_true(origin)
        return len(story) - 1


def test_no_upset_takes_the_probe_anywhere_unsafe_or_stores_a_point_at_a_wrong_place():
    with ThreadPoolExecutor(8) as pool:
        resumes = list(pool.map(upset_scan, range(SCANS)))
    print(f"{np.count_nonzero(resumes)} of {SCANS} scans were stopped, and resumed {sum(resumes)} times")
    # An upset can come too late, or be mended by a new connection.
    assert np.count_nonzero(resumes) > SCANS / 3


def upset_scripted_scan(seed):
    chance = random.Random(seed)
    low = np.array([chance.randint(20, 300), chance.randint(-500, 200)])
    high = low + [chance.randint(10, 300), chance.randint(10, 600)]
    box = {axis: f"{low[i]}mm:{high[i]}mm" for i, axis in enumerate("xy")}
    scanner = {"keep_out": [box], "timeout": "1s"}
    lab = cabin_wall(5, seed, folder=f"script-{seed}", frequency="18GHz:26GHz:9", scanner=scanner)
    for _ in range(UPSET_RUNS):
        act = chance.choice(["die", "kill emilens", "nonsense", '{"error": "stalled"}', "REPLY\nREPLY"])
        lab.lab["fault"] = {
            "op": chance.choice(["move", "position", "measure"]),
            "at": chance.randint(1, 18),
            "act": act,
        }
        lab.start("--resume", "--threads=1").communicate(timeout=60)
    del lab.lab["fault"]
    lab.acquire("--resume", "--threads=1")
    track = 1000 * lab.track()
    assert not inside(along(np.hstack([track[:-1], track[1:]])), low, high).any()
    assert np.all(abs(track - [0, 0, 1000]) <= [500, 500, 0])
    assert track[-1] == pytest.approx(track[0])
    # A reading that was stored at another place would spoil a fit to so few points.
    stored = read(lab.folder / "out/scan.h5", "position")
    assert (lab.result()["ending"], lab.result()["points"], len(lab.result()["leaks"])) == ("certain", len(stored), 5)
    assert lab.errors()[0].max() < 0.002


def test_no_faulty_script_takes_a_growing_scan_anywhere_unsafe():
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(upset_scripted_scan, range(SCRIPTED_SCANS)))
