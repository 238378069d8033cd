"""One case of each study of the fit on a metal body. Each works in the current folder."""

import json

import numpy as np
from list_trials import REGION, along, trace
from spheres import hole_in_sphere, solid, sphere, write_stl
from support import FAULTS, HARDWARE, PRODUCTS, grid, noisy, read, result, write_scan

H = "--calibration", FAULTS / "verdicts/amperes_per_metre.csv"
FACES = ["+z", "+x", "-x", "+y", "-y"]
# The openings that each wall must name, and the share of its scan that may stay unexplained.
WALLS = {"span": (4, 0.003), "sides": (7, 0.005), "fins": (6, 0.007)}


def truth_of(folder, name):
    return json.loads((folder / f"{name}.truth.json").read_text())


def score(openings, leaks):
    """How many openings have one entry of their own shape in their place, and how many entries lie on none."""
    named, used = 0, set()
    for opening in openings:
        path, wide = along(opening["path_m"]), opening["width_m"]
        gaps = [np.linalg.norm(trace(leak)[:, None] - path, axis=2) for leak in leaks]
        own = [i for i, gap in enumerate(gaps) if np.mean(gap.min(1) < 0.01 + 0.75 * wide) >= 0.7]
        used |= set(own)
        shape = {"hole": "hole", "seam": "slot", "vent": "area", "cable": "cable"}[opening["kind"]]
        if [leaks[i]["shape"] for i in own] == [shape]:
            named += np.mean(gaps[own[0]].min(0) <= max(0.004, wide / 4)) >= 0.6
    return int(named), sum(leak["level_db"] > -25 for i, leak in enumerate(leaks) if i not in used)


def wall_model(name, offset=(0, 0, 0)):
    """Its solids overlap, as the truth gives them."""
    solids = truth_of(HARDWARE, name)["surface"]["solids_m"]
    return write_stl(f"{name}.stl", np.vstack([solid(*box) for box in solids]) + offset)


def spoiled(values, positions, frequencies, random):
    """With a phase that drifts by some 45° and bends with x, and crosstalk 6 dB under the scan."""
    time = np.linspace(0, 1, len(positions))
    turn = 0.7 * time**2 + 0.25 * np.sin(9 * time) + 0.15 * np.sin(9 * positions[:, 0])
    rms = np.sqrt(np.mean(abs(values) ** 2, axis=(1, 2), keepdims=True))
    crosstalk = 0.5 * rms * np.exp(2j * np.pi * random.random(rms.shape))
    return values * np.exp(1j * np.outer(frequencies / 1e10, turn))[:, None] + crosstalk


def wall(seed):
    """Three walls as they are, and then with a flawed bench and a model that is 2 mm off."""
    name, flawed, random = list(WALLS)[seed % 3], seed >= 3, np.random.default_rng(seed)
    positions, frequencies, values = (read(HARDWARE / f"{name}.h5", key) for key in ("position", "frequency", "field"))
    way = random.normal(size=3)
    write_scan(
        "scan.h5",
        positions,
        frequencies,
        spoiled(values, positions, frequencies, random) if flawed else values,
        ("Ex", "Ey"),
    )
    model = wall_model(name, flawed * 0.002 * way / np.linalg.norm(way))
    found = result("image", "scan.h5", REGION, "--surface", model, "--probe", "WR90", "--body-cache", "none")
    named, false = score(truth_of(HARDWARE, name)["openings"], found["leaks"])
    due, most = WALLS[name]
    print(
        f"  {name}{', flawed' * flawed}: {named} named, {false} false,",
        f"{found['unexplained_fraction']:.2%} unexplained, {found['trust']}",
    )
    return {
        "names_lost": max(0, due - flawed - named),
        "false": false,
        "unexplained_too_much": not flawed and found["unexplained_fraction"] > most,
    }


