"""One case of each study of scans without phase. Each works in the current folder."""

import numpy as np
from body_trials import FACES, H, cable_flags, level_errors, score, truth_of
from dipole_fields import fields
from support import PRODUCTS, C, distances, grid, kernel, noisy, places, read, result, write_scan

# Each has its sides, the slant of its flare, the sine of its beam's lean, and the heights of two planes.
APERTURES = [
    (0.04, 0.03, np.inf, 0, 0.1, 0.2),
    (0.06, 0.045, 0.12, 0, 0.06, 0.12),
    (0.1, 0.08, 0.15, 0, 0.1, 0.15),
    (0.12, 0.09, np.inf, 0.2, 0.1, 0.2),
    (0.16, 0.12, 0.3, 0, 0.15, 0.3),
    (0.09, 0.004, np.inf, 0, 0.1, 0.2),
    (0.06, 0.045, 0.08, 0.1, 0.2, 0.3),
    (0.2, 0.2, np.inf, 0, 0.1, 0.2),
    (0.034, 0.026, 0.06, 0, 0.15, 0.25),
    (0.06, 0.045, 0.12, 0, 0.1, 0.2),
]


def planes(count, pitch, heights):
    return np.vstack([grid(count, pitch, z) for z in heights])


def write_powers(path, positions, frequencies, values, components=("Ey",)):
    """The watts of those volts in 50 Ω."""
    return write_scan(path, positions, frequencies, abs(values) ** 2 / 100, components, "power")


def correlation(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


def least_correlation(positions, frequencies, values, component="Ey"):
    """Of the images from the magnitudes and from the complex scan, with the result of the former."""
    result("image", write_scan("complex.h5", positions, frequencies, values, [component]), "--no-fit", out="complex")
    found = result("image", write_powers("powers.h5", positions, frequencies, values, [component]))
    pairs = zip(read("out/image.h5", "field"), read("complex/image.h5", "field"), strict=True)
    return min(correlation(*pair) for pair in pairs), found


def aperture_field(positions, shape, frequency, random):
    width, height, slant, lean = shape
    x, y = (a.ravel() for a in np.meshgrid(np.linspace(-0.5, 0.5, 30) * width, np.linspace(-0.5, 0.5, 24) * height))
    drive = np.cos(np.pi * x / width) * np.exp(-2j * np.pi * frequency / C * ((x * x + y * y) / 2 / slant + lean * x))
    return kernel(positions, np.c_[x, y] + random.uniform(-0.03, 0.03, 2), frequency) @ drive


def aperture(seed):
    random, (*shape, near, far) = np.random.default_rng(seed), APERTURES[seed % len(APERTURES)]
    positions = planes(41, 0.012, (near, far))
    values = noisy(aperture_field(positions, shape, 1e10, random), 30, random)
    alike, found = least_correlation(positions, [1e10], values)
    print(f"  {seed}: {alike:.4f}, {[leak['shape'] for leak in found['leaks']]}, {found['warning_codes']}")
    return {"under_0.97": alike < 0.97, "over_0.99": alike > 0.99}


def random_holes(count, random, reach=0.12):
    """Up to 12 dB apart in level, 40 mm or more in place, and turned any way but along y."""
    holes = []
    while len(holes) < count:
        place, turn = np.r_[random.uniform(-reach, reach, 2), 0], random.uniform(-0.8, 0.8)
        moment = 1e-5 * 10 ** (random.uniform(-12, 0) / 20) * np.exp(2j * np.pi * random.random())
        if all(np.linalg.norm(place - other[0]) > 0.04 for other in holes):
            holes.append((place, np.zeros(3), moment * np.array([np.cos(turn), np.sin(turn), 0])))
    return holes


def holes_on_two_planes(seed):
    """One to five holes, seen in one or two components of E or H, at 25 to 40 dB over the noise."""
    random = np.random.default_rng(seed)
    holes, near = random_holes(1 + seed % 5, random), random.choice([0.06, 0.1, 0.15])
    positions = planes(41, random.choice([0.01, 0.012, 0.015]), (near, near * random.choice([1.5, 2])))
    names = [["Ey"], ["Ey"], ["Ex", "Ey"], ["Hx", "Hy"]][random.integers(4)]
    field = fields(positions, holes, 1e10)[int(names[0][0] == "H")].T[["xy".index(name[1]) for name in names]]
    values = noisy(field, random.uniform(25, 40), random)
    found = result("image", write_powers("powers.h5", positions, [1e10], values, names), "--no-cube")
    gaps = distances([hole[0][:2] for hole in holes], places(found["leaks"]))
    right = (
        len(found["leaks"]) == len(holes)
        and all(leak["shape"] == "hole" for leak in found["leaks"])
        and gaps.min(1).max() < 0.003
    )
    good = found["trust"] == "good"
    return {"right": right, "right_and_good": right and good, "good_and_wrong": good and not right}


def without_phase(path, name):
    keys = "position", "frequency", "field"
    return write_powers(name, *(read(path, key) for key in keys), [c.decode() for c in read(path, "component")])


def box_flags(faces=FACES):
    scans = [without_phase(PRODUCTS / f"box{face}.h5", f"box{face}.h5") for face in faces]
    return [*scans, "--surface", PRODUCTS / "box.stl", *H]


def box_from_magnitudes(seed):
    found = result("image", *box_flags(), "--seed", seed + 1)
    truth = truth_of(PRODUCTS, "box")
    seam, _, hole = truth["openings"]
    errors, stated, _ = level_errors("box")
    print(f"  errors {errors.round(1)} dB, stated {stated.round(1)} dB, {found['warning_codes']}")
    allowed = np.where(np.array(truth["frequency_hz"]) < 6e8, 5, 2)
    return {
        "seam_and_hole": score([seam, hole], found["leaks"])[0],
        "false": score(truth["openings"], found["leaks"])[1],
        "level_off": np.sum(abs(errors) > allowed),
        "past_uncertainty": np.sum(abs(errors) > stated),
    }


def cable_from_magnitudes(seed):
    name = ["lead", "hanging"][seed]
    (scan, *flags), route = cable_flags(name)
    leaks = result("image", without_phase(scan, "powers.h5"), *flags, *route)["leaks"]
    worst = abs(level_errors(name)[0]).max()
    print(f"  {name}: level within {worst:.2f} dB")
    return {"level_off": worst > 2, "other_leaks": len(leaks) - 1}
