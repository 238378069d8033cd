"""One seeded case of each study of a list's steadiness and honesty. Each works in the current folder."""

import json
from pathlib import Path

import numpy as np
from support import HARDWARE, C, distances, grid, kernel, noisy, places, read, result, write_scan
from trials import image, scattered

REGION = "--region=-160mm:160mm,-160mm:160mm"
WALLS = ["door", "units", "cable", "barrel", "span", "sides", "fins"]
FLAWLESS_WALLS = [name for name in WALLS if name != "barrel"]
WAYS = {"mirrored": np.diag([-1, 1]), "turned": np.array([[0, -1], [1, 0]]), "reordered": None, "rescaled": None}


def wall_scan(name, random):
    """A stored scan of a solved wall, with more noise and perhaps fewer points."""
    path = HARDWARE / f"{name}.h5"
    positions, values = read(path, "position"), read(path, "field").astype(complex)
    kept = np.sort(random.permutation(len(positions))[: round(random.choice([1, 1, 0.5]) * len(positions))])
    snr_db = random.uniform(22, 40)
    return positions[kept], read(path, "frequency"), np.array([noisy(v[:, kept], snr_db, random) for v in values])


def changed(way, positions, values, random):
    """The same scan of Ex and Ey as it lies another way, and the matrix that took its x and y there."""
    if way == "reordered":
        order = random.permutation(len(positions))
        return positions[order], values[..., order], np.eye(2)
    if way == "rescaled":
        return positions, values * 10 ** random.uniform(-6, 6), np.eye(2)
    return np.c_[positions[:, :2] @ WAYS[way].T, positions[:, 2]], WAYS[way] @ values, WAYS[way]


def same_lists(first, second, turn):
    if len(first) != len(second) or not first:
        return len(first) == len(second)
    spots = [
        np.c_[places(leaks) @ m.T, [leak["z_m"] for leak in leaks]] for leaks, m in ((first, turn), (second, np.eye(2)))
    ]
    apart = distances(*spots)
    pairs = [(leak, second[j]) for leak, j in zip(first, apart.argmin(1), strict=True)]
    alike = all(a["shape"] == b["shape"] and abs(a["level_db"] - b["level_db"]) <= 0.5 for a, b in pairs)
    return alike and apart.min(1).max() <= 0.002 and apart.min(0).max() <= 0.002


def steadiness(positions, frequencies, values, random, ways=WAYS):
    write_scan("scan.h5", positions, frequencies, values, ("Ex", "Ey"))
    first, counts = image(REGION), {}
    for way in ways:
        moved, other, turn = changed(way, positions, values, random)
        write_scan("scan.h5", moved, frequencies, other, ("Ex", "Ey"))
        counts[f"differs_{way}"] = not same_lists(first["leaks"], image(REGION)["leaks"], turn)
    return first, counts


def along(path):
    path = np.array(path, float)
    legs = [np.linspace(a, b, 2 + int(np.linalg.norm(b - a) / 0.002)) for a, b in zip(path, path[1:], strict=False)]
    return np.concatenate([path[:1], *legs])


def trace(leak):
    half = leak.get("length_m", 0) / 2 * np.exp(1j * np.radians(leak.get("angle_deg", 0)))
    centre, way = np.array([leak["x_m"], leak["y_m"], leak["z_m"]]), np.array([half.real, half.imag, 0])
    return along(leak.get("path_m") or [centre - way, centre + way])


def is_right(name, found):
    """Each entry lies on an opening, and each opening over the detection limit has an entry."""
    openings = json.loads((HARDWARE / f"{name}.truth.json").read_text())["openings"]
    reach = {"hole": 0.01, "seam": 0.006, "cable": 0.012, "vent": 0.03}
    on = np.array(
        [
            [
                np.mean(distances(trace(leak)[:, :2], along(o["path_m"])[:, :2]).min(1) < reach[o["kind"]]) >= 0.7
                for o in openings
            ]
            for leak in found["leaks"]
        ]
    ).reshape(-1, len(openings))
    due = [o.get("power_db", 0) > found["detection_limit_db"] or "power_db" not in o for o in openings]
    return bool(on.any(1).all() and on.any(0)[due].all())


