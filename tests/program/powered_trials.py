"""An oscilloscope's records of a powered unit, from closed forms, and one case of their study. 1 V/m reads 1 V."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
from dipole_fields import fields, free_space_db
from support import FAULTS, C, distances, grid, places, result, run

RATE, SAMPLES, RECORDS, NOISE = 5e9, 1024, 16, 1.4e-4
POSITIONS = grid(15, 0.6 / 14, 0.1)
# Two references lie near the unit, and the third is an antenna across the room.
REFERENCES, PICKUP = np.array([[-0.08, 0, 0.08], [0.1, 0.03, 0.08], [0.9, 0.5, 0.8]]), np.array([0.5, 0.866, 0])
CALIBRATION = "--calibration", FAULTS / "verdicts/volts_per_metre.csv"
TRANSMITTERS = 2061e6, 2140e6


@dataclass
class Source:
    """`lines` has the holes of each harmonic, or None for a wave from outside. The clock is swept by the share
    `spread`. Unless they are `locked`, the lines have phases of their own in each record, as noise has."""

    clock: float
    lines: dict = field(default_factory=dict)
    spread: float = 0
    locked: bool = True


def hole(place, moment, turn=0.9):
    return np.r_[place, 0], np.zeros(3), moment * np.array([np.cos(turn), np.sin(turn), 0])


def wave_from_outside(at, frequency):
    """2 mV/m, from 39° off the normal, with its reflection."""
    way, along, flip = np.array([0.55, 0.3, 0.78]), np.array([0, 0.933, -0.359]), np.array([1, 1, -1])
    phases = np.exp(2j * np.pi * frequency / C * at @ np.c_[way, flip * way])
    return 2e-3 * phases @ [along, -0.7 * flip * along]


def field_of(at, frequency, holes):
    return wave_from_outside(at, frequency) if holes is None else fields(at, holes, frequency)[0]


def record(stem, sources, references=(0, 1, 2), seed=0):
    """Returns the names of the files of Ex and Ey."""
    random, time = np.random.default_rng(seed), np.arange(SAMPLES) / RATE
    for axis, name in enumerate(["Ex", "Ey"]):
        volts = NOISE * random.standard_normal((len(POSITIONS), RECORDS, 1 + len(references), SAMPLES), "f4")
        for source in sources:
            orders = np.array(list(source.lines))
            heard = np.empty((len(POSITIONS), 1, 1 + len(references), len(orders)), "c8")
            for i, (order, holes) in enumerate(source.lines.items()):
                heard[:, 0, 0, i] = field_of(POSITIONS, order * source.clock, holes)[:, axis]
                heard[:, 0, 1:, i] = field_of(REFERENCES[list(references)], order * source.clock, holes) @ PICKUP
            for point, gains in enumerate(heard):
                turns = random.random((RECORDS, 1)) * orders if source.locked else random.random((RECORDS, len(orders)))
                clock = source.clock * (1 - source.spread * random.random((RECORDS if source.spread else 1, 1, 1)))
                if point == 0 or source.spread:
                    waves = np.exp(2j * np.pi * clock * orders[:, None] * time).astype("c8")
                volts[point] += ((gains * np.exp(2j * np.pi * turns).astype("c8")[:, None]) @ waves).real
        with h5py.File(f"{stem}_{name}.h5", "w") as file:
            file["position"], file["records"] = POSITIONS, volts
            file.attrs.update(sample_rate_hz=RATE, component=name)
    return f"{stem}_Ex.h5", f"{stem}_Ey.h5"


def unit(seed):
    """Three clocks, of which two share harmonics and the third has only even ones; and a converter. Five holes."""
    random, spots = np.random.default_rng(seed), []
    while len(spots) < 5:
        spot = random.uniform(-0.17, 0.17, 2)
        if all(np.linalg.norm(spot - other) > 0.11 for other in spots):
            spots.append(spot)
    turns = random.uniform(0, np.pi, 5)

    def through(i, moment):
        return hole(spots[i], moment, turns[i])

    return [
        Source(400.0048e6, {n: [through(0, 6e-4 / n), through(1, 2e-4j / n)] for n in range(3, 7)}),
        Source(199.994e6, {n: [through(2, 6e-4 / n)] for n in range(6, 13)}),
        Source(343.4e6, {n: [through(3, 1.2e-4 / n)] for n in (5, 6, 7)}),
        Source(2.1e6, {n: [through(4, 3e-5 * np.exp(0.3j * n * n))] for n in range(500, 540)}),
    ]


def ambient():
    return [Source(hertz, {1: None}) for hertz in TRANSMITTERS]


def correlated(files, *flags, out="scan.h5"):
    run("correlate", *files, "-o", out, *flags)
    return json.loads(Path(out).with_suffix(".report").joinpath("result.json").read_text())


def levels_at_1m(*flags):
    """Of the result in `out`: its frequencies, their levels, and the whole prediction."""
    found = result("predict", "out", "--range", "1m", *flags, out="far")
    return *np.array([[at["frequency_hz"], at["level_db"]] for at in found["frequencies"]]).T, found


def judge(sources, *flags):
    """Images scan.h5, and holds its list and its levels against the unit's own."""
    found = result("image", "scan.h5", *CALIBRATION, *flags)
    leaks, (hertz, levels, _) = found["leaks"], levels_at_1m()
    holes = [(place[:2], source.clock) for source in sources for place, *_ in next(iter(source.lines.values()))]
    gaps = distances([place for place, _ in holes], places(leaks))
    clocks = [leaks[i].get("clock_hz", 0) / clock for i, (_, clock) in zip(gaps.argmin(1), holes, strict=True)]
    power = np.zeros(len(hertz))
    for source in sources:
        for order, dipoles in source.lines.items():
            nearest = abs(hertz - order * source.clock).argmin()
            assert abs(hertz[nearest] - order * source.clock) < 1e6
            power[nearest] += 10 ** (free_space_db(dipoles, order * source.clock, 1) / 10)
    outside = [levels[i] for i in np.flatnonzero(power == 0)]
    return {
        "list_wrong": len(leaks) != len(holes) or gaps.min(1).max() > 0.003 or found["trust"] != "good",
        "clocks_wrong": np.sum(abs(np.array(clocks) - 1) > 2e-3),
        "worst_db": abs(levels[power > 0] - 10 * np.log10(power[power > 0])).max(),
        # Billed to the unit, a transmitter would give some 70 dBµV/m.
        "transmitter_db": max(outside, default=-99),
    }


def unit_among_transmitters(seed):
    sources = unit(seed)
    correlated(record("unit", sources + ambient(), seed=seed), "--ambient-reference", 3)
    found = judge(sources)
    return found | {"line_off": found["worst_db"] > 1.5, "transmitter_left": found["transmitter_db"] > 30}
