"""Whole commands, on files in the current folder."""

import os
import sys
from pathlib import Path

import h5py
import numpy as np
from harness import PROGRAM, ROOT, TRIES, Cost, against, command, contest, native, row, simulate_sweep, timed


def from_python() -> None:
    sys.path.insert(0, str(ROOT / "build/python"))
    import emilens

    simulate_sweep(401, "sweep.h5")
    scan = emilens.read_scan("sweep.h5")
    pairs = [(timed(lambda: emilens.image(scan), 1), native("library_image_seconds", b"sweep.h5")) for _ in range(5)]
    ours, library = min((cost for cost, _ in pairs), key=lambda cost: cost.seconds), min(time for _, time in pairs)
    ratio = ours.seconds / library
    row("`image` of an array in Python", "emilens", ours, note=f"{ratio:.2f} of C++ {against(ratio, 1.1, bound=1.3)}")


def scaling() -> None:
    """Without the cube, so that the disk is not what is measured."""
    simulate_sweep(401, "sweep.h5")
    simulate_sweep(4010, "long.h5")
    flags = ["-o", "out", "--memory", "256MB", "--no-cube"]
    base = command(PROGRAM, "image", "sweep.h5", *flags, repeats=2)
    for name, arguments in (("frequencies", ["long.h5"]), ("pixels", ["sweep.h5", "--pixel", "1.26mm"])):
        cost = command(PROGRAM, "image", *arguments, *flags)
        ratio = cost.seconds / base.seconds
        row(f"10× the {name}", "emilens", cost, note=f"{ratio:.1f}× the time {against(ratio, 12)}")
    Path("long.h5").unlink()


def correlation() -> None:
    points, records, samples = 250, 1000, 8192
    block = np.random.default_rng(1).integers(-100, 100, (records, 2, samples), np.int8)
    with h5py.File("records.h5", "w") as file:
        file["position"] = [[0.001 * (n % 25), 0.001 * (n // 25), 0.002] for n in range(points)]
        file.attrs["sample_rate_hz"] = 5e9
        stored = file.create_dataset("records", (points, *block.shape), "i1")
        for point in range(points):
            stored[point] = block
    # Writing the file back would take a core, and a machine's speed drifts. So flush it, and let the two take turns.
    os.sync()
    costs, transforms = [], []
    for _ in range(5):
        costs.append(command(PROGRAM, "correlate", "records.h5", "--band", "0Hz:2.5GHz", "-o", "scan.h5", repeats=1))
        transforms.append(native("fftw_seconds", 1, samples, 1, points * records * 2))
    cost, fftw = min(costs, key=lambda cost: cost.seconds), min(transforms)
    ratio = cost.seconds / fftw
    note = f"{ratio:.2f} of FFTW {against(ratio, 1.5)}; memory {against(cost.megabytes or 0, 300)}"
    row("`correlate`, 4.1 GB", "emilens", cost, note=note)
    Path("records.h5").unlink()


def dipole_map() -> None:
    dipoles = "[{x: -20mm, y: 3mm}, {x: 30mm, y: 10mm, angle: 60deg}]"
    probe = "{size: 200mm, pitch: 1mm, distance: 3mm}"
    Path("scene.yaml").write_text(
        f"frequency: 1GHz\ncomponents: Hx,Hy\nprobe: {probe}\ndipoles: {dipoles}\nsnr: 30dB\n"
    )
    command(PROGRAM, "simulate", "scene.yaml", "-o", "board.h5")
    cost = command(PROGRAM, "dipoles", "board.h5", "-o", "board")
    row("`dipoles`, 201²", "emilens", cost, note=f"memory {against(cost.megabytes or 0, 1000)}")


def tables() -> None:
    costs = []
    for frequencies in (15, 153):
        simulate_sweep(frequencies, "table.csv")
        costs.append(command(PROGRAM, "info", "table.csv", repeats=TRIES))
    pandas = command(sys.executable, "-c", "import pandas; pandas.read_csv('table.csv')", repeats=TRIES)
    ratio = costs[1].seconds / costs[0].seconds * 15 / 153 * 10
    note = f"{ratio:.1f}× a tenth of the rows {against(ratio, 10, bound=12)}"
    contest("Table, 10 million rows", costs[1], {"pandas": pandas}, note, least_lead=1)
    Path("table.csv").unlink()


def sheets() -> None:
    import pandas as pd

    simulate_sweep(2, "table.csv")
    table = pd.read_csv("table.csv")
    table.to_excel("table.xlsx", index=False)
    table.to_json("table.json", orient="records", double_precision=15)
    for name, reader in (("table.xlsx", "read_excel"), ("table.json", "read_json")):
        pandas = command(sys.executable, "-c", f"import pandas; pandas.{reader}('{name}')", repeats=TRIES)
        ours = command(PROGRAM, "info", name, repeats=TRIES)
        contest(f"`{name}`, {len(table)} rows", ours, {"pandas": pandas}, least_lead=1)


def dry_run() -> None:
    costs = []
    for pitch in ("1.5mm", "0.474mm"):
        Path("bench.yaml").write_text(
            "instrument: {kind: vna, frequency: 8GHz}\n"
            "scanner: {kind: grbl, travel: {x: -300mm:300mm, y: -300mm:300mm}}\n"
            f"scan: {{size: 474mm, distance: 150mm, pitch: {pitch}}}\n"
        )
        costs.append(command(PROGRAM, "acquire", "bench.yaml", "--dry-run", "-o", "check", repeats=TRIES))
    ratio = costs[1].seconds / costs[0].seconds
    row("Dry run of a million points", "emilens", costs[1], note=f"{ratio:.1f}× a tenth of them {against(ratio, 12)}")


def oscilloscope() -> None:
    rate = max(native("oscilloscope_rate") for _ in range(TRIES))
    note = f"{rate / 1e6:.0f} MB/s {against(rate / 1e6, 125, False)}"
    row("Pull and correlate 1 GB", "emilens", Cost(1e9 / rate), note=note)
