"""Units of real magnets on a turntable and on a spacecraft, with every field from magpylib."""

from pathlib import Path

import magpylib
import numpy as np
from scipy.spatial.transform import Rotation
from support import result

SIZE = "200mm"
EARTH_T = np.array([19e-6, 1.5e-6, -45e-6])
SENSORS = np.array(
    [
        [[0.4, 0, -0.15], [0.4, 0, 0], [0.4, 0, 0.15]],
        [[0.3, 0, 0], [0, 0.35, 0.15], [-0.3, 0, -0.2]],
        [[0.3, 0, 0], [0.45, 0, 0], [0.6, 0, 0]],
    ]
)
ANGLES = np.arange(0, 360, 10)
HEADINGS = "angle_deg," + ",".join(f"b{axis}{sensor}_nT" for sensor in (1, 2, 3) for axis in "xyz")


# The units whose logs are in tests/data/units, as (place in m, moment in A·m²).
EXAMPLE_UNITS = {
    "wheel": [([0.03, -0.02, 0.04], [0.12, 0.05, 0.2]), ([-0.05, 0.04, -0.02], [-0.03, 0.08, 0.02])],
    "radio": [([0.06, 0.03, 0], [0.02, -0.09, 0.03])],
    "battery": [([-0.04, 0, 0.02], [0.05, 0.02, -0.04]), ([0.05, 0.05, -0.03], [0.01, 0.04, 0.03])],
}


def magnet(place, moment, side=0.008):
    return magpylib.magnet.Cuboid(position=place, dimension=3 * [side], magnetization=np.divide(moment, side**3))


def random_unit(random, count, strength=1.0):
    """Magnets of 10 to 100 mA·m², anywhere in a cube of 160 mm."""
    moments = Rotation.random(count, rng=random).apply([1, 0, 0]) * 10 ** random.uniform(-2, -1, (count, 1))
    return [*zip(random.uniform(-0.08, 0.08, (count, 3)), strength * moments, strict=True)]


def field(unit, points):
    return sum(magnet(*own).getB(points) for own in unit)


def on_turntable(unit, sensors, angles=ANGLES, about_x=0):
    """B as [angle, sensor, axis]. The magnets turn, and the sensors stand."""
    magnets = magpylib.Collection(*(magnet(*own) for own in unit)).rotate_from_angax(about_x, "x", anchor=0)
    return magnets.rotate_from_angax(angles, "z", anchor=0, start=0).getB(sensors).reshape(len(angles), -1, 3)


def save(path, headings, *columns):
    np.savetxt(path, np.column_stack(columns), fmt="%.10g", delimiter=",", header=headings, comments="")
    return path


def write_log(tesla, sensors, angles=ANGLES, path="log.csv"):
    save("sensors.csv", "x_m,y_m,z_m", sensors)
    return save(path, HEADINGS, angles, 1e9 * tesla.reshape(len(angles), -1))


def with_noise(tesla, random, share=0.01):
    return tesla + share * np.sqrt(np.mean(tesla**2)) * random.normal(size=tesla.shape)


def fit_log(*flags, at=(2, 0, 0), out="out"):
    point = ",".join(f"{x}m" for x in at)
    return result("dipoles", "log.csv", "--sensors", "sensors.csv", f"--at={point}", *flags, out=out)


def phasors(pairs):
    return np.array(pairs) @ [1, 1j]


def miss(estimate, truth):
    """The error over the truth, and over the stated uncertainty."""
    error = np.linalg.norm(phasors(estimate["value"]) - truth)
    return error / np.linalg.norm(truth), error / np.linalg.norm(estimate["sigma"])


def score(found, unit):
    totals = found["totals"][0]
    (at,) = totals["fields"]
    share, deviations = miss(at["b_t"], field(unit, at["position_m"]))
    good = found["trust"] == "good"
    return {
        "within_3%": share <= 0.03,
        "within_twice": deviations <= 2,
        "moment_within_twice": miss(totals["magnetic_moment_a_m2"], sum(moment for _, moment in unit))[1] <= 2,
        "good": good,
        "good_and_wrong": good and share > 0.03 and deviations > 3,
        "error_%": 100 * share,
        "deviations": deviations,
        "count_right": len(found["frequencies"][0]["dipoles"]) == len(unit),
        "too_many": len(found["frequencies"][0]["dipoles"]) > len(unit),
    }