def level_errors(name, kept=slice(None)):
    """Of the prediction from `out`: each level's error and its stated uncertainty, and the whole result."""
    limit = "--limit", FAULTS / "verdicts/limit_class_b_3m.csv", "--site", "free-space"
    found = result("predict", "out", *limit, out="prediction")
    levels = np.array([[entry["level_db"], entry["uncertainty_db"]] for entry in found["frequencies"]])
    return levels[:, 0] - np.array(truth_of(PRODUCTS, name)["max_3m_dbuv_m"])[kept], levels[:, 1], found


def box_from_five_faces(_seed):
    found = result(
        "image",
        *(PRODUCTS / f"box{face}.h5" for face in FACES),
        "--surface",
        PRODUCTS / "box.stl",
        *H,
        "--body-cache",
        "none",
    )
    named, false = score(truth_of(PRODUCTS, "box")["openings"], found["leaks"])
    return {"named": named, "false": false, "flaws": len(found["bench"]), "worst_db": abs(level_errors("box")[0]).max()}


def cable_flags(name, route=None):
    """The scan over the box alone, its model, and the flag that declares a route."""
    truth = truth_of(PRODUCTS, name)
    route = truth["openings"][0]["path_m"] if route is None else route
    np.savetxt("route.csv", route, delimiter=",", header="x_m,y_m,z_m", comments="")
    model = write_stl("box.stl", solid(*np.array(truth["body_m"]).T.ravel()))
    return [PRODUCTS / f"{name}-over-box.h5", "--surface", model, *H], ["--cable", "route.csv"]


def cable(seed):
    name = ["lead", "hanging"][seed]
    scan, route = cable_flags(name)
    leaks = result("image", *scan, *route, "--body-cache", "none")["leaks"]
    errors = 20 * np.log10(np.array(leaks[0]["current_a"]) / truth_of(PRODUCTS, name)["peak_cable_current_a"])
    worst = abs(level_errors(name)[0]).max()
    print(f"  {name}: current within {abs(errors).max():.2f} dB, level within {worst:.2f} dB")
    return {"current_off": abs(errors).max() > 1, "level_off": worst > 2, "other_leaks": len(leaks) - 1}


def sphere_scan(radius, normals, levels_db, positions, frequencies, random):
    """A sphere whose top is at the origin, with holes of 4 mm rms. Returns their places."""
    centre, normals = np.array([0, 0, -radius]), np.array(normals) / np.linalg.norm(normals, axis=1, keepdims=True)
    values = np.zeros((len(frequencies), 2, len(positions)), complex)
    for normal, level in zip(normals, levels_db, strict=True):
        for f, hertz in enumerate(frequencies):
            field = np.cross(normal, random.normal(size=3))
            moment = 10 ** (level / 20) * np.exp(2j * np.pi * random.random()) / np.linalg.norm(field)
            values[f] += moment * hole_in_sphere(positions - centre, radius, normal, field, hertz, 0.004)[:2]
    write_scan("scan.h5", positions, frequencies, noisy(values, 45, random), ("Ex", "Ey"))
    write_stl("sphere.stl", sphere(radius, centre))
    return centre + radius * normals


def large_sphere(seed):
    """It is 30 wavelengths across, and its holes lie up to 70° from its top."""
    random = np.random.default_rng(seed)
    tilts, turns = np.radians([5, 25, 45, 60, 70]), random.uniform(0, 2 * np.pi, 5)
    normals = np.c_[np.sin(tilts) * np.cos(turns), np.sin(tilts) * np.sin(turns), np.cos(tilts)]
    holes = sphere_scan(0.45, normals, [-8, -4, 0, 0, 0], grid(81, 0.014, 0.3), [9e9, 10e9], random)
    found = result(
        "image",
        "scan.h5",
        "--surface",
        "sphere.stl",
        "--probe",
        "ideal",
        "--no-cube",
        *["--body", "optics"] * (seed % 2),
    )
    named, false = score([{"kind": "hole", "path_m": [hole], "width_m": 0.01} for hole in holes], found["leaks"])
    print(
        f"  body {found['body']}: {named} named, {false} false, {found['unexplained_fraction']:.2%}, {found['trust']}"
    )
    return {"named": named, "false": false, "good_and_wrong": found["trust"] == "good" and (named < 5 or false > 0)}
