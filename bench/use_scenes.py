"""The scenes of the three uses, from closed forms: walls of small holes, seen in Ey with noise 30 dB down."""

import json
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from harness import LIGHT, Array

APART_M, SPAN_DB, SNR_DB, QUALITY = 0.04, 15, 30, 1000
LOCATED_M = 0.01


@dataclass
class Wall:
    places: Array
    moments: Array  # [frequency, hole]


def scattered_holes(count: int, half_side: float, random: np.random.Generator) -> Array:
    places = np.empty((0, 2))
    while len(places) < count:
        place = random.uniform(-half_side, half_side, 2)
        if np.all(np.linalg.norm(places - place, axis=1) >= APART_M):
            places = np.vstack([places, place])
    return places


def write_scan(path: str, positions: Array, band: Array, places: Array, resonant: int, seed: int) -> Wall:
    """The first few holes leak only round one frequency each. `band` has even steps."""
    random = np.random.default_rng(seed)
    moments = 10 ** (-random.uniform(0, SPAN_DB, len(places)) / 20) * np.exp(
        1j * random.uniform(0, 2 * np.pi, (len(band), len(places)))
    )
    moments[:, :resonant] /= 1 + 2j * QUALITY * (band[:, None] / random.choice(band, resonant) - 1)
    k = 2 * np.pi * band / LIGHT
    field = np.zeros((len(band), 1, len(positions)), np.complex64)
    for rows in np.array_split(np.arange(len(positions)), 1 + len(positions) * len(places) // 50_000):
        r = np.linalg.norm(positions[rows, None] - np.column_stack([places, 0 * places[:, 0]]), axis=2)
        wave, step = np.exp(-1j * k[0] * r) / r**2, np.exp(-1j * (k[min(1, len(k) - 1)] - k[0]) * r)
        for f in range(len(k)):
            field[f, 0, rows] = (wave * (1j + 1 / (k[f] * r))) @ moments[f]
            wave *= step
    for values in field[:, 0]:
        noise = random.normal(size=(len(values), 2)) @ [1, 1j]
        values += np.sqrt(np.mean(abs(values) ** 2) / 2) * 10 ** (-SNR_DB / 20) * noise
    with h5py.File(path, "w") as file:
        file["position"], file["frequency"], file["component"], file["field"] = positions, band, ["Ey"], field
    return Wall(places, moments)


def grid(side: int, pitch: float, height: float) -> Array:
    axis = (np.arange(side) - (side - 1) / 2) * pitch
    return np.column_stack([np.tile(axis, side), np.repeat(axis, side), np.full(side**2, height)])


def sweep(path: str, frequencies: int = 401, side: int = 256, seed: int = 1) -> Wall:
    """30 holes, 5 of them resonant, from 6 to 26 GHz on a grid of 5 mm."""
    places = scattered_holes(30, 0.002 * side, np.random.default_rng(seed))
    return write_scan(path, grid(side, 0.005, 0.3), np.linspace(6e9, 26e9, frequencies), places, 5, seed)


def panel(path: str, seed: int = 1) -> Wall:
    """200 holes in 2 m, at 20 GHz on a grid of half a wavelength."""
    places = scattered_holes(200, 0.8, np.random.default_rng(seed))
    return write_scan(path, grid(268, 2 / 267, 1), np.array([2e10]), places, 0, seed)


def wall(path: str, holes: int = 1000, size: float = 2, points: int = 20000, seed: int = 1) -> Wall:
    """Seen at 20 GHz from random points."""
    random = np.random.default_rng(seed)
    places = scattered_holes(holes, size / 2 - 0.05, random)
    positions = np.column_stack([random.uniform(-size / 2, size / 2, (points, 2)), np.ones(points)])
    return write_scan(path, positions, np.array([2e10]), places, 0, seed)


def judged(truth: Array, found: Array) -> str:
    apart = np.linalg.norm(truth[:, None] - found, axis=2)
    errors = apart.min(1)[apart.min(1) < LOCATED_M]
    false = len(found) - len(errors)
    return f"{len(errors)} located, {false} false, {1e3 * np.sqrt(np.mean(errors**2)):.2f} mm rms"


def listed(folder: str) -> Array:
    return np.array(
        [[leak["x_m"], leak["y_m"]] for leak in json.loads(Path(folder, "result.json").read_text())["leaks"]]
    )