def turntable(bench, seed):
    """`bench` is "earth"; or it has offsets of 100 nT, with nothing more, a background, a second face or flaws."""
    random = np.random.default_rng(seed)
    unit, sensors = random_unit(random, 1 + seed % 5), SENSORS[seed % 3]
    constant = EARTH_T + (bench != "earth") * 1e-7 * random.normal(size=(3, 3))
    flags = ["--size", SIZE] if seed % 2 else []
    true_places = sensors + (bench == "flaws") * 1e-3 * random.normal(size=(3, 3))
    clean = on_turntable(unit, true_places)
    noise = 0.01 * np.sqrt(np.mean(clean**2))
    if bench == "flaws":
        clean = np.einsum("sij,asj->asi", np.eye(3) + 0.005 * random.normal(size=(3, 3, 3)), clean)
        clean += np.cumsum(noise * random.normal(size=(len(ANGLES), 1, 3)), axis=0)
        clean[random.integers(len(ANGLES)), random.integers(3)] += 100 * noise
    write_log(clean + constant + noise * random.normal(size=clean.shape), sensors)
    if bench in {"background", "flaws"}:
        write_log(constant + noise * random.normal(size=(10, 3, 3)), sensors, np.zeros(10), "empty.csv")
        flags += ["--background", "empty.csv"]
    if bench == "faces":
        both = with_noise(np.vstack([clean, on_turntable(unit, sensors, about_x=90)]), random) + constant
        turns = np.repeat([0, 90], len(ANGLES))
        save("log.csv", "about_x_deg," + HEADINGS, turns, np.tile(ANGLES, 2), 1e9 * both.reshape(-1, 9))
    return score(fit_log(*flags, at=2 * Rotation.random(rng=random).apply([1, 0, 0])), unit)


def as_yaml(vector, unit="m"):
    return "[" + ", ".join(f"{x}{unit}" for x in vector) + "]"


def built_fields(units, found, sensors, random, builds=400):
    """The 95th percentile of |B| at each sensor, without the magnets and with them, for the usual mounting errors."""
    mounted = [
        (own["position_m"], Rotation.from_euler("xyz", own["rotation_deg"], degrees=True), unit)
        for own, unit in zip(found["units"], units, strict=True)
    ]
    mounted += [(own["position_m"], Rotation.identity(), [([0, 0, 0], own["moment_a_m2"])]) for own in found["magnets"]]
    fields = []
    for place, turn, unit in mounted:
        places = place + 1e-3 * random.normal(size=(builds, 3))
        turns = Rotation.from_rotvec(np.radians(0.5) * random.normal(size=(builds, 3))) * turn
        total = 0
        for offset, moment in unit:
            source = magnet(places + turns.apply(offset), moment)
            source.orientation = turns
            total = total + source.getB(sensors) * (1 + 0.01 * random.normal(size=(builds, 1, 1)))
        fields.append(total)
    return [np.quantile(np.linalg.norm(sum(own), axis=2), 0.95, axis=0) for own in (fields[: len(units)], fields)]


def spacecraft(seed):
    """Four units are measured on the turntable and fixed in a hull. Magpylib judges the magnets by the true units."""
    random = np.random.default_rng(seed)
    sensors = np.array([[1.6, 0.1, 0.3], [2.4, 0.15, 0.45]] if seed % 2 else [[2, 0, 0.3], [-0.4, 2, -0.2]])
    corners = 0.3 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    units, entries = [random_unit(random, 1 + (seed + n) % 3, 3) for n in range(4)], []
    for n, unit in enumerate(units):
        write_log(with_noise(on_turntable(unit, SENSORS[1]), random) + EARTH_T, SENSORS[1])
        fit_log("--size", SIZE, out=f"unit{n}")
        place, turn = corners[n] + random.uniform(-0.1, 0.1, 3), random.uniform(0, 360, 3)
        entries.append(f"include: unit{n}/unit.yaml, position: {as_yaml(place)}, rotation: {as_yaml(turn, 'deg')}")
    stock = ", stock: [22mAm2, 47mAm2, 100mAm2, 220mAm2, 470mAm2, 1Am2]" * (seed % 4 > 1)
    Path("craft.yaml").write_text(
        f"hull: {{size: 1.2m}}\nmagnets: {{count: 2{stock}}}\nunits:\n"
        + "".join(f"  - {{{entry}, fixed: true}}\n" for entry in entries)
        + "sensors:\n"
        + "".join(f"  - {{position: {as_yaml(sensor)}}}\n" for sensor in sensors)
    )
    found = result("place", "craft.yaml", "--effort", "0.5")
    without, with_magnets = built_fields(units, found, sensors, random)
    stated = np.array([[own["monte_carlo"][key] for own in found["sensors"]] for key in ("p95_without_magnets", "p95")])
    gain_db = 20 * np.log10(without / with_magnets).min()
    return {
        "stated_10_db": 20 * np.log10(stated[0] / stated[1]).min() >= 10,
        "confirmed_10_db": gain_db >= 10,
        "gain_db": gain_db,
        "over_stated_db": 20 * np.log10(with_magnets / stated[1]).max(),
        "understated": (with_magnets > 1.26 * stated[1]).any(),
    }