def steady_wall(seed):
    random, name = np.random.default_rng(seed), WALLS[seed % len(WALLS)]
    # The order of the points is all that tells the drift and the backlash of a flawed bench.
    ways = [way for way in WAYS if way != "reordered" or name in FLAWLESS_WALLS]
    found, differs = steadiness(*wall_scan(name, random), random, ways)
    counts = {f"differs_{way}": False for way in WAYS} | differs
    good, right = found["trust"] == "good", is_right(name, found)
    plain = name not in ("span", "sides", "fins")
    return counts | {
        "good_and_wrong": good and not right,
        "plain": plain,
        "plain_right_and_good": plain and good and right,
    }


def aperture_field(positions, centre, sides, slant, frequency):
    """A horn: half a cosine across, even along, and with the curved phase of its flare."""
    u, v = np.meshgrid(*(np.linspace(-0.5, 0.5, 2 * n + 1)[1::2] for n in (3 + 3 * sides * frequency / C).astype(int)))
    spots = np.c_[u.ravel(), v.ravel()] * sides
    weights = np.cos(np.pi * u.ravel()) * np.exp(-1j * np.pi * frequency / C * (spots**2).sum(1) / slant)
    return kernel(positions, spots + centre, frequency) @ weights


def horn_scan(random):
    sides, centre = (
        0.03 * random.uniform(1.2, 4.5) * np.array([1, random.uniform(0.6, 1)]),
        random.uniform(-0.02, 0.02, 2),
    )
    positions, slant = (
        grid(random.integers(21, 34), 0.012, random.uniform(0.08, 0.3)),
        sides[0] * random.uniform(1.5, 8),
    )
    frequencies = np.linspace(9e9, 11e9, random.choice([1, 3]))
    return positions, frequencies, [aperture_field(positions, centre, sides, slant, f) for f in frequencies], [centre]


def array_scan(random):
    """Patches, each as two slots under half a wavelength apart, with a pattern that no point has."""
    centres = grid(random.integers(2, 5), random.uniform(0.04, 0.06), 0)[:, :2]
    positions = grid(random.integers(25, 36), 0.012, random.uniform(0.04, 0.2))
    feed = 10 ** random.uniform(-0.3, 0, len(centres)) * np.exp(
        2j * np.pi * random.choice([0, 1]) * random.random(len(centres))
    )
    edges = np.array([[x, y] for x in (-0.004, 0, 0.004) for y in (-0.005, 0.005)]) * random.uniform(0.7, 1.3)
    frequencies = np.linspace(9.5e9, 10.5e9, random.choice([1, 3]))
    values = [sum(kernel(positions, centres + edge, f) @ feed for edge in edges) for f in frequencies]
    return positions, frequencies, values, centres


