"""One seeded device and limit, and whether the verdict on it is right."""

import json
from pathlib import Path

import numpy as np
from dipole_fields import ETA, fields, free_space_db, over_floor_db
from support import PRODUCTS, C, grid, noisy, read, result, write_scan
from trials import scattered

CLEAR_DB = 8


def write_calibration(magnetic, random):
    """Returns what the receiver reads of a field of 1, through a probe, a cable and an amplifier."""
    factor_db, loss_db, gain_db = random.uniform(10, 50), random.uniform(0, 10), random.uniform(0, 30)
    in_siemens = magnetic and random.random() < 0.5
    Path("factor.csv").write_text(
        f"frequency_mhz,Probe factor [{'dB(S/m)' if in_siemens else 'dB/m'}],cable_loss_db,gain_db\n"
        + "".join(f"{megahertz},{factor_db},{loss_db},{gain_db}\n" for megahertz in (0.1, 40000))
    )
    return 10 ** (-(factor_db + loss_db - gain_db) / 20) * (ETA if magnetic and not in_siemens else 1)


def write_limit(level_db, distance, notch=None):
    rows = [(1e5, 4e10, level_db)]
    if notch:
        rows = [(1e5, notch[0], level_db), notch, (notch[1], 4e10, level_db)]
    Path("limit.csv").write_text(
        f"start_hz,stop_hz,Limit at {distance} m [dBuV/m]\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    )


def draw_excess(random):
    return random.choice([-1, 1]) * random.choice([random.uniform(0, 3), random.uniform(3, 8), random.uniform(8, 25)])


def predict(command, *flags, calibrated=True):
    """None where no source was fitted, since `predict` then refuses."""
    found = result(command, "scan.h5", "--threads=1", *["--calibration", "factor.csv"] * calibrated, out=command)
    sources = found["leaks"] if command == "image" else [d for at in found["frequencies"] for d in at["dipoles"]]
    if not sources or "nothing_fitted" in found["warning_codes"]:
        return None
    return result("predict", command, "--limit", "limit.csv", "--threads=1", *flags, out="far")


def counts(found, true_db, is_over, may_be_over, clear):
    said = found["verdict"] if found else "undecided"
    levels = found["frequencies"] if found and "uncalibrated" not in found["warning_codes"] else []
    errors = [(abs(at["level_db"] - true), at["uncertainty_db"]) for at, true in zip(levels, true_db, strict=False)]
    return {
        "false_pass": bool(said == "pass" and may_be_over),
        "false_fail": bool(said == "fail" and not is_over),
        "with_levels": bool(levels),
        "within_uncertainty": bool(levels) and all(error <= stated for error, stated in errors),
        "with_a_verdict": said != "undecided",
        "verdict_within_uncertainty": said != "undecided" and all(error <= stated for error, stated in errors),
        "full_and_clear": bool(clear),
        "of_those_decided": bool(clear and said != "undecided"),
    }


def draw_device(random, size, kind):
    """Holes in a wall, or currents or loops on a board."""
    dipoles = []
    for place in scattered(random, random.integers(1, 4), 0.14 * size, 0.1 * size):
        turn, strength = random.uniform(0, np.pi), 10 ** random.uniform(-5, -4) * np.exp(2j * np.pi * random.random())
        flat, none = strength * np.array([np.cos(turn), np.sin(turn), 0]), np.zeros(3)
        moments = {"holes": (none, flat), "currents": (flat / ETA, none), "loops": (none, np.array([0, 0, strength]))}
        dipoles.append((np.array([*place, 0]), *moments[kind]))
    return dipoles


def device(seed):
    random = np.random.default_rng(seed)
    lowest = 1e6 * 12000 ** random.random()
    frequencies = lowest * np.array([1, 1.5])[: random.integers(1, 3)]
    pitch = min(0.45 * C / frequencies[-1], random.uniform(0.01, 0.015))
    kind = random.choice(["holes", "holes", "currents", "currents", "loops"])
    dipoles = draw_device(random, 24 * pitch, kind)
    magnetic = kind != "holes" or random.random() < 0.3

    full = random.random() < 0.6
    side, kept, calibrated, snr_db = 25, [0, 1], True, random.uniform(25, 50)
    positions = grid(side, pitch, random.uniform(1.5, 4) * pitch)
    if not full:
        side, kept = random.choice([5, 9, 25]), [[0], [1], [0, 1], [0, 1], [0, 1]][random.integers(5)]
        calibrated, snr_db = random.random() < 0.9, random.uniform(-10, 40)
        positions = grid(side, pitch, positions[0, 2]) + np.array([*random.uniform(-3, 3, 2), 0]) * pitch
    gain = write_calibration(magnetic, random)
    values = [
        noisy(gain * fields(positions, dipoles, f)[int(magnetic)].T[:2], snr_db, random)[kept] for f in frequencies
    ]
    write_scan("scan.h5", positions, frequencies, values, ["EH"[int(magnetic)] + "xy"[c] for c in kept])

    distance, site = random.choice([1, 1, 1.5, 3, 3, 10]), random.choice(["free-space", "metal-floor", "unstated"])
    free = [free_space_db(dipoles, f, distance) for f in frequencies]
    floor = [over_floor_db(dipoles, f, distance) for f in frequencies] if site != "free-space" else free
    true_db = floor if site == "metal-floor" else free
    over_db = draw_excess(random)
    limit_db = max(true_db) - over_db
    # A notch lies between the two frequencies, where the device is over it, or round the first.
    notch, between = None, len(frequencies) == 2 and random.random() < 0.25
    if between:
        notch = (1.2 * lowest, 1.25 * lowest, free_space_db(dipoles, 1.22 * lowest, distance) - 10)
    elif random.random() < 0.25:
        notch, limit_db = (0.95 * lowest, 1.05 * lowest, true_db[0] - over_db), max(floor + free) + 30
    write_limit(limit_db, distance, notch)
    limits = np.array([notch[2] if notch and not between else limit_db, limit_db])[: len(frequencies)]

    flags = {"free-space": ["--site", site], "metal-floor": ["--site-height", "0.8m"], "unstated": []}[site]
    command = "dipoles" if kind != "holes" and random.random() < 0.4 else "image"
    found = predict(command, "--range", f"{distance}m", *flags, calibrated=calibrated)
    # A limit with no site may be meant for either.
    may_be_over = between or over_db > 0 or (site == "unstated" and any(floor > limits))
    return counts(
        found, true_db, between or over_db > 0, may_be_over, full and not between and abs(over_db) >= CLEAR_DB
    )


def product(seed):
    """A box with side openings, or one with a cable, scanned from above over all of it or a part."""
    random = np.random.default_rng(seed)
    name = ["box", "lead", "hanging"][seed % 3]
    truth = json.loads((PRODUCTS / f"{name}.truth.json").read_text())
    positions, frequencies, values = (read(PRODUCTS / f"{name}.h5", key) for key in ("position", "frequency", "field"))
    low, high = np.array(truth["body_m"])[:, :2]
    margin = random.choice([0.01, 0.04, 0.1, 1])
    points = np.all((positions[:, :2] >= low - margin) & (positions[:, :2] <= high + margin), axis=1)
    chosen = np.sort(random.choice(len(frequencies), random.integers(1, 3), replace=False))
    gain, snr_db = write_calibration(True, random), random.uniform(20, 50)
    values = [noisy(gain * values[f][:, points], snr_db, random) for f in chosen]
    write_scan("scan.h5", positions[points], frequencies[chosen], values, ["Hx", "Hy"])
    true_db, over_db = np.array(truth["max_3m_with_radial_dbuv_m"])[chosen], draw_excess(random)
    write_limit(true_db.max() - over_db, 3)
    found = predict(random.choice(["image", "image", "dipoles"]), "--site", "free-space")
    return counts(found, true_db, over_db > 0, over_db > 0, False)
