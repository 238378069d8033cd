"""One seeded case of each study, judged by closed forms. Each works in the current folder, and returns counts."""

import numpy as np
from scripted_lab import cabin_wall
from support import distances, grid, kernel, noisy, places, result, write_scan

HOLES = np.array([[-0.09, 0.06], [0.02, 0.1], [0.1, -0.03], [-0.04, -0.08], [0.05, 0.02]])
SPEED, DWELL_S = 0.1, 0.25


def flawed_scan(flaw, seed=0, planted=0):
    """Five holes, scanned in columns that run up and down."""
    random = np.random.default_rng(seed)
    stated = grid(32, 0.012, 0.2)[:, [1, 0, 2]].reshape(32, 32, 3)
    stated[1::2] = stated[1::2, ::-1]
    stated, time = stated.reshape(-1, 3), np.linspace(0, 1, 1024)
    true = stated + np.outer(np.arange(1024) // 32 % 2, [0, -0.0018, 0]) * (flaw == "backlash")
    frequencies, values = [8e9, 9.5e9, 11e9], []
    holes = np.vstack([HOLES, random.uniform(-0.15, -0.12, 2)])
    for f in frequencies:
        columns = kernel(true, holes, f)
        columns += 0.7 * (flaw == "floor") * kernel(true, holes * [1, -1] - [0, 0.62], f)
        columns += 0.35j * (flaw == "echo") * kernel(true + np.array([0, 0, 0.47]), holes, f)
        field = columns @ ([1, 0.8, 0.6, 0.5, 0.3, planted] * np.exp(2j * np.pi * random.random(6)))
        rms = np.sqrt(np.mean(abs(field) ** 2))
        field *= np.exp(
            (flaw == "drift") * 1j * f / 1e10 * np.exp(-4 * time) + (flaw == "gain_drift") * 0.2 * np.cos(7 * time)
        )
        field += rms * ((flaw == "crosstalk") * 1.5j + (flaw == "outliers") * 8 * (random.random(1024) < 0.01))
        values.append(noisy(field, 30, random))
    return write_scan("scan.h5", stated, frequencies, values), holes


def image(*flags, out="out"):
    return result("image", "scan.h5", "--no-cube", "--threads=1", *flags, out=out)


def scattered(random, count, half, apart):
    holes = np.empty((0, 2))
    while len(holes) < count:
        hole = random.uniform(-half, half, (1, 2))
        holes = np.vstack([holes, hole]) if np.all(distances(hole, holes) >= apart) else holes
    return holes


def scan_times(lab):
    """How long the scanner would move and measure, and wait for the fits that were measured here."""
    steps = np.linalg.norm(np.diff(lab.track(), axis=0), axis=1)
    found = lab.result()
    batch_s = (steps.sum() / SPEED + DWELL_S * found["steps"]) / found["steps"]
    waited = sum(max(0, trial["fit_s"] - batch_s * trial["fresh_steps"]) for trial in found["trials"])
    return batch_s * found["steps"], waited


def certain_cabin(holes, seed):
    lab = cabin_wall(holes, seed)
    lab.acquire("--homed", "--threads=1")
    missed, false = (int(np.sum(errors > 0.003)) for errors in lab.errors())
    found, (scan_s, waited_s) = lab.result(), scan_times(lab)
    right = found["ending"] == "certain" and missed + false == 0 and found["steps"] <= (150 if holes > 6 else 50)
    return {"right": right, "steps": found["steps"], "scan_s": scan_s, "waited_s": waited_s}


def certain_scene(seed):
    """Up to 100 holes over 30 dB, so that some lie just over the depth."""
    random = np.random.default_rng(seed)
    count = int(101 * random.random() ** 2)
    band = f"18GHz:26GHz:{random.choice([3, 5, 11])}"
    lab = cabin_wall(count, seed, random.uniform(0, 30), random.uniform(15, 40), frequency=band)
    lab.acquire("--homed", "--threads=1")
    levels, (to_leak, to_hole) = np.reshape(lab.lab["holes"], (-1, 3))[:, 2], lab.errors()
    missing = bool(np.any((to_leak > 0.008) & (levels > 0.1 * levels.max(initial=0))))
    done = lab.result()["ending"] in {"certain", "quiet"}
    counts = {"stopped_with_a_leak_missing": done and missing, "false": int(np.sum(to_hole > 0.008))}
    return {"certain_or_quiet": done, **counts, "holes": count, "steps": lab.result()["steps"]}


def unlike_pair(seed):
    """One device, scanned twice with another area, distance, noise, zero or set of components."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    holes, angles = scattered(random, count, 0.1, 0.05), random.uniform(0, np.pi, count)
    moments = 10 ** random.uniform(-0.8, 0, count) * np.exp(2j * np.pi * random.random(count))
    moments = moments[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    unlike = random.random(5) < 0.3
    unlike[random.integers(5)] = True
    for name, (patch, farther, noise, shift, one) in zip(
        random.permutation(["a", "b"]), ([0] * 5, unlike), strict=True
    ):
        positions = grid(12 if patch else 25, 0.014, 0.1 + farther * random.uniform(0.02, 0.1))
        positions[:, :2] += patch * random.uniform(-0.08, 0.08, 2)
        field = (kernel(positions, holes + shift * random.uniform(-0.025, 0.025, 2), 1e10) @ moments).T
        kept = [random.integers(2)] if one else [0, 1]
        values = noisy(field, random.uniform(-10, 10) if noise else 30, random)[kept]
        write_scan("scan.h5", positions, [1e10], values, [["Ex", "Ey"][c] for c in kept])
        image(out=name)
    leaks = result("compare", "a", "b", "--threads=1")["leaks"]
    fixed = any(leak.get("reduction_db", 0) > leak.get("uncertainty_db", 0) for leak in leaks)
    return {"fix": fixed, "vanished": any(leak["status"] == "vanished" for leak in leaks)}


def clean_bench(seed):
    """Plants a sixth hole at several levels about the detection limit of a scan without it."""
    flawed_scan("", seed)
    found = image()
    counts = {"with_a_flaw": bool(found["bench"]), "good": found["trust"] == "good"}
    for over_db in (3, 0, -3, -6):
        holes = flawed_scan("", seed, 10 ** ((found["detection_limit_db"] + over_db) / 20))[1]
        counts[f"listed_at_{over_db}_dB"] = distances(holes[5:], places(image()["leaks"])).min() < 0.015
    return counts


def hard_scan(seed):
    """Too few points, too much noise, a wrong unit, or a flaw that the model lacks."""
    random = np.random.default_rng(seed)
    count, hardship = random.integers(3, 16), seed % 6
    holes, levels = scattered(random, count, 0.13, 0.04), random.uniform(-20, 0, count)
    stated = random.permutation(grid(27, 0.014, 0.2))[: random.integers(15, 120) if hardship == 0 else None]
    true = stated + (hardship == 3) * random.uniform(0.001, 0.008) * random.normal(size=stated.shape)
    field = kernel(true, holes, 1e10) @ (10 ** (levels / 20) * np.exp(2j * np.pi * random.random(count)))
    if hardship == 4:
        field /= np.sqrt(1 + abs(field / abs(field).max() * random.uniform(1, 5)) ** 2)
    if hardship == 5:
        field *= np.exp(1j * random.uniform(0.1, 1.2) * random.normal(size=len(field)))
    values = noisy(field, random.uniform(-20, 0) if hardship == 1 else 30, random)
    scale = random.choice([2.54, 10, 0.1, 1000, 0.001]) if hardship == 2 else 1
    write_scan("scan.h5", scale * stated, [1e10], values)
    found = image()
    apart, limit_db = distances(holes, places(found["leaks"]) / scale), found.get("detection_limit_db", 0)
    listed = np.array([leak["level_db"] for leak in found["leaks"]])
    missed = np.any((apart.min(1, initial=1) > 0.015) & (levels - levels.max() > limit_db))
    wrong = missed or np.any((apart.min(0, initial=1) > 0.015) & (listed > limit_db))
    return {"good": found["trust"] == "good", "wrong": wrong, "good_and_wrong": wrong and found["trust"] == "good"}