def flawless_scan(seed):
    """A horn, an array or a solved wall, on a bench that has no flaw."""
    random = np.random.default_rng(seed)
    if seed % 3 == 2:
        write_scan("scan.h5", *wall_scan(FLAWLESS_WALLS[seed // 3 % len(FLAWLESS_WALLS)], random), ("Ex", "Ey"))
        return {"with_a_flaw": bool(image(REGION)["bench"]), "good_and_wrong": False}
    positions, frequencies, values, truth = (horn_scan, array_scan)[seed % 3](random)
    write_scan("scan.h5", positions, frequencies, noisy(np.array(values), random.uniform(25, 60), random))
    found = image()
    apart = distances(truth, places(found["leaks"]))
    right = apart.shape[1] == len(truth) and apart.min(1).max() < 0.006
    return {"with_a_flaw": bool(found["bench"]), "good_and_wrong": found["trust"] == "good" and not right}


def resonant_sweep(seed):
    """Holes from 1 to 18 GHz, of which half resonate, with levels on both sides of the detection limit."""
    random = np.random.default_rng(seed)
    count, band = 8, np.linspace(1e9, 18e9, random.choice([69, 171]))
    holes, height = scattered(random, count, 0.13, 0.07), random.uniform(0.08, 0.15)
    positions, peak_hz = grid(41, 0.008, height), random.choice(band[band > 3e9], count // 2)
    level_db = np.r_[random.uniform(-50, -10, count // 2), 0, random.uniform(-20, 0, count // 2 - 1)]
    fields = 10 ** (level_db / 20) * np.exp(2j * np.pi * random.random((len(band), count)))
    fields[:, : count // 2] /= 1 + 2j * 10 ** random.uniform(2, 3, count // 2) * (band[:, None] / peak_hz - 1)
    # A level is that of the field straight in front of the hole.
    values = [
        kernel(positions, holes, f) @ a / np.hypot(2 * np.pi * f / C, 1 / height)
        for f, a in zip(band, fields, strict=True)
    ]
    write_scan("scan.h5", positions, band, noisy(np.array(values), random.uniform(10, 35), random))
    found = image()
    apart = distances(holes, places(found["leaks"]))
    listed, due = apart.min(1, initial=1) < 0.02, level_db > found["detection_limit_db"]
    return {
        "missed": int(np.sum(due & ~listed)),
        "resonant_due": int(due[: count // 2].sum()),
        "false": int(np.sum(apart.min(0) > 0.02)),
    }


def patches_on_a_turntable(seed):
    """Four patches in a row that are fed together, with beams and back lobes that no small hole has."""
    random = np.random.default_rng(seed)
    frequencies = np.linspace(5e9, 6e9, random.choice([1, 3]))
    patches = np.c_[np.full(4, random.uniform(-0.02, 0.02)), random.uniform(0.03, 0.06) * (np.arange(4) - 1.5)]
    azimuth = np.radians(np.arange(0, 360, 2))
    beam = ((1 + np.cos(azimuth)) / 2) ** random.uniform(1, 6) + random.uniform(0, 0.3) * np.exp(
        2j * np.pi * random.random()
    )
    rows, polarization = ["azimuth_deg,frequency_hz,polarization,re,im"], random.choice(["TE", "TM"])
    for f in frequencies:
        waves = np.exp(2j * np.pi * f / C * np.c_[np.cos(azimuth), np.sin(azimuth)] @ patches.T)
        values = noisy(beam * waves.sum(1), 40, random)
        rows += [f"{2 * n},{f:.0f},{polarization},{v.real:.6g},{v.imag:.6g}" for n, v in enumerate(values)]
    Path("table.csv").write_text("\n".join(rows) + "\n")
    found = result("aperture", "table.csv", "--region=-150mm:150mm,-150mm:150mm", "--threads=1")
    apart = distances(patches, places(found["apertures"]))
    right, good = apart.shape[1] == 4 and apart.min(1).max() < 0.008, found["trust"] == "good"
    return {"right": right, "good": good, "good_and_wrong": good and not right}


def large_wall(seed):
    """Up to 300 holes over 25 dB, on a grid or at random points, at up to four frequencies, with any noise."""
    random = np.random.default_rng(seed)
    height, count = random.uniform(0.3, 1), round(10 * 30 ** random.random())
    positions = grid(134, 0.0075, height)
    if seed % 2:
        positions = np.c_[random.uniform(-0.5, 0.5, (8000, 2)), np.full(8000, height)]
    holes = np.empty((0, 2))
    while len(holes) < count:
        hole = random.uniform(-0.45, 0.45, (1, 2))
        holes = np.vstack([holes, hole]) if np.all(distances(hole, holes) >= 0.02) else holes
    band, level_db = np.linspace(2e10, 1.4e10, 4)[: random.integers(1, 5)], -random.uniform(0, 25, count)
    moments = 10 ** (level_db / 20) * np.exp(2j * np.pi * random.random((len(band), count)))
    fields = [kernel(positions, holes, hertz) @ own for hertz, own in zip(band, moments, strict=True)]
    snr_db = random.uniform(10, 45)
    write_scan("scan.h5", positions, band, np.array([noisy(field, snr_db, random) for field in fields]))
    found = image()
    apart = distances(holes, places(found["leaks"]))
    due = level_db - level_db.max() > found["detection_limit_db"]
    missed, false = int(np.sum(due & (apart.min(1) > 0.003))), int(np.sum(apart.min(0) > 0.005))
    wrong = missed + false > 0
    return {
        "due": int(due.sum()),
        "missed": missed,
        "false": false,
        "good_and_wrong": wrong and found["trust"] == "good",
    }
