"""Runs the built program, and makes scans by closed forms that share no code with it."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("EMILENS_BUILD", ROOT / "build"))
PROGRAM = BUILD / "emilens"
CONFIGS = ROOT / "configs"
FULLWAVE = ROOT / "tests/data/fullwave"
FAULTS = ROOT / "tests/data/faults"
PRODUCTS = ROOT / "tests/data/products"
HARDWARE = ROOT / "tests/data/hardware"
C = 299792458.0


def run(*arguments, code=0, **options):
    done = subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == code, done.stderr
    return done


def result(*arguments, out="out"):
    run(*arguments, "-o", out)
    return json.loads(Path(out, "result.json").read_text())


def refused(*arguments):
    return run(*arguments, code=2).stderr


def outside_data(name):
    """Other people's measurements, which are not part of the repository."""
    if "EMILENS_TEST_DATA" not in os.environ:
        pytest.skip("EMILENS_TEST_DATA does not name the folder of outside measurements")
    path = Path(os.environ["EMILENS_TEST_DATA"], name)
    assert path.exists(), path
    return path


def read(path, name):
    with h5py.File(path) as file:
        return file[name][()]


def grid(count, pitch, z):
    x, y = np.meshgrid(*2 * [pitch * (np.arange(count) - (count - 1) / 2)])
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, z)])


def kernel(positions, sources, frequency):
    """The Rayleigh-Sommerfeld kernel, as [position, source]."""
    k = 2 * np.pi * frequency / C
    r = np.linalg.norm(positions[:, None] - np.pad(np.asarray(sources, float), ((0, 0), (0, 1))), axis=2)
    return positions[:, 2:] / r * (1j * k + 1 / r) * np.exp(-1j * k * r) / (2 * np.pi * r)


def noisy(values, snr_db, random):
    noise = random.normal(size=(*values.shape, 2)) @ [1, 1j]
    return values + noise * np.sqrt(np.mean(abs(values) ** 2) / 2) * 10 ** (-snr_db / 20)


def write_scan(path, positions, frequencies, values, components=("Ey",), kind="field"):
    with h5py.File(path, "w") as file:
        file["position"], file["frequency"], file["component"] = positions, frequencies, list(components)
        shape = (len(frequencies), -1, len(positions))
        file[kind] = np.reshape(values, shape).astype("f4" if kind == "power" else "c8")
    return path


def places(entries):
    return np.array([[entry["x_m"], entry["y_m"]] for entry in entries]).reshape(-1, 2)


def distances(truth, found):
    return np.linalg.norm(np.asarray(truth)[:, None] - found, axis=2)


def relative_error(got, expected):
    return np.linalg.norm(np.ravel(got) - np.ravel(expected)) / np.linalg.norm(expected)


def panel_score(seed, positions, frequency, reach):
    """Images a random panel of 51 holes, and returns how many are found and how many leaks are false."""
    random = np.random.default_rng(seed)
    holes = np.empty((0, 2))
    while len(holes) < 51:
        hole = random.uniform(-0.45, 0.45, (1, 2))
        holes = np.vstack([holes, hole]) if np.all(distances(hole, holes) >= 0.04) else holes
    amplitudes = 10 ** (random.uniform(-15, 0, 51) / 20) * np.exp(2j * np.pi * random.random(51))
    write_scan("panel.h5", positions, [frequency], noisy(kernel(positions, holes, frequency) @ amplitudes, 30, random))
    leaks = places(result("image", "panel.h5", "--no-cube")["leaks"])
    found = int(np.sum(distances(holes, leaks).min(axis=1, initial=1) <= reach))
    return found, len(leaks) - found
